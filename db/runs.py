"""Runs, their forecasts, and the fits that the next run may reuse."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from sqlalchemy import bindparam, delete, insert, select
from sqlalchemy.orm import Session

from caudal.basin import Basin
from caudal.core.frozen import Frozen
from caudal.core.months import as_month
from caudal.forecast.conditioning import Conditioning
from caudal.forecast.forecaster import Issuance
from caudal.forecast.result import PERCENTILES, Forecast
from caudal.version import __version__
from db.arrays import pack_flows, pack_percentiles, unpack_flows
from db.database import now
from db.tables import FitRow, ForecastRow, Json, RunRow

ISSUED_PERCENTILES = tuple(range(5, 100, 5))
# Larger ensembles repeat past years, and shrink many times over; the others hardly do.
COMPRESS_FROM_VALUES = 20_000

_ADD_FORECASTS = insert(ForecastRow)
_WITH_DIGEST = select(RunRow).filter_by(basin_id=bindparam("basin"), digest=bindparam("digest"))
_IN_ORDER = select(RunRow.issue, RunRow.id).filter_by(basin_id=bindparam("basin")).order_by(RunRow.issued_at)
_TRACES = select(ForecastRow.traces, ForecastRow.details).filter_by(run_id=bindparam("run"), model=bindparam("model"))
_PERCENTILES = (
    select(RunRow.id, ForecastRow.percentiles)
    .join(ForecastRow, (ForecastRow.run_id == RunRow.id) & (ForecastRow.model == RunRow.model))
    .where(RunRow.id.in_(bindparam("runs")))
)
_FITS = select(FitRow.key, FitRow.fit).filter_by(basin_id=bindparam("basin"))


class RunSettings(Frozen):
    """With the observations and the code version, all that a run depends on."""

    basin: Basin
    conditioning: Conditioning

    @classmethod
    def of(cls, basin: Basin, conditioning: Conditioning) -> "RunSettings":
        used = {"id", "area_km2", "latitude", "year_start", "derive_inflow", "models", "seed"}
        return cls(basin=Basin.model_validate(basin.model_dump(include=used)), conditioning=conditioning)

    @property
    def described(self) -> Json:
        return self.model_dump(mode="json", exclude_defaults=True)


@dataclass(frozen=True)
class Issued:
    """A run and its forecast. One just computed comes with the rows to store, and the fits before and after."""

    run: RunRow
    forecast: Forecast
    replayed: bool
    rows: Sequence[dict[str, Any]] = ()
    old_fits: Mapping[str, str] = field(default_factory=dict)
    fits: Mapping[str, str] = field(default_factory=dict)


def new_run(digest: str, issuance: Issuance, settings: RunSettings, inputs: Json) -> RunRow:
    return RunRow(
        basin_id=settings.basin.id,
        digest=digest,
        issue=str(issuance.issue),
        model=issuance.issued.model,
        seed=settings.basin.seed,
        version=__version__,
        inputs=inputs,
        settings=settings.described,
        left_out=dict(issuance.left_out),
    )


def as_stored(forecast: Forecast) -> Forecast:
    """In the precision in which traces are stored, so that all that is derived from them agrees with them."""
    traces = forecast.traces_hm3.astype(np.float32).astype(float)
    return Forecast(forecast.model, forecast.issue, traces, forecast.details)


def forecast_rows(issuance: Issuance) -> list[dict[str, Any]]:
    """Ready for :func:`store_run`. Packing takes time, which is better spent outside a transaction."""
    issued = issuance.issued.model
    return [
        {
            "model": name,
            "percentiles": _percentiles(forecast, ISSUED_PERCENTILES if name == issued else PERCENTILES),
            "details": dict(forecast.details),
            "traces": pack_flows(forecast.traces_hm3, compress=forecast.traces_hm3.size >= COMPRESS_FROM_VALUES),
        }
        for name, forecast in issuance.forecasts.items()
    ]


def store_run(session: Session, issued: Issued, is_new: bool) -> RunRow:
    """Add a new run with its forecasts, or bring an old one back, with the traces that retention removed."""
    run = issued.run if issued.run.id is None else session.get_one(RunRow, issued.run.id)
    run.replayed = issued.replayed
    if is_new:
        run.issued_at = now()
    if run.id is None:
        session.add(run)
        session.flush()
        session.connection().execute(_ADD_FORECASTS, [row | {"run_id": run.id} for row in issued.rows])
    else:
        for row in issued.rows:
            if stored := session.get(ForecastRow, (run.id, row["model"])):
                stored.traces = row["traces"]
    replace_fits(session, run.basin_id, issued.old_fits, issued.fits)
    return run


def run_with_digest(session: Session, basin_id: str, digest: str) -> RunRow | None:
    return session.scalar(_WITH_DIGEST, {"basin": basin_id, "digest": digest})


def standing_runs(session: Session, basin_id: str) -> dict[str, int]:
    """By issue month, oldest first, the id of the run that was issued last for it."""
    rows = session.connection().execute(_IN_ORDER, {"basin": basin_id})
    return dict(sorted(dict(rows.all()).items()))


def load_forecast(session: Session, run: RunRow, model: str | None = None) -> Forecast | None:
    """The run's issued forecast, or another model's. ``None`` if it has none, or retention removed its traces."""
    model = model or run.model
    row = session.connection().execute(_TRACES, {"run": run.id, "model": model}).first()
    return Forecast(model, as_month(run.issue), unpack_flows(row.traces), row.details) if row and row.traces else None


def issued_percentiles(session: Session, run_ids: Sequence[int]) -> dict[int, Json]:
    """By run: ``{"monthly": {"mean": [...], "p5": [...], ...}, "cumulative": {...}}``, a value a month, in hm³."""
    return dict(session.connection().execute(_PERCENTILES, {"runs": list(run_ids)}).all())


def load_fits(session: Session, basin_id: str) -> dict[str, str]:
    return dict(session.connection().execute(_FITS, {"basin": basin_id}).all())


def replace_fits(session: Session, basin_id: str, old: Mapping[str, str], new: Mapping[str, str]) -> None:
    if gone := old.keys() - new.keys():
        session.execute(delete(FitRow).where(FitRow.basin_id == basin_id, FitRow.key.in_(gone)))
    if added := new.keys() - old.keys():
        session.execute(insert(FitRow), [{"basin_id": basin_id, "key": key, "fit": new[key]} for key in added])


def _percentiles(forecast: Forecast, levels: Sequence[int]) -> Json:
    """Those of the traces as they are stored."""
    months = forecast.traces_hm3.shape[1]
    # Percentiles of sorted rows are several times quicker than those of the columns.
    values, total = np.empty((2 * months, len(forecast.traces_hm3)), np.float32), np.zeros(len(forecast.traces_hm3))
    values[:months] = forecast.traces_hm3.T
    for month in range(months):
        total += values[month]
        values[months + month] = total
    values.sort()
    at = np.array(levels) / 100 * (values.shape[1] - 1)
    low, high = values[:, np.floor(at).astype(int)], values[:, np.ceil(at).astype(int)]
    table = np.vstack([values.mean(1, dtype=float), (low + (high - low) * (at % 1)).T])
    return pack_percentiles(["mean", *(f"p{level}" for level in levels)], table)
