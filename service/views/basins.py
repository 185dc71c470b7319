"""Basins: one line each for the overview, and one basin's whole present state."""

import datetime as dt
import unicodedata
from collections import Counter
from typing import Any, Literal

from pydantic import Field
from sqlalchemy import Select, func, select
from sqlalchemy.orm import Session

from caudal.alerts.reading import Reading
from caudal.alerts.rule import STALE
from caudal.assessment.drought import STATES, Drought, State
from caudal.assessment.headline import Headline
from caudal.basin import Basin, Outlook
from caudal.core.frozen import Frozen
from caudal.reservoir import Risk
from caudal.text import Text
from caudal.verification.live_skill import LiveSkill
from db.alerts import OPEN
from db.basins import basin_of, basin_row, pushed_outlook
from db.database import now
from db.held import WAITING, waiting
from db.tables import AlertRow, AssessmentRow, BasinRow, HeldRow, JobRow, Json
from service.monitoring.status import late_variables
from service.views.finding import Page, find_run, page_of
from service.views.forecasts import run_headline

Order = Literal["id", "name", "worst"]


class BasinSummary(Frozen):
    """Until a basin has a forecast, all that follows from one is null."""

    id: str
    name: str
    system: str
    latitude: float | None
    longitude: float | None
    own_inflow: bool = Field(description="Its forecast leaves out the water that comes from the basins above it")
    run_id: int | None = None
    issue: str | None = None
    last_observed: str | None = Field(None, description="The last complete month behind the forecast")
    data_age_days: int | None = Field(None, description="Days since that month ended")
    as_of: dt.date | None = Field(None, description="The last day used")
    headline: Headline | None = None
    drought_state: State | None = None
    drought_class: str | None = Field(None, description="none, moderate, severe or extreme; null under a plan's names")
    state_index: float | None = None
    ssi: float | None = None
    storage_hm3: float | None = None
    capacity_hm3: float | None
    reserve_probability: float | None = Field(None, description="The chance of ending the year under the reserve")
    open_alerts: int = Field(description="Acknowledged or not, that on stale data included")
    alert_level: Literal["warning", "severe"] | None = Field(description="The highest among those on shortage")
    stale: bool = Field(description="A stale-data alert is open")
    error: Text | None = Field(description="Why the last attempt at a forecast failed")
    held_files: int = Field(description="Deliveries that wait to be accepted or dropped")

    @property
    def days_since_data(self) -> int:
        return (now().date() - (self.as_of or now().date())).days

    @property
    def out_of_date(self) -> bool:
        return self.stale or self.error is not None or self.headline is None

    @property
    def to_review(self) -> bool:
        return bool(self.held_files or (self.headline and self.headline.suspect))


class Held(Frozen):
    id: int
    source: str
    reason: Text


class VariableAge(Frozen):
    variable: str
    last: dt.date = Field(description="The day up to which it has values")
    overdue: bool


class BasinDetail(BasinSummary):
    settings: Basin = Field(description="Its table in caudal.toml, without the sources")
    outlook: Outlook | None = Field(description="The outlook set through the API")
    in_browser: bool = Field(description="It was made on the pages, and is not in caudal.toml")
    held: tuple[Held, ...]
    ages: tuple[VariableAge, ...] = ()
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


def basin_detail(session: Session, basin_id: str, run_id: int | None = None) -> BasinDetail:
    """Now; or with what followed from a past run, as far as that was kept."""
    row = basin_row(session, basin_id)
    alerts = session.execute(_OPEN_ALERTS.where(AlertRow.basin_id == basin_id)).all()
    fields = _summary(session.execute(_summaries().where(BasinRow.id == basin_id)).one(), list(alerts))
    basin, rules = basin_of(row), None
    if run_id is not None:
        run = find_run(session, basin_id, run_id)
        kept = {name: (run.assessment or {}).get(name) for name in ("drought", "risk")}
        fields |= kept | _state(run.id, run.issue, run_headline(session, run), **kept)
        rules = (run.assessment or {}).get("rules")
    elif assessed := session.get(AssessmentRow, basin_id):
        same = ("assessed_at", "drought", "risk", "scenario_risk", "live_skill", "notes")
        fields |= {name: getattr(assessed, name) for name in same} | {"ages": _ages(row.settings, assessed.ages)}
        rules = assessed.rules
    if rules:
        fields |= {"readings": rules["readings"], "unread_rules": rules["unread"]}
    held = [Held(id=one.id, source=one.label, reason=one.reason) for one in waiting(session, basin_id)]
    return BasinDetail(**fields, settings=basin, outlook=pushed_outlook(row), in_browser=row.in_browser, held=held)


def _ages(settings: Json, ages: Json | None) -> list[VariableAge]:
    late = late_variables(settings, ages)
    return [VariableAge(variable=name, last=age["last"], overdue=name in late) for name, age in (ages or {}).items()]


_OPEN_ALERTS = select(AlertRow.basin_id, AlertRow.rule, AlertRow.level).where(OPEN)


def _summaries() -> Select[*tuple[Any, ...]]:
    assessed = AssessmentRow
    held = select(func.count()).where(HeldRow.basin_id == BasinRow.id, WAITING).scalar_subquery()
    return (
        select(BasinRow.id, BasinRow.name, BasinRow.system, JobRow.error, held.label("held_files"))
        .add_columns(*(BasinRow.settings[name].as_float().label(name) for name in ("latitude", "longitude")))
        .add_columns(BasinRow.settings["inflow_includes_upstream"].as_boolean().label("own_inflow"))
        .add_columns(BasinRow.settings["reservoir", "capacity_hm3"].as_float().label("capacity_hm3"))
        .add_columns(assessed.run_id, assessed.issue, assessed.headline, assessed.drought, assessed.risk)
        .select_from(BasinRow)
        .outerjoin(assessed)
        .outerjoin(JobRow, (JobRow.kind == "forecast") & (JobRow.subject == BasinRow.id))
        .where(BasinRow.active)
    )


def _summary(row: Any, alerts: list[Any]) -> dict[str, Any]:
    levels = Counter(STALE if alert.rule == STALE else alert.level for alert in alerts)
    same = ("id", "name", "system", "latitude", "longitude", "capacity_hm3", "error", "held_files")
    fields = {name: getattr(row, name) for name in same} | {
        "own_inflow": bool(row.own_inflow),
        "open_alerts": len(alerts),
        "alert_level": next((level for level in ("severe", "warning") if levels[level]), None),
        "stale": bool(levels[STALE]),
    }
    if row.run_id is None:
        return fields
    return fields | _state(row.run_id, row.issue, Headline.model_validate(row.headline), row.drought, row.risk)


def _state(run_id: int, issue: str, headline: Headline, drought: Json | None, risk: Json | None) -> dict[str, Any]:
    opening, drought, risk = dt.date.fromisoformat(f"{issue}-01"), drought or {}, risk or {}
    eve = opening - dt.timedelta(1)
    return {name: drought.get(name) for name in ("drought_class", "state_index", "ssi")} | {
        "run_id": run_id,
        "issue": issue,
        "last_observed": f"{eve:%Y-%m}",
        "data_age_days": (now().date() - opening).days,
        "as_of": headline.as_of or eve,
        "headline": headline,
        "drought_state": drought.get("state"),
        "storage_hm3": risk.get("initial_storage_hm3"),
        "reserve_probability": risk.get("reserve_probability"),
    }


def _trouble(basin: BasinSummary) -> tuple[Any, ...]:
    """Lowest for the worst: by drought state and alert level, then those that cannot be trusted, then the driest."""
    state = STATES.index(basin.drought_state or "normal")
    alert = {None: 0, "warning": 2, "severe": 3}[basin.alert_level]
    blind = basin.out_of_date or basin.to_review
    dry = basin.headline and basin.headline.quarter.dry_probability
    return -max(state, alert), -(state + alert), not blind, -(dry or 0)


def _folded(text: str) -> str:
    return "".join(
        letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter)
    ).casefold()
