"""What an export holds, whatever its format."""

import datetime as dt
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
from sqlalchemy.orm import Session

from caudal.basin import Basin
from caudal.core.months import as_month
from caudal.errors import CaudalError
from caudal.record.suspect import Suspect
from caudal.text import Message
from caudal.version import __version__
from db.basins import basin_of, basin_row
from service.views.finding import find_run
from service.views.forecasts import Band, forecast_view, run_headline, stored_forecast
from service.views.scenarios import stored_scenarios
from service.views.sources import list_sources

What = Literal["percentiles", "traces", "scenarios"]
Cell = str | int | float

# XML cannot hold these, even escaped.
_NOT_TEXT = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True, eq=False)
class Export:
    """``inflow_hm3`` is members × months, from ``issue`` on.

    Members are traces or scenarios, numbered from 1; or else the ``statistics`` (``mean``, ``p5`` and so on), which
    also come for the totals from the issue month on, in ``cumulative_hm3``.
    """

    basin: Basin
    what: What
    model: str
    issue: pd.Period
    # The run, or the set of scenarios.
    origin: str
    created_at: dt.datetime
    inflow_hm3: np.ndarray
    statistics: tuple[str, ...] = ()
    cumulative_hm3: np.ndarray | None = None
    # The last day used, and the inflow of the issue month up to it.
    as_of: dt.date | None = None
    so_far_hm3: float = 0
    suspect: tuple[Suspect, ...] = ()
    credits: tuple[str, ...] = ()

    @property
    def remarks(self) -> dict[str, str]:
        """What a reader must know of the data behind it, for the formats that have room."""
        remarks = {
            "as_of": str(self.as_of or ""),
            "so_far_hm3": decimal_text(round(self.so_far_hm3, 6)) if self.so_far_hm3 else "",
            "inflow": "the basin's own, without the water from those above"
            if self.basin.inflow_includes_upstream
            else "",
            "suspect": " ".join(one.message for one in self.suspect),
            "credit": "; ".join(self.credits),
        }
        return {name: text for name, text in remarks.items() if text}

    @property
    def name(self) -> str:
        return _NOT_TEXT.sub("\ufffd", self.basin.title)

    @property
    def stem(self) -> str:
        """Safe as a file's name and in a header, as ids are."""
        return f"{self.basin.id}-{self.what}-{self.issue}"

    @property
    def months(self) -> pd.PeriodIndex:
        return pd.period_range(self.issue, periods=self.inflow_hm3.shape[1])

    @property
    def edges(self) -> np.ndarray:
        """The first day of each month, and of the one after the last."""
        months = self.issue.ordinal + np.arange(self.inflow_hm3.shape[1] + 1)
        return months.astype("datetime64[M]").astype("datetime64[D]")

    @property
    def source(self) -> str:
        return f"Caudal {__version__}, model {self.model}, {self.origin}"

    def table(self) -> Iterator[list[Cell]]:
        """The header and then the rows: one a month for percentiles, otherwise one a member and month."""
        about: dict[str, Cell] = {
            "basin": self.basin.id,
            "name": self.name,
            "issue": str(self.issue),
            "model": self.model,
        }
        months = [str(month) for month in self.months]
        if self.cumulative_hm3 is not None:
            names = [f"{prefix}{name}_hm3" for prefix in ("", "cumulative_") for name in self.statistics]
            yield [*about, "month", *names]
            for month, values in zip(months, np.vstack([self.inflow_hm3, self.cumulative_hm3]).T, strict=True):
                yield [*about.values(), month, *values.tolist()]
            return
        yield [*about, self.what.removesuffix("s"), "month", "inflow_hm3"]
        for number, values in enumerate(self.inflow_hm3, 1):
            for month, value in zip(months, values.tolist(), strict=True):
                yield [*about.values(), number, month, value]


def load_export(
    session: Session, basin_id: str, what: What, run_id: int | None = None, model: str | None = None
) -> Export:
    """By default from the present run and the model that it issued."""
    content = _load(session, basin_of(basin_row(session, basin_id)), what, run_id, model)
    run = find_run(session, basin_id, run_id)
    credits = {f"{one.credit.text} ({one.credit.url})" for one in list_sources(session, basin_id).items if one.credit}
    content = replace(content, suspect=run_headline(session, run).suspect, credits=tuple(sorted(credits)))
    return replace(content, as_of=run.as_of, so_far_hm3=run.so_far_hm3) if str(content.issue) == run.issue else content


def _load(session: Session, basin: Basin, what: What, run_id: int | None, model: str | None) -> Export:
    basin_id = basin.id
    if what == "scenarios":
        if run_id is not None or model:
            raise CaudalError(
                Message(
                    "export.past_scenarios",
                    "only the present scenarios can be exported; leave out the run and the model",
                )
            )
        row, scenarios = stored_scenarios(session, basin_id)
        flows = _short(scenarios.flows_hm3[:, :, scenarios.sites.index(basin_id)])
        return Export(basin, what, row.model, scenarios.start, f"scenario set {row.id}", row.created_at, flows)
    if what == "traces":
        run, forecast = stored_forecast(session, basin_id, run_id, model)
        traces = _short(forecast.traces_hm3)
        return Export(basin, what, forecast.model, forecast.issue, f"run {run.id}", run.created_at, traces)
    view = forecast_view(session, basin_id, run_id, model)
    fields = [name for name in Band.model_fields if name != "month" and getattr(view.monthly[0], name) is not None]
    monthly, cumulative = (
        _short(np.array([[getattr(band, name) for band in bands] for name in fields]))
        for bands in (view.monthly, view.cumulative)
    )
    statistics = tuple(name.removesuffix("_hm3") for name in fields)
    origin = f"run {view.run_id}"
    return Export(
        basin, what, view.model, as_month(view.issue), origin, view.created_at, monthly, statistics, cumulative
    )


def decimal_text(value: float) -> str:
    """Never in exponent form, which not every reader takes."""
    return np.format_float_positional(value, trim="-")


def _short(values: np.ndarray) -> np.ndarray:
    """Traces are stored in single precision; this drops the digits beyond it, so that 3.42 is not 3.4200000762."""
    return np.array([row.astype(str).astype(float) for row in values.astype(np.float32)])
