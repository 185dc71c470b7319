"""The dry-season recession: its band, the flows observed since, and when it crosses each rule's threshold."""

import datetime as dt
from contextlib import suppress

from pydantic import Field
from sqlalchemy import select
from sqlalchemy.orm import Session

from caudal.core.frozen import Frozen
from caudal.core.units import HM3_PER_M3S_DAY
from caudal.errors import NotEnoughData
from caudal.lowflow.estimation import Estimator
from caudal.lowflow.restart import restarted
from caudal.lowflow.result import YearlyRate
from caudal.text import Message, Text
from db import observations
from db.assessments import present_recession
from db.basins import basin_of, basin_row
from db.tables import AssessmentRow
from service.views.context import finite
from service.views.finding import NotFound


class RecessionDay(Frozen):
    """The percentiles are of the lowest flow so far."""

    date: dt.date
    observed_m3s: float | None
    fitted_m3s: float
    p10_m3s: float
    p50_m3s: float
    p90_m3s: float


class RuleCrossing(Frozen):
    """The days by which the flow has a 10, 50 and 90 % chance of having fallen under the threshold, if it does."""

    rule: str
    threshold_m3s: float
    early: dt.date | None
    central: dt.date | None
    late: dt.date | None


class Restart(Frozen):
    """The latest flow, and from the day after it to the end of the season, the percentiles of the lowest so far."""

    date: dt.date
    flow_m3s: float
    p10_m3s: tuple[float, ...]
    p50_m3s: tuple[float, ...]
    p90_m3s: tuple[float, ...]


class Recession(Frozen):
    start: dt.date
    end: dt.date
    q0_m3s: float
    rate_per_day: float
    years: int
    preferred: str = Field(description="The estimator in use")
    estimators: tuple[Estimator, ...]
    days: tuple[RecessionDay, ...]
    crossings: tuple[RuleCrossing, ...] = Field(description="From the latest flow, while the season lasts")
    latest: Restart | None = None
    yearly: tuple[YearlyRate, ...] = Field(description="Each past season's own rate")
    rates_r2: float | None = Field(description="Of the regression of those rates on their starting flows")
    notes: tuple[Text, ...]


def recession_view(session: Session, basin_id: str) -> Recession:
    basin = basin_of(basin_row(session, basin_id))
    if (forecast := present_recession(session, basin_id)) is None:
        notes = session.scalar(select(AssessmentRow.notes).filter_by(basin_id=basin_id))
        if notes is None:
            raise NotFound(Message("recession.not_yet", '"{basin}" has no recession forecast yet', basin=basin_id))
        usual = Message(
            "recession.no_days", '"{basin}" has no recession forecast: that needs daily inflows', basin=basin_id
        )
        raise NotFound(next((note for note in notes if note.startswith("No recession")), usual))
    table = forecast.curve().join(forecast.fitted())
    record = observations.load(session, basin_id).assemble(basin).record
    daily, ahead, latest = record.daily(), forecast, None
    with suppress(NotEnoughData):
        ahead = restarted(forecast, record)
    if ahead is not forecast:
        band = ahead.curve().add_suffix("_m3s").to_dict("list")
        latest = Restart.model_validate({"date": ahead.start - dt.timedelta(1), "flow_m3s": ahead.q0_m3s} | band)
    table["observed"] = daily.reindex(table.index, columns=["inflow_hm3"])["inflow_hm3"] / HM3_PER_M3S_DAY
    days = [
        RecessionDay(date=day, **{f"{name}_m3s": finite(value) for name, value in row.items()})
        for day, row in zip(table.index.to_series().dt.date, table.to_dict("records"), strict=True)
    ]
    crossings = [
        RuleCrossing(rule=rule.name, threshold_m3s=rule.below_m3s[0], **ahead.crossing(rule.below_m3s[0])._asdict())
        for rule in basin.rules
        if rule.on == "recession" and rule.below_m3s
    ]
    same = Recession.model_fields.keys() - {"days", "crossings", "latest"}
    return Recession(days=days, crossings=crossings, latest=latest, **{name: getattr(forecast, name) for name in same})
