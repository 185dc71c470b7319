"""A basin's share of its system's scenarios, and how well each generator matches its record."""

import datetime as dt

import numpy as np
from pydantic import Field
from sqlalchemy import select
from sqlalchemy.orm import Session

from caudal.core.frozen import Frozen
from caudal.synthetic import Scenarios
from caudal.synthetic.residuals import ResidualChecks
from caudal.synthetic.statistics import STATISTICS
from caudal.text import Message, Text
from db.basins import basin_row
from db.scenarios import load_validation, present_row, scenarios_of
from db.tables import JobRow, ScenarioRow, SystemRow
from service.views.context import finite
from service.views.finding import NotFound, because
from service.views.forecasts import Band, bands

EXAMPLES = 5


class ScenarioView(Frozen):
    id: int
    system: str
    sites: tuple[str, ...] = Field(description="The basins generated together")
    model: str
    start: str
    count: int
    months: int
    seed: int
    created_at: dt.datetime
    monthly: tuple[Band, ...]
    cumulative: tuple[Band, ...]
    examples_hm3: tuple[tuple[float, ...], ...] = Field(description="The first few scenarios; the export has all")
    notes: tuple[Text, ...]


class StatisticView(Frozen):
    name: str
    label: str
    over: str = Field(description="What its values run over: month, lag, site, share or nothing")
    record: tuple[float | None, ...]
    synthetic: dict[str, tuple[float | None, ...]] = Field(description="By generator")
    errors: dict[str, float | None] = Field(description="By generator; lower is better")


class ValidationView(Frozen):
    """Monthly values run from ``year_start``."""

    system: str
    first_month: str
    last_month: str
    year_start: int
    series: int
    models: tuple[str, ...]
    overall: dict[str, float | None] = Field(description="By generator, the mean of its errors")
    statistics: tuple[StatisticView, ...]
    residuals: dict[str, ResidualChecks] = Field(description="By generator, for those that assume white noise")
    left_out: dict[str, Text] = Field(description="By generator, why it could not be fitted")


def stored_scenarios(session: Session, basin_id: str) -> tuple[ScenarioRow, Scenarios]:
    """The present scenarios of the basin's system, with the basin among their sites."""
    system = basin_row(session, basin_id).system
    row = present_row(session, system)
    if row is not None and (reason := row.about["left_out"].get(basin_id)):
        raise NotFound(
            Message("view.scenarios_left_out", '"{basin}" has no scenarios: it {reason}', basin=basin_id, reason=reason)
        )
    if row is None and (note := session.scalar(select(SystemRow.scenario_note).filter_by(id=system))):
        raise because(Message("view.no_scenarios", '"{basin}" has no scenarios yet', basin=basin_id), note)
    if row is None or basin_id not in row.about["sites"] or (scenarios := scenarios_of(row)) is None:
        raise _not_yet(
            session, Message("view.no_scenarios", '"{basin}" has no scenarios yet', basin=basin_id), "generate", system
        )
    return row, scenarios


def scenario_view(session: Session, basin_id: str) -> ScenarioView:
    row, scenarios = stored_scenarios(session, basin_id)
    flows = scenarios.flows_hm3[:, :, scenarios.sites.index(basin_id)]
    same = ("id", "system", "model", "start", "count", "months", "seed", "created_at")
    return ScenarioView(
        **{name: getattr(row, name) for name in same},
        sites=scenarios.sites,
        monthly=_bands(row.start, flows),
        cumulative=_bands(row.start, flows.cumsum(1)),
        examples_hm3=flows[:EXAMPLES].tolist(),
        notes=scenarios.notes,
    )


def validation_view(session: Session, basin_id: str) -> ValidationView:
    system = basin_row(session, basin_id).system
    validation = load_validation(session, system)
    if validation is None or basin_id not in validation.sites:
        own = validation.sites_left_out.get(basin_id) if validation else None
        reason = (
            Message("view.it", "it {reason}", reason=own)
            if own
            else session.scalar(select(SystemRow.validation_note).filter_by(id=system))
        )
        if reason:
            raise because(
                Message("view.no_validation", 'the generators cannot be validated for "{basin}"', basin=basin_id),
                reason,
            )
        raise _not_yet(
            session,
            Message("view.no_validation_yet", 'the generators are not yet validated for "{basin}"', basin=basin_id),
            "validate",
            system,
        )
    site = validation.sites.index(basin_id)

    def column(values: np.ndarray) -> list[float | None]:
        return [finite(value) for value in values[:, site].tolist()]

    statistics = [
        StatisticView(
            name=name,
            label=STATISTICS[name].label,
            over=STATISTICS[name].over,
            record=column(found.record),
            synthetic={model: column(values) for model, values in found.synthetic.items()},
            errors={model: finite(errors[site]) for model, errors in found.errors.items()},
        )
        for name, found in validation.statistics.items()
        if name in STATISTICS
    ]
    errors = {m: [e for s in statistics if (e := s.errors.get(m)) is not None] for m in validation.models}
    same = ("first_month", "last_month", "year_start", "series", "models", "left_out")
    return ValidationView(
        **{name: getattr(validation, name) for name in same},
        system=system,
        overall={model: sum(values) / len(values) if values else None for model, values in errors.items()},
        statistics=statistics,
        residuals={model: sites[basin_id] for model, sites in validation.residuals.items() if basin_id in sites},
    )


def _bands(start: str, values: np.ndarray) -> tuple[Band, ...]:
    levels = (5, 10, 25, 50, 75, 90, 95)
    columns = zip((f"p{level}" for level in levels), np.percentile(values, levels, axis=0).tolist(), strict=True)
    return bands(start, {"mean": values.mean(0).tolist(), **dict(columns)})


def _not_yet(session: Session, message: Message, kind: str, system: str) -> NotFound:
    error = session.scalar(select(JobRow.error).filter_by(kind=kind, subject=system))
    return because(message, error)
