"""Move alerts through their life, and put what people must be told in the outbox, in one transaction."""

import datetime as dt
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

from sqlalchemy import bindparam, func, select
from sqlalchemy.orm import Session

from caudal.alerts.basis import Basis
from caudal.alerts.judging import Memory
from caudal.alerts.lifecycle import Event, Finding, next_event
from caudal.alerts.reading import Reading
from caudal.alerts.rule import DOUBTFUL, STALE
from caudal.basin import Basin
from caudal.core.months import as_month
from caudal.errors import CaudalError
from caudal.text import Message
from db import outbox
from db.database import now
from db.tables import AlertEventRow, AlertRow, AssessmentRow, BasinRow, RunRow

# Time to finish loading a history, before anyone is told that it stops short of today.
STALE_GRACE = dt.timedelta(days=1)

OPEN = AlertRow.resolved_at.is_(None)
_OF_BASIN = (AlertRow.basin_id == bindparam("basin")) & (AlertRow.system == "")
_OPEN_OF_BASIN = select(AlertRow).where(_OF_BASIN, OPEN)
_LOCK_OPEN = _OPEN_OF_BASIN.with_for_update()
_LAST_OPENED = select(AlertRow.rule, func.max(AlertRow.opened_issue)).where(_OF_BASIN).group_by(AlertRow.rule)
_RESOLVED = (
    select(AlertRow.rule)
    .filter_by(basin_id=bindparam("basin"), system=bindparam("system"))
    .join(AlertEventRow)
    .filter_by(event="resolved", issue=bindparam("issue"))
)
_LAST_ISSUE = select(AssessmentRow.issue).filter_by(basin_id=bindparam("basin"))

TargetsFor = Callable[[str], Sequence[str]]


class UnknownAlert(CaudalError):
    pass


@dataclass(frozen=True)
class Occasion:
    """Where and when alerts move, and who is told. A system's alerts are filed under one of its basins.

    Unless it is ``live``, nobody is told of a new alert. One that opened in silence is announced at the first live
    reading for a later month (for stale data, a day later). Only an announced alert has its end announced.
    """

    basin_id: str
    name: str
    issue: str | None
    run_id: int | None
    targets: Sequence[str]
    live: bool
    system: str = ""


def recall(session: Session, basin_id: str) -> Memory:
    """What the next assessment of a basin must know of the last."""
    asked = {"basin": basin_id}
    issue = session.scalar(_LAST_ISSUE, asked)
    standing = {
        alert.rule: Finding(
            Reading.model_validate(alert.reading),
            Basis.model_validate(alert.basis) if alert.basis and alert.kind != "suspect" else None,
        )
        for alert in session.scalars(_OPEN_OF_BASIN, asked)
    }
    opened = session.execute(_LAST_OPENED, asked).all() if DOUBTFUL in standing else ()
    last_opened = {rule: as_month(month) for rule, month in opened}
    return Memory(as_month(issue), standing, last_opened, resolved_in(session, issue, basin_id)) if issue else Memory()


def resolved_in(session: Session, issue: str, basin_id: str, system: str = "") -> Sequence[str]:
    """The rules whose alert resolved in that issue month."""
    return session.scalars(_RESOLVED, {"issue": issue, "basin": basin_id, "system": system}).all()


def review(
    session: Session,
    basin: Basin,
    run: RunRow,
    findings: Iterable[Finding | Reading],
    targets: Sequence[str],
    *,
    live: bool,
) -> bool:
    """Apply findings to a basin's alerts, in order. True if the outbox grew."""
    occasion = Occasion(basin.id, basin.title, run.issue, run.id, targets, live)
    standing = session.scalars(_LOCK_OPEN, {"basin": basin.id})
    return move(session, occasion, standing, (one if isinstance(one, Finding) else Finding(one) for one in findings))


def move(session: Session, occasion: Occasion, standing: Iterable[AlertRow], findings: Iterable[Finding]) -> bool:
    """Apply findings to some open alerts, in order. True if the outbox grew."""
    alerts, posted = {alert.rule: alert for alert in standing}, False
    for finding in findings:
        reading, alert = finding.reading, alerts.pop(finding.reading.rule, None)
        if alert and _asks_anew(alert, reading):
            _record(session, alert, "resolved", Reading.model_validate(alert.reading), occasion)
            alert = None
        event = "withdrawn" if reading.withdrawn else next_event(alert.level if alert else None, reading.level)
        if alert is None:
            if event != "opened":
                continue
            alert = _new_alert(finding, occasion)
            session.add(alert)
        _record(session, alert, event, reading, occasion)
        if (news := _news(alert, event, reading, occasion)) and occasion.targets:
            alert.announced = posted = True
            _post(session, alert, news, occasion)
        if not alert.resolved_at:
            alerts[reading.rule] = alert
    return posted


def withdraw_orphans(
    session: Session,
    rules: Mapping[str, Collection[str]],
    targets_for: TargetsFor = lambda _: (),
    system_rules: Mapping[str, Collection[str]] | None = None,
) -> list[str]:
    """Withdraw the alerts whose rule, basin or system is no longer configured. Gives the targets that are told."""
    told: set[str] = set()
    for alert, name in session.execute(select(AlertRow, BasinRow.name).join(BasinRow).where(OPEN)).all():
        if alert.system:
            kept = (system_rules or {}).get(alert.system, ())
        else:
            kept = (STALE, DOUBTFUL, *rules[alert.basin_id]) if alert.basin_id in rules else ()
        if alert.rule not in kept:
            reading = Reading.model_validate(alert.reading).model_copy(update={"withdrawn": "removed"})
            targets = {*targets_for(alert.basin_id)}
            occasion = Occasion(alert.basin_id, reading.system or name, None, None, sorted(targets), True, alert.system)
            told |= targets if move(session, occasion, [alert], [Finding(reading)]) else set()
    return sorted(told)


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


def _new_alert(finding: Finding, occasion: Occasion) -> AlertRow:
    reading, basis = finding.reading, finding.basis
    return AlertRow(
        basin_id=occasion.basin_id,
        system=occasion.system,
        rule=reading.rule,
        level=reading.level,
        opened_issue=basis.issue if basis else occasion.issue,
        basis={"asked": sorted(reading.questions)} if reading.on == "suspect" else basis and basis.model_dump(),
    )


def _asks_anew(alert: AlertRow, reading: Reading) -> bool:
    """Another doubtful value, or another alert that hangs on one, is a new request, and people are told again."""
    return not reading.withdrawn and not reading.questions <= set((alert.basis or {}).get("asked", ()))


def _record(session: Session, alert: AlertRow, event: Event | None, reading: Reading, occasion: Occasion) -> None:
    alert.kind, alert.reading = reading.on, reading.model_dump()
    if event == "escalated":
        alert.level, alert.acknowledged_at, alert.acknowledged_by = reading.level, None, None
    if event in ("resolved", "withdrawn"):
        alert.resolved_at = now()
    if event:
        session.flush()
        when = {"issue": occasion.issue, "run_id": occasion.run_id}
        session.add(AlertEventRow(alert_id=alert.id, event=event, reading=alert.reading, **when))


def _news(alert: AlertRow, event: Event | None, reading: Reading, occasion: Occasion) -> Event | None:
    if event in ("resolved", "withdrawn"):
        return event if alert.announced else None
    if not occasion.live:
        return None
    if alert.announced:
        return event
    if event:
        return "opened"
    is_later = (occasion.issue or "") > alert.opened_issue
    lasts = now() - alert.opened_at > STALE_GRACE if reading.on == "stale" else is_later
    return "opened" if lasts and reading.level != "watch" and not alert.acknowledged_at else None


def _post(session: Session, alert: AlertRow, event: Event, occasion: Occasion) -> None:
    message = {
        "event": event,
        "alert_id": alert.id,
        "basin_id": alert.basin_id,
        "basin_name": occasion.name,
        "system_id": alert.system or None,
        "issue": occasion.issue or alert.opened_issue,
        "run_id": occasion.run_id,
        "at": now().isoformat(timespec="seconds"),
        "reading": alert.reading,
    }
    outbox.post(session, alert.id, message, occasion.targets)
