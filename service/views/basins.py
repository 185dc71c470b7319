"""Basins: one line each for the overview, and one basin's whole present state."""

import datetime as dt
import unicodedata
from collections import Counter
from typing import Any, Literal

from pydantic import Field
from sqlalchemy import Select, select
from sqlalchemy.orm import Session

from caudal.alerts.reading import Reading
from caudal.alerts.rule import STALE
from caudal.assessment.drought import STATES, Drought, State
from caudal.assessment.headline import Headline
from caudal.basin import Basin, Outlook
from caudal.core.frozen import Frozen
from caudal.core.months import as_month
from caudal.reservoir import Risk
from caudal.text import Text
from caudal.verification.live_skill import LiveSkill
from db.alerts import OPEN
from db.basins import basin_of, basin_row, pushed_outlook
from db.database import now
from db.tables import AlertRow, AssessmentRow, BasinRow, JobRow
from service.views.finding import Page, page_of

Order = Literal["id", "name", "worst"]


class BasinSummary(Frozen):
    """Until a basin has a forecast, all that follows from one is null."""

    id: str
    name: str
    system: str
    run_id: int | None = None
    issue: str | None = None
    last_observed: str | None = Field(None, description="The last complete month behind the forecast")
    data_age_days: int | None = Field(None, description="Days since that month ended")
    headline: Headline | None = None
    drought_state: State | None = None
    state_index: float | None = None
    ssi: float | None = None
    reserve_probability: float | None = Field(None, description="The chance of ending the year under the reserve")
    open_alerts: int = Field(description="Acknowledged or not, that on stale data included")
    alert_level: Literal["warning", "severe"] | None = Field(description="The highest among those on shortage")
    stale: bool = Field(description="A stale-data alert is open")
    error: Text | None = Field(description="Why the last attempt at a forecast failed")


class BasinDetail(BasinSummary):
    settings: Basin = Field(description="Its table in caudal.toml, without the sources")
    outlook: Outlook | None = Field(description="The outlook set through the API")
    assessed_at: dt.datetime | None = None
    drought: Drought | None = None
    readings: tuple[Reading, ...] = Field((), description="Each alert rule against the present forecast")
    unread_rules: dict[str, Text] = Field({}, description="By rule, why it could not be judged")
    risk: Risk | None = Field(None, description="The reservoir under the forecast")
    scenario_risk: Risk | None = Field(None, description="The reservoir under the scenarios")
    live_skill: tuple[LiveSkill, ...] = ()
    notes: tuple[Text, ...] = ()


def list_basins(
    session: Session,
    *,
    search: str = "",
    system: str | None = None,
    order: Order = "id",
    limit: int | None = None,
    offset: int = 0,
) -> Page[BasinSummary]:
    """``search`` is looked for in the id, name and system, whatever its case and accents. Two queries."""
    alerts: dict[str, list[Any]] = {}
    for alert in session.execute(_OPEN_ALERTS):
        alerts.setdefault(alert.basin_id, []).append(alert)
    wanted = _folded(search.strip())
    basins = [
        BasinSummary(**_summary(row, alerts.get(row.id, [])))
        for row in session.execute(_summaries())
        if system in (None, row.system) and (not wanted or wanted in _folded(f"{row.id}\n{row.name}\n{row.system}"))
    ]
    basins.sort(key=lambda basin: basin.id)
    if order != "id":
        basins.sort(key=_trouble if order == "worst" else lambda basin: _folded(basin.name))
    return page_of(basins, limit, offset)


def basin_detail(session: Session, basin_id: str) -> BasinDetail:
    row = basin_row(session, basin_id)
    alerts = session.execute(_OPEN_ALERTS.where(AlertRow.basin_id == basin_id)).all()
    fields = _summary(session.execute(_summaries().where(BasinRow.id == basin_id)).one(), list(alerts))
    if assessed := session.get(AssessmentRow, basin_id):
        same = ("assessed_at", "drought", "risk", "scenario_risk", "live_skill", "notes")
        fields |= {name: getattr(assessed, name) for name in same}
        fields |= {"readings": assessed.rules["readings"], "unread_rules": assessed.rules["unread"]}
    return BasinDetail(**fields, settings=basin_of(row), outlook=pushed_outlook(row))


_OPEN_ALERTS = select(AlertRow.basin_id, AlertRow.rule, AlertRow.level).where(OPEN)


def _summaries() -> Select[*tuple[Any, ...]]:
    assessed = AssessmentRow
    return (
        select(BasinRow.id, BasinRow.name, BasinRow.system, JobRow.error)
        .add_columns(assessed.run_id, assessed.issue, assessed.headline, assessed.drought, assessed.risk)
        .select_from(BasinRow)
        .outerjoin(assessed)
        .outerjoin(JobRow, (JobRow.kind == "forecast") & (JobRow.subject == BasinRow.id))
        .where(BasinRow.active)
    )


def _summary(row: Any, alerts: list[Any]) -> dict[str, Any]:
    levels = Counter(STALE if alert.rule == STALE else alert.level for alert in alerts)
    fields = {
        "id": row.id,
        "name": row.name,
        "system": row.system,
        "error": row.error,
        "open_alerts": len(alerts),
        "alert_level": next((level for level in ("severe", "warning") if levels[level]), None),
        "stale": bool(levels[STALE]),
    }
    if row.run_id is None:
        return fields
    issue = as_month(row.issue)
    return fields | {
        "run_id": row.run_id,
        "issue": row.issue,
        "last_observed": row.drought["month"],
        "data_age_days": (now().date() - dt.date(issue.year, issue.month, 1)).days,
        "headline": row.headline,
        "drought_state": row.drought["state"],
        "state_index": row.drought["state_index"],
        "ssi": row.drought["ssi"],
        "reserve_probability": row.risk and row.risk["reserve_probability"],
    }


def _trouble(basin: BasinSummary) -> tuple[Any, ...]:
    """Lowest for the worst: by drought state and alert level, then those that cannot be trusted, then the driest."""
    state = STATES.index(basin.drought_state or "normal")
    alert = {None: 0, "warning": 2, "severe": 3}[basin.alert_level]
    blind = basin.stale or basin.error is not None or basin.headline is None
    dry = basin.headline and basin.headline.quarter.dry_probability
    return -max(state, alert), -(state + alert), not blind, -(dry or 0)


def _folded(text: str) -> str:
    return "".join(
        letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter)
    ).casefold()
