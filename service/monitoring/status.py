"""What is late or failing, and why: for ``caudal status``, the summary of a cycle, and the operations page."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from caudal.alerts.reading import Reading
from caudal.alerts.rule import STALE
from caudal.alerts.wording import describe
from caudal.assessment.headline import Headline
from caudal.basin import Basin
from caudal.errors import CaudalError
from caudal.record.ages import Age, overdue
from caudal.text import Message
from db import held, jobs
from db.alerts import OPEN
from db.basins import setting
from db.database import now
from db.outbox import WAITING
from db.tables import (
    AlertRow,
    AssessmentRow,
    BasinRow,
    BasinSourceRow,
    HeldRow,
    JobRow,
    Json,
    OutboxRow,
    SourceRow,
    SystemRow,
)
from workers.app.broker import Broker, make_app
from workers.app.environment import Environment

LATE_AFTER = dt.timedelta(minutes=5)
SILENT_AFTER = dt.timedelta(seconds=60)


@dataclass(frozen=True)
class Problem:
    """``task`` is a kind of job, ``data``, ``config``, ``queue`` or ``broker``. It affects its ``basins``."""

    state: Literal["failing", "late", "stale", "held"]
    task: str
    subject: str
    basins: tuple[str, ...]
    reason: str
    since: dt.datetime | None = None
    failures: int = 0
    retry_at: dt.datetime | None = None


@dataclass(frozen=True)
class BasinStatus:
    id: str
    name: str
    run_id: int | None
    headline: Headline | None
    drought_state: str | None
    open_alerts: int
    # Given unless the plan's names apply, and then shown in place of the state.
    drought_class: str | None = None


@dataclass(frozen=True)
class Status:
    heartbeat_at: dt.datetime | None
    # Empty when the broker does not answer.
    queued: dict[str, int]
    due: int
    running: int
    undelivered: int
    problems: list[Problem]
    # By system, why it has no scenarios or no promises. Nothing has failed.
    notes: dict[str, list[str]] = field(default_factory=dict)


class QueueProbe:
    """Measures the queues. The embedded broker's address changes with each start, so it is looked up each time."""

    def __init__(self, environment: Environment) -> None:
        self._environment = environment
        self._brokers: dict[str, Broker] = {}

    def depths(self) -> dict[str, int]:
        try:
            url = self._environment.broker
            if url not in self._brokers:
                self._brokers = {url: Broker(make_app(self._environment))}
            return self._brokers[url].depths()
        except CaudalError:
            return {}


def service_status(session: Session, queued: dict[str, int]) -> Status:
    moment, heartbeat_at = now(), jobs.last_heartbeat(session)
    problems = []
    if not queued:
        reason: str = Message("status.broker", "the broker does not answer, so no work is handed out")
        problems.append(Problem("failing", "broker", "", (), reason))
    if heartbeat_at is None or moment - heartbeat_at > SILENT_AFTER:
        reason = Message(
            "status.heartbeat",
            "no heartbeat has come through the queue: the beat or the workers are down, or all workers are stuck",
        )
        problems.append(Problem("late", "queue", "", (), reason, heartbeat_at))
    if broken := setting(session, "config_error"):
        reason = Message("status.config", "this edit was not applied: {error}", error=broken["error"])
        problems.append(Problem("failing", "config", "", (), reason, dt.datetime.fromisoformat(broken["at"])))
    problems += job_problems(session)
    for alert in session.scalars(select(AlertRow).where(OPEN, AlertRow.rule == STALE).order_by(AlertRow.basin_id)):
        reason = describe(Reading.model_validate(alert.reading))
        problems.append(Problem("stale", "data", alert.basin_id, (alert.basin_id,), reason, alert.opened_at))
    return Status(
        heartbeat_at,
        queued,
        due=session.scalar(select(func.count()).where(JobRow.due_at <= moment, ~jobs.RUNNING)) or 0,
        running=session.scalar(select(func.count()).where(jobs.RUNNING)) or 0,
        undelivered=session.scalar(select(func.count()).where(WAITING, OutboxRow.target.in_(jobs.subjects("notify"))))
        or 0,
        problems=[*problems, *_late_variables(session)],
        notes=_system_notes(session),
    )


def _system_notes(session: Session) -> dict[str, list[str]]:
    notes: dict[str, list[str]] = {}
    rows = select(SystemRow.id, SystemRow.scenario_note, SystemRow.note).order_by(SystemRow.id)
    for system, scenarios, risk in session.execute(rows.where(SystemRow.id.in_(jobs.subjects("generate")))):
        if scenarios:
            notes[system] = [Message("status.no_scenarios", "no scenarios: {reason}", reason=scenarios)]
        if risk:
            notes.setdefault(system, []).append(Message("status.no_promises", "no promises: {reason}", reason=risk))
    return notes


def _late_variables(session: Session) -> Iterator[Problem]:
    rows = select(BasinRow, AssessmentRow.ages).join(AssessmentRow).where(BasinRow.active).order_by(BasinRow.id)
    for row, ages in session.execute(rows):
        for variable, age in late_variables(row.settings, ages).items():
            reason = Message(
                "status.variable",
                'there is no {variable} after {last:date}; if it has stopped for good, set unwatched = ["{variable}"]',
                variable=variable,
                last=age.last,
            )
            yield Problem("stale", "data", row.id, (row.id,), reason, dt.datetime.combine(age.due, dt.time(), dt.UTC))


def late_variables(settings: Json, ages: Json | None) -> dict[str, Age]:
    """From a basin's stored settings and ages."""
    known = {variable: Age.model_validate(age) for variable, age in (ages or {}).items()}
    limit_days = settings.get("stale_after_days", Basin.model_fields["stale_after_days"].default)
    return {name: known[name] for name in overdue(known, now().date(), limit_days, settings.get("unwatched", ()))}


def job_problems(session: Session) -> list[Problem]:
    """The jobs that are failing or late, and the files that are held."""
    return [*_troubled_jobs(session), *(_held_file(row) for row in held.waiting(session))]


def _held_file(row: HeldRow) -> Problem:
    reason = Message(
        "status.held",
        "{reason}; run `caudal held --accept {id}` or `caudal held --drop {id}`",
        reason=row.reason,
        id=row.id,
    )
    return Problem("held", "pull", row.label, (row.basin_id,) if row.basin_id else (), reason, row.created_at)


def _troubled_jobs(session: Session) -> list[Problem]:
    moment = now()
    troubled = JobRow.error.is_not(None) | (JobRow.due_at < moment - LATE_AFTER)
    rows = session.scalars(select(JobRow).where(troubled, JobRow.kind != "trial").order_by(JobRow.id)).all()
    if not rows:
        return []
    labels, fed, members = {}, dict[str, list[str]](), dict[str, list[str]]()
    for source_id, label, basin_id in session.execute(
        select(SourceRow.id, SourceRow.label, BasinSourceRow.basin_id).join(BasinSourceRow)
    ):
        labels[str(source_id)] = label
        fed.setdefault(str(source_id), []).append(basin_id)
    for basin_id, system in session.execute(select(BasinRow.id, BasinRow.system).filter_by(active=True)):
        members.setdefault(system, []).append(basin_id)
    problems = []
    for job in rows:
        subject = labels.get(job.subject, job.subject) if job.kind == "pull" else job.subject
        affected = {"pull": fed, "generate": members, "operate": members, "validate": members}.get(job.kind, {}).get(
            job.subject, []
        )
        basins = (job.subject,) if job.kind in ("forecast", "verify") else tuple(sorted(affected))
        if job.error:
            problems.append(
                Problem("failing", job.kind, subject, basins, job.error, job.failed_at, job.failures, job.due_at)
            )
        else:
            running = Message("status.running", "it is still running")
            reason = running if job.lease_until else Message("status.untaken", "no worker has taken it yet")
            problems.append(Problem("late", job.kind, subject, basins, reason, job.due_at))
    return problems


def basin_statuses(session: Session) -> list[BasinStatus]:
    counts = session.execute(select(AlertRow.basin_id, func.count()).where(OPEN).group_by(AlertRow.basin_id))
    alerts = dict(counts.all())
    rows = session.execute(
        select(BasinRow.id, BasinRow.name, AssessmentRow.run_id, AssessmentRow.headline, AssessmentRow.drought)
        .outerjoin(AssessmentRow)
        .where(BasinRow.active)
        .order_by(BasinRow.id)
    )
    return [
        BasinStatus(
            id_,
            name,
            run_id,
            Headline.model_validate(headline) if headline else None,
            drought["state"] if drought else None,
            alerts.get(id_, 0),
            drought.get("drought_class") if drought else None,
        )
        for id_, name, run_id, headline, drought in rows
    ]
