"""The ledger of work.

A job is *requested*, *claimed* by one worker under a lease that it keeps renewing, and ended in the same transaction
that stores its result. A worker that lost its claim can store nothing, so an older result never replaces a newer one.

To keep PostgreSQL from deadlocking, a transaction locks jobs in the order of ``KINDS``.
"""

import datetime as dt
import uuid
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, get_args

from sqlalchemy import CursorResult, Executable, Select, bindparam, case, delete, func, or_, select, update
from sqlalchemy.orm import Session

from caudal.text import Message
from db.database import now, plain_text, upsert
from db.tables import HeartbeatRow, JobRow, TaskCountRow, Utc

Kind = Literal["upkeep", "pull", "forecast", "verify", "generate", "operate", "validate", "notify", "trial"]
KINDS: tuple[Kind, ...] = get_args(Kind)

LEASE = dt.timedelta(seconds=15)
BUCKETS_SECONDS = (0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 300.0, 1e9)

# A request that no attempt has answered yet.
PENDING = JobRow.wanted > JobRow.done
RUNNING = JobRow.lease_until.is_not(None)

# Every task runs these, and building a statement takes longer than running it.
_MOMENT = bindparam("moment", type_=Utc)
_NAMED = (JobRow.kind == bindparam("of_kind")) & JobRow.subject.in_(bindparam("subjects"))
_REQUEST = (
    update(JobRow)
    .where(_NAMED, or_(JobRow.held_until.is_(None), JobRow.held_until <= _MOMENT))
    .values(wanted=JobRow.wanted + 1, wanted_at=_MOMENT, due_at=_MOMENT, sent_at=None)
    .returning(JobRow.subject, JobRow.id, JobRow.sent_at)
)
_REQUEST_SENDING = _REQUEST.values(sent_at=func.coalesce(JobRow.sent_at, _MOMENT))
_BUSY = select(JobRow.succeeded_at).where(_NAMED, PENDING | RUNNING, JobRow.error.is_(None))
_CLAIM = (
    update(JobRow)
    .where(JobRow.id == bindparam("job"), JobRow.due_at <= _MOMENT, ~RUNNING)
    .values(taken=JobRow.wanted, started_at=_MOMENT, attempts=JobRow.attempts + 1)
    .returning(JobRow.kind, JobRow.subject, JobRow.failures, JobRow.wanted_at)
)
# A claim that PostgreSQL forgets in a crash only makes its job run again, so it need not wait for the disk.
_CLAIM_IN_HASTE = _CLAIM.returning(func.set_config("synchronous_commit", "off", True))
_AGAIN = JobRow.wanted > JobRow.taken
_HELD = update(JobRow).where(JobRow.id == bindparam("job"), JobRow.token == bindparam("held_token")).returning(_AGAIN)
_RELEASE = _HELD.values(
    token=None,
    lease_until=None,
    sent_at=None,
    due_at=case((_AGAIN, JobRow.due_at), else_=bindparam("next_due", type_=Utc)),
)
_SUCCEED = _RELEASE.values(done=JobRow.taken, failures=0, error=None)
_COUNT = (
    update(TaskCountRow)
    .filter_by(kind=bindparam("of_kind"), outcome=bindparam("of_outcome"), up_to_seconds=bindparam("bucket"))
    .values(count=TaskCountRow.count + 1, seconds=TaskCountRow.seconds + bindparam("took"))
)


class ClaimLost(Exception):
    """Another worker has taken the job over."""


@dataclass(frozen=True)
class Claim:
    id: int
    kind: Kind
    subject: str
    token: str
    failures: int
    wanted_at: dt.datetime
    started_at: dt.datetime


def request(session: Session, kind: Kind, subjects: Iterable[str], *, sending: bool = False) -> list[int]:
    """Make jobs due now, and return the ids of those with no message on its way.

    Without ``sending``, the reconciler sends their messages.
    """
    if not (wanted := sorted(set(subjects))):
        return []
    moment = now()
    fresh = {"wanted_at": moment, "due_at": moment, "sent_at": moment if sending else None}
    # PostgreSQL spends an id on every attempted insert, so jobs that exist are updated first.
    rows = _run(session, _REQUEST_SENDING if sending else _REQUEST, of_kind=kind, subjects=wanted, moment=moment).all()
    known, ids = {row.subject for row in rows}, [row.id for row in rows if row.sent_at in (None, moment)]
    if not (new := [{"kind": kind, "subject": name, "wanted": 1, **fresh} for name in wanted if name not in known]):
        return ids
    insert = upsert(session, JobRow.__table__)
    statement = insert.on_conflict_do_update(
        index_elements=["kind", "subject"],
        set_={"wanted": JobRow.wanted + 1, **{name: insert.excluded[name] for name in fresh}},
        where=or_(JobRow.held_until.is_(None), JobRow.held_until <= insert.excluded.due_at),
    )
    return [*ids, *session.scalars(statement.returning(JobRow.id), new)]


def subjects(kind: Kind) -> Select[str]:
    return select(JobRow.subject).where(JobRow.kind == kind)


def lock(session: Session, kind: Kind, subject: str) -> None:
    """Keep a job from storing its result until this transaction ends."""
    session.execute(select(JobRow.id).filter_by(kind=kind, subject=subject).with_for_update())


def remove(session: Session, kind: Kind, subject: str) -> None:
    """An attempt that is under way can then store nothing."""
    session.execute(delete(JobRow).filter_by(kind=kind, subject=subject))


def keep_only(session: Session, kind: Kind, wanted: Iterable[str]) -> set[str]:
    """Remove the other jobs of that kind, and return the subjects that still lack one."""
    kept, existing = set(wanted), set(session.scalars(subjects(kind)))
    session.execute(delete(JobRow).where(JobRow.kind == kind, JobRow.subject.in_(existing - kept)))
    return kept - existing


def claim(session: Session, job_id: int) -> Claim | None:
    """``None`` if the job is not due or someone is at it. The attempt is counted before any work is done."""
    moment, token = now(), uuid.uuid4().hex
    statement = _CLAIM if session.get_bind().dialect.name == "sqlite" else _CLAIM_IN_HASTE
    row = _run(session, statement, job=job_id, moment=moment, token=token, lease_until=moment + LEASE).first()
    return row and Claim(job_id, row.kind, row.subject, token, row.failures, row.wanted_at, moment)


def renew(session: Session, held: Claim) -> None:
    """Extend the lease. First in a transaction, it also proves that the claim still stands."""
    _update(session, _HELD, held, lease_until=now() + LEASE)


def succeed(session: Session, held: Claim, next_due: dt.datetime | None = None) -> bool:
    """End the attempt. True if the job was requested again meanwhile."""
    return _update(session, _SUCCEED, held, next_due=next_due, succeeded_at=now())


def postpone(session: Session, held: Claim, delay: dt.timedelta) -> bool:
    """End the attempt with its request unanswered."""
    return _update(session, _RELEASE.values(done=JobRow.taken - 1), held, next_due=now() + delay)


def fail(session: Session, held: Claim, error: str, delay: dt.timedelta, *, hold: bool = False) -> bool:
    retry_at = now() + delay
    holding = {"held_until": retry_at, "due_at": retry_at, "done": JobRow.wanted} if hold else {}
    return _update(session, _RELEASE.values(**(_failure(error) | holding)), held, next_due=retry_at)


def give_up_on(session: Session, held: Claim, error: str, delay: dt.timedelta) -> None:
    """Fail an expired claim. Its token stands until the next claim, so a worker that was only slow can still finish."""
    _update(session, _RELEASE.values(token=held.token, **_failure(error)), held, next_due=now() + delay)


def expired(session: Session) -> list[Claim]:
    """The claims whose worker has stopped renewing them."""
    rows = session.scalars(select(JobRow).where(JobRow.lease_until < now()).with_for_update(skip_locked=True))
    claims: list[Any] = [(r.id, r.kind, r.subject, r.token, r.failures, r.wanted_at, r.started_at) for r in rows]
    return [Claim(*fields) for fields in claims]


def take_unsent(session: Session, resend_after: dt.timedelta) -> Sequence[tuple[int, str]]:
    """The id and kind of each due job whose message was never sent or may be lost, now marked as sent."""
    moment = now()
    due = select(JobRow.id).where(
        JobRow.due_at <= moment, ~RUNNING, or_(JobRow.sent_at.is_(None), JobRow.sent_at < moment - resend_after)
    )
    rows = session.execute(
        update(JobRow)
        .where(JobRow.id.in_(due.with_for_update(skip_locked=True)))
        .values(sent_at=moment)
        .returning(JobRow.id, JobRow.kind),
        execution_options={"synchronize_session": False},
    )
    return sorted((job_id, kind) for job_id, kind in rows)


def waits_for(session: Session, kind: Kind, subjects: Iterable[str]) -> Sequence[dt.datetime | None]:
    """The last success of each of those jobs that is under way and not failing."""
    return _run(session, _BUSY, of_kind=kind, subjects=list(subjects)).scalars().all()


def count_task(session: Session, held: Claim, outcome: str) -> None:
    """Last in its transaction: every worker shares these rows."""
    seconds = max((now() - held.started_at).total_seconds(), 0)
    bucket = next(limit for limit in BUCKETS_SECONDS if seconds <= limit)
    if not _run(session, _COUNT, of_kind=held.kind, of_outcome=outcome, bucket=bucket, took=seconds).rowcount:
        session.execute(
            upsert(session, TaskCountRow)
            .values(kind=held.kind, outcome=outcome, up_to_seconds=bucket, count=1, seconds=seconds)
            .on_conflict_do_update(
                index_elements=["kind", "outcome", "up_to_seconds"],
                set_={"count": TaskCountRow.count + 1, "seconds": TaskCountRow.seconds + seconds},
            )
        )


def beat_heart(session: Session) -> None:
    moment = now()
    insert = upsert(session, HeartbeatRow).values(name="queue", at=moment)
    session.execute(insert.on_conflict_do_update(index_elements=["name"], set_={"at": moment}))


def last_heartbeat(session: Session) -> dt.datetime | None:
    return session.scalar(select(HeartbeatRow.at))


def _failure(error: str) -> dict[str, Any]:
    return {
        "done": JobRow.taken,
        "failures": JobRow.failures + 1,
        "failures_total": JobRow.failures_total + 1,
        "error": error.edited(_one_line) if isinstance(error, Message) else _one_line(error),
        "failed_at": now(),
    }


def _one_line(text: str) -> str:
    return " ".join(plain_text(text).split())[:2000]


def _update(session: Session, statement: Executable, held: Claim, **values: Any) -> bool:
    again = _run(session, statement, job=held.id, held_token=held.token, **values).scalar()
    if again is None:
        raise ClaimLost
    return bool(again)


def _run(session: Session, statement: Executable, **values: Any) -> CursorResult[Any]:
    """A value that is named after a column sets it."""
    return session.connection().execute(statement, values)
