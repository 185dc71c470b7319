"""Alerts, in plain words and with their histories."""

import datetime as dt
from collections.abc import Sequence
from typing import Any, Literal

from pydantic import Field
from sqlalchemy import select
from sqlalchemy.orm import Session

from caudal.alerts.reading import Reading
from caudal.alerts.wording import describe, rule_text
from caudal.core.frozen import Frozen
from caudal.text import Language, Message
from db.alerts import OPEN, UnknownAlert
from db.basins import basin_row
from db.tables import AlertEventRow, AlertRow, BasinRow
from service.views.finding import LARGEST_ID, Page, page_rows

# "active" is open or acknowledged.
Selection = Literal["all", "active", "open", "acknowledged", "resolved"]

_SELECTIONS: dict[Selection, tuple[Any, ...]] = {
    "all": (),
    "active": (OPEN,),
    "open": (OPEN, AlertRow.acknowledged_at.is_(None)),
    "acknowledged": (OPEN, AlertRow.acknowledged_at.is_not(None)),
    "resolved": (~OPEN,),
}
_ALERTS = select(AlertRow, BasinRow.name).join(BasinRow)


class AlertEvent(Frozen):
    event: Literal["opened", "escalated", "acknowledged", "resolved", "withdrawn"]
    issue: str | None
    run_id: int | None
    reading: Reading
    created_at: dt.datetime


class Alert(Frozen):
    id: int
    basin_id: str
    basin_name: str
    system: str = Field("", description="The id of the system whose joint storage it is about, if it is")
    rule: str
    rule_name: str = Field(description="A built-in rule's name in the language asked for; otherwise the same")
    kind: Literal["forecast", "observed", "recession", "storage", "stale", "suspect"]
    level: Literal["warning", "severe"] = Field(description="The highest reached")
    state: Literal["open", "acknowledged", "resolved"] = Field(description="A withdrawn alert counts as resolved")
    message: str = Field(description="The latest reading, in plain words")
    reading: Reading
    opened_issue: str
    opened_at: dt.datetime
    acknowledged_at: dt.datetime | None
    acknowledged_by: str | None
    resolved_at: dt.datetime | None
    events: tuple[AlertEvent, ...] = Field(description="Oldest first")


def list_alerts(
    session: Session,
    basin_id: str | None = None,
    *,
    state: Selection = "all",
    language: Language = "en",
    limit: int | None = None,
    offset: int = 0,
) -> Page[Alert]:
    """The unresolved first, and among them the severe; then the newest first."""
    severe = OPEN & (AlertRow.level == "severe")
    query = _ALERTS.where(*_SELECTIONS[state]).order_by(OPEN.desc(), severe.desc(), AlertRow.id.desc())
    if basin_id is not None:
        query = query.where(AlertRow.basin_id == basin_row(session, basin_id).id)
    page = page_rows(session, query, limit, offset)
    return Page(_alerts(session, page.items, language), page.total)


def alert_view(session: Session, alert_id: int, language: Language = "en") -> Alert:
    rows = session.execute(_ALERTS.where(AlertRow.id == alert_id)).all() if 0 < alert_id <= LARGEST_ID else []
    if not rows:
        raise UnknownAlert(Message("alert.not_found", "there is no alert {id}", id=alert_id))
    return _alerts(session, rows, language)[0]


def _alerts(session: Session, rows: Sequence[Any], language: Language) -> list[Alert]:
    events: dict[int, list[AlertEvent]] = {alert.id: [] for alert, _ in rows}
    for row in session.scalars(select(AlertEventRow).where(AlertEventRow.alert_id.in_(events)).order_by("id")):
        events[row.alert_id].append(AlertEvent.model_validate(row, from_attributes=True))
    stored = Alert.model_fields.keys() - {"basin_name", "rule_name", "message", "events"}
    return [
        Alert(
            **{field: getattr(alert, field) for field in stored},
            basin_name=name,
            rule_name=rule_text(alert.rule, language),
            message=describe(Reading.model_validate(alert.reading), language),
            events=events[alert.id],
        )
        for alert, name in rows
    ]
