"""Alerts on storages that come from operating a system: its joint storage, and each of its reservoirs'."""

import datetime as dt
from collections.abc import Iterable, Sequence

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from caudal.alerts.doubt import held, latest_doubts
from caudal.alerts.lifecycle import Finding, steadied
from caudal.alerts.reading import Reading
from caudal.alerts.rule import DOUBTFUL
from caudal.basin import Basin
from caudal.core.months import as_month
from caudal.record.suspect import Doubt
from db.alerts import OPEN, Occasion, TargetsFor, move, resolved_in
from db.database import now
from db.tables import AlertRow, AssessmentRow, CorrectionRow, RunRow

# A month that arrives late is still news, up to this age.
HISTORY_AFTER = dt.timedelta(days=180)


def review_system(
    session: Session,
    system_id: str,
    name: str,
    basin_ids: Sequence[str],
    readings: Iterable[Reading],
    targets_for: TargetsFor,
) -> list[str]:
    """Apply readings of the joint storage. Gives the targets that are told: those of any of the basins."""
    targets = sorted({target for basin_id in basin_ids for target in targets_for(basin_id)})
    named = [reading.model_copy(update={"system": name}) for reading in readings]
    return targets if _review(session, basin_ids, system_id, name, named, targets) else []


def review_storage(
    session: Session, basin: Basin, readings: Iterable[Reading], targets: Sequence[str], basin_ids: Sequence[str] = ()
) -> bool:
    """Apply readings of one reservoir of the system of ``basin_ids``, and keep them with its other
    rules'. True if the outbox grew."""
    read = {reading.rule: reading for reading in readings}
    if row := session.get(AssessmentRow, basin.id):
        others = [one for one in row.rules["readings"] if one["rule"] not in read]
        row.rules = row.rules | {"readings": [*others, *(reading.model_dump() for reading in read.values())]}
    return _review(session, [basin.id, *basin_ids], "", basin.title, list(read.values()), targets)


def _review(
    session: Session, basin_ids: Sequence[str], system: str, name: str, readings: list[Reading], targets: Sequence[str]
) -> bool:
    if not readings:
        return False
    issue = readings[0].first_month
    run = session.scalar(select(RunRow).join(AssessmentRow).where(AssessmentRow.basin_id == basin_ids[0]))
    run_id = run.id if run else None
    occasion = Occasion(basin_ids[0], name, issue, run_id, targets, _is_live(session, basin_ids, issue), system)
    owned = select(AlertRow).where(OPEN, AlertRow.system == system).with_for_update()
    standing = session.scalars(owned if system else owned.filter_by(basin_id=basin_ids[0])).all()
    alerts, doubts = {alert.rule: alert for alert in standing}, _doubts(session, basin_ids, issue)
    findings, resolved = [], resolved_in(session, issue, basin_ids[0], system)
    for reading in readings:
        alert = alerts.get(reading.rule)
        reading = held(reading, doubts, alert is not None)
        if alert and not reading.raises and alert.opened_issue >= issue and _corrected(session, basin_ids, alert):
            reading = reading.model_copy(update={"withdrawn": "corrected"})
        elif run and run.known_days and (alert is None or alert.reading["first_month"] == issue):
            reading = steadied(reading, just_resolved=alert is None and reading.rule in resolved)
        findings.append(Finding(reading))
    return move(session, occasion, standing, findings)


def _is_live(session: Session, basin_ids: Sequence[str], issue: str) -> bool:
    """The first runs of new basins, and data that are already old, are history."""
    runs = (
        select(func.count())
        .where(RunRow.basin_id.in_(basin_ids), ~RunRow.replayed)
        .group_by(RunRow.basin_id, RunRow.known_days > 0)
    )
    reviewed = select(CorrectionRow.id).where(CorrectionRow.basin_id.in_(basin_ids)).limit(1)
    has_moved = any(count > 1 for count in session.scalars(runs)) or session.scalar(reviewed) is not None
    return has_moved and now().date() - as_month(issue).start_time.date() <= HISTORY_AFTER


def _doubts(session: Session, basin_ids: Sequence[str], issue: str) -> set[Doubt]:
    readings = session.scalars(
        select(AlertRow.reading).where(OPEN, AlertRow.rule == DOUBTFUL, AlertRow.basin_id.in_(basin_ids))
    )
    suspects = [suspect for reading in readings for suspect in Reading.model_validate(reading).suspect]
    return latest_doubts(suspects, as_month(issue))


def _corrected(session: Session, basin_ids: Sequence[str], alert: AlertRow) -> bool:
    since = CorrectionRow.basin_id.in_(basin_ids), CorrectionRow.created_at > alert.opened_at
    return (
        session.scalar(select(CorrectionRow.id).where(*since, CorrectionRow.action != "confirm").limit(1)) is not None
    )
