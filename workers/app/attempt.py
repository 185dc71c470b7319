"""One attempt at a job: its claim, lease, transactions, timing, log context and failure."""

import datetime as dt
import logging
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from celery.exceptions import SoftTimeLimitExceeded
from sqlalchemy.exc import DBAPIError, OperationalError
from sqlalchemy.orm import Session

from caudal.errors import CaudalError, NotEnoughData
from caudal.text import Message
from db import jobs
from db.database import Database, cause, now
from db.jobs import Claim, ClaimLost, Kind
from db.portals import PortalLedger
from ingest.source import SourceError
from workers.app.leases import leased
from workers.app.logs import log_context, redact

log = logging.getLogger("caudal")

Send = Callable[[Iterable[tuple[int, str]]], None]

QUICK_RETRIES = 20
DATABASE_RETRY_SECONDS = 10
POSTPONE = dt.timedelta(seconds=2)


class Attempt:
    """What a task works with. It stores through :meth:`saving`, and ends with :meth:`finishing` or :meth:`postpone`."""

    def __init__(self, database: Database, claim: Claim, send: Send, cache_folder: Path) -> None:
        self.database = database
        self.claim = claim
        self.subject = claim.subject
        self.cache_folder = cache_folder
        self.ledger = PortalLedger(database)
        # The longest wait before another try, if this one fails for a reason that waiting may not cure.
        self.patience_seconds = 3600.0
        # Known once the attempt is ending.
        self.requested_again = False
        self._send = send
        self._requested: list[tuple[int, str]] = []

    @contextmanager
    def saving(self) -> Iterator[Session]:
        """A transaction that commits only if the claim still stands."""
        with self._transaction() as session:
            jobs.renew(session, self.claim)
            yield session

    @contextmanager
    def finishing(self, outcome: str, next_due: dt.datetime | None = None) -> Iterator[Session]:
        """The transaction that stores the result and ends the job."""
        with self._transaction() as session:
            self._again_if(jobs.succeed(session, self.claim, next_due))
            yield session
            session.flush()
            jobs.count_task(session, self.claim, outcome)

    def finish(self, outcome: str, next_due: dt.datetime | None = None) -> None:
        with self.finishing(outcome, next_due):
            pass

    def postpone(self) -> None:
        """Give way, and be tried again shortly."""
        with self._transaction() as session:
            self._again_if(jobs.postpone(session, self.claim, POSTPONE))

    def request(self, session: Session, kind: Kind, subjects: Iterable[str]) -> None:
        """Make other jobs due. Their messages go out once the transaction has committed."""
        self._requested += [(job_id, kind) for job_id in jobs.request(session, kind, subjects, sending=True)]

    def fail(self, error: BaseException) -> None:
        message, delay_seconds, hold = self._judge(error)
        expected = isinstance(error, CaudalError | DBAPIError | OSError | MemoryError | SoftTimeLimitExceeded)
        log.error(message, exc_info=None if expected else error)
        with self._transaction() as session:
            self._again_if(jobs.fail(session, self.claim, message, dt.timedelta(seconds=delay_seconds), hold=hold))
            jobs.count_task(session, self.claim, "failed")

    def _judge(self, error: BaseException) -> tuple[str, float, bool]:
        """The reason to show, the seconds to wait, and whether that wait is binding."""
        if isinstance(error, OperationalError):
            failed = Message("job.database_failed", "the database failed: {cause}", cause=cause(error))
            return redact(failed), DATABASE_RETRY_SECONDS, False
        if isinstance(error, SourceError) and error.retry_after_seconds:
            return redact(str(error)), min(error.retry_after_seconds, 7 * 86400), True
        if isinstance(error, NotEnoughData):
            return str(error), self.patience_seconds, False
        if isinstance(error, SourceError) or (isinstance(error, CaudalError) and self.claim.kind == "pull"):
            return redact(str(error)), min(30 * 2 ** min(self.claim.failures, 20), self.patience_seconds), False
        if isinstance(error, CaudalError):
            message = str(error)
        elif isinstance(error, MemoryError):
            message = Message("job.no_memory", "there is not enough memory for this work; give the workers more")
        elif isinstance(error, SoftTimeLimitExceeded):
            seconds = round((now() - self.claim.started_at).total_seconds())
            message = Message("job.too_long", "stopped after {seconds} s; see CAUDAL_TASK_SECONDS", seconds=seconds)
        else:
            message = f"{type(error).__name__}: {cause(error) if isinstance(error, DBAPIError) else error}"
        return redact(message), retry_seconds(self.claim), False

    def _again_if(self, requested_meanwhile: bool) -> None:
        self.requested_again = requested_meanwhile
        if requested_meanwhile:
            self._requested.append((self.claim.id, self.claim.kind))

    @contextmanager
    def _transaction(self) -> Iterator[Session]:
        self._requested = []
        with self.database.write() as session:
            yield session
        self._send(self._requested)


def retry_seconds(claim: Claim) -> float:
    """Soon at first, since most faults pass. Then rarely, except for alerts, which must go out when they can."""
    if claim.failures >= QUICK_RETRIES and claim.kind != "notify":
        return 900
    return min(2 * 2 ** min(claim.failures, 4), 30)


def attempt_job(
    database: Database, job_id: int, work: Mapping[Kind, Callable[[Attempt], None]], send: Send, cache: Path
) -> None:
    """Do a job if it is due and free. A repeated or stale message finds that it is not, and does nothing."""
    try:
        with database.write_once() as session:
            claim = jobs.claim(session, job_id)
        if claim is None:
            return
        attempt = Attempt(database, claim, send, cache)
        with log_context(task=claim.kind), leased(database, claim):
            try:
                work[claim.kind](attempt)
            except ClaimLost:
                raise
            except Exception as error:
                attempt.fail(error)
    except ClaimLost:
        log.warning("job %s was taken over or removed; its result is dropped", job_id)
    except DBAPIError as error:
        # The job is still due, or its lease will run out: either way the reconciler comes back to it.
        log.error("the database failed: %s", cause(error))
