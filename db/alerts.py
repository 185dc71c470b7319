"""Move alerts through their life, and put what people must be told in the outbox, in one transaction."""

import datetime as dt
from collections.abc import Collection, Iterable, Mapping, Sequence

from sqlalchemy import bindparam, select
from sqlalchemy.orm import Session

from caudal.alerts.lifecycle import Event, next_event
from caudal.alerts.reading import Reading
from caudal.alerts.rule import STALE
from caudal.basin import Basin
from caudal.errors import CaudalError
from caudal.text import Message
from db import outbox
from db.database import now
from db.tables import AlertEventRow, AlertRow, RunRow

# Time to finish loading a history, before anyone is told that it stops short of today.
STALE_GRACE = dt.timedelta(days=1)

OPEN = AlertRow.resolved_at.is_(None)
_LOCK_OPEN = select(AlertRow).where(AlertRow.basin_id == bindparam("basin"), OPEN).with_for_update()


class UnknownAlert(CaudalError):
    pass


def review(
    session: Session, basin: Basin, run: RunRow, readings: Iterable[Reading], targets: Sequence[str], *, live: bool
) -> bool:
    """Apply readings to a basin's alerts. True if the outbox grew.

    Unless the readings are ``live``, nobody is told of a new alert. One that opened in silence is announced at the
    first live reading for a later month (for stale data, a day later). Only an announced alert has its end announced.
    """
    open_alerts = {alert.rule: alert for alert in session.scalars(_LOCK_OPEN, {"basin": basin.id})}
    posted = False
    for reading in readings:
        alert = open_alerts.get(reading.rule)
        event = next_event(alert.level if alert else None, reading.level)
        if alert is None:
            if event is None:
                continue
            alert = AlertRow(basin_id=basin.id, rule=reading.rule, level=reading.level, opened_issue=run.issue)
            session.add(alert)
        alert.kind, alert.reading = reading.on, reading.model_dump(mode="json")
        if event == "escalated":
            alert.level, alert.acknowledged_at, alert.acknowledged_by = reading.level, None, None
        if event == "resolved":
            alert.resolved_at = now()
        if event:
            session.flush()
            session.add(
                AlertEventRow(alert_id=alert.id, event=event, issue=run.issue, run_id=run.id, reading=alert.reading)
            )
        news = _news(alert, event, reading, run.issue, live)
        if news and targets:
            alert.announced = posted = True
            _post(session, alert, news, basin, run, targets)
    return posted


def withdraw_orphans(session: Session, rules: Mapping[str, Collection[str]]) -> None:
    """Close, in silence, the alerts whose rule or basin is no longer configured."""
    for alert in session.scalars(select(AlertRow).where(OPEN)):
        if alert.basin_id not in rules or alert.rule not in (STALE, *rules[alert.basin_id]):
            alert.resolved_at = now()
            session.add(AlertEventRow(alert_id=alert.id, event="withdrawn", reading=alert.reading))


def acknowledge(session: Session, alert_id: int, by: str = "") -> AlertRow:
    alert = session.get(AlertRow, alert_id, with_for_update=True) if 0 < alert_id < 2**31 else None
    if alert is None:
        raise UnknownAlert(Message("alert.unknown", "there is no alert {id}; `caudal alerts` lists them", id=alert_id))
    if alert.resolved_at:
        raise CaudalError(Message("alert.already_resolved", "alert {id} is already resolved", id=alert_id))
    if not alert.acknowledged_at:
        alert.acknowledged_at, alert.acknowledged_by = now(), by.replace("\0", "") or None
        session.add(AlertEventRow(alert_id=alert.id, event="acknowledged", reading=alert.reading))
    return alert


def list_alerts(
    session: Session, *, basin_id: str | None = None, only_open: bool = False, limit: int | None = None, offset: int = 0
) -> Sequence[AlertRow]:
    """Open ones first, and then the newest first."""
    query = select(AlertRow).order_by(OPEN.desc(), AlertRow.id.desc()).limit(limit).offset(offset)
    if basin_id is not None:
        query = query.filter_by(basin_id=basin_id)
    return session.scalars(query.where(OPEN) if only_open else query).all()


def _news(alert: AlertRow, event: Event | None, reading: Reading, issue: str, live: bool) -> Event | None:
    if event == "resolved":
        return event if alert.announced else None
    if not live:
        return None
    if alert.announced:
        return event
    if event:
        return "opened"
    lasts = now() - alert.opened_at > STALE_GRACE if reading.on == "stale" else issue > alert.opened_issue
    return "opened" if lasts and reading.level != "watch" and not alert.acknowledged_at else None


def _post(session: Session, alert: AlertRow, event: Event, basin: Basin, run: RunRow, targets: Sequence[str]) -> None:
    message = {
        "event": event,
        "alert_id": alert.id,
        "basin_id": basin.id,
        "basin_name": basin.title,
        "issue": run.issue,
        "run_id": run.id,
        "at": now().isoformat(timespec="seconds"),
        "reading": alert.reading,
    }
    outbox.post(session, alert.id, message, targets)
