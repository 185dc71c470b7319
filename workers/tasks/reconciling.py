"""Make the queue agree with the database. Safe to run at any time, and twice at once."""

import datetime as dt
import logging
from contextlib import suppress

from sqlalchemy import Text, cast, select, update

from caudal.text import Message
from db import jobs
from db.database import Database
from db.portals import pulled_sources
from db.tables import JobRow, SourceRow
from ingest.catalogue import make_source
from workers.app.attempt import retry_seconds
from workers.app.broker import Broker

log = logging.getLogger("caudal")

# A job that is still due when the queue is empty has lost its message. Behind a backlog, it is only waiting.
RESEND_WHEN_IDLE = dt.timedelta(seconds=8)
RESEND_WHEN_BUSY = dt.timedelta(minutes=10)
LOST = Message("job.lost", "its worker stopped without finishing: it crashed, was killed or lost the database")


def reconcile(database: Database, broker: Broker) -> None:
    changed = changed_sources(database)
    idle = broker.depths().get("work") == 0
    with database.write() as session:
        jobs.request(session, "pull", map(str, changed))
        for source_id, fingerprint in changed.items():
            session.execute(update(SourceRow).filter_by(id=source_id).values(fingerprint=fingerprint))
    with database.write() as session:
        for claim in jobs.expired(session):
            log.error("the worker on %s %s stopped without finishing", claim.kind, claim.subject)
            jobs.give_up_on(session, claim, LOST, dt.timedelta(seconds=retry_seconds(claim) if claim.failures else 0))
            jobs.count_task(session, claim, "lost")
    with database.write() as session:
        unsent = jobs.take_unsent(session, RESEND_WHEN_IDLE if idle else RESEND_WHEN_BUSY)
        pulls = pulled_sources(session, [job_id for job_id, kind in unsent if kind == "pull"])
        files = {source.job_id for source in pulls if source.watched}
        jobs.beat_heart(session)
    broker.send((job_id, "read" if job_id in files else kind) for job_id, kind in unsent)


def changed_sources(database: Database) -> dict[int, str]:
    """The watched sources that need a pull, with how each looks now. One that failed must have changed since."""
    with database.read() as session:
        rows = session.execute(
            select(SourceRow.id, SourceRow.settings, SourceRow.state, SourceRow.fingerprint, JobRow.error)
            .join(JobRow, (JobRow.kind == "pull") & (JobRow.subject == cast(SourceRow.id, Text)))
            .where(SourceRow.watched, ~jobs.PENDING, ~jobs.RUNNING)
        ).all()
    changed = {}
    for row in rows:
        fingerprint = "unreadable"
        # Whatever is wrong with a source, its own pull will report it, and the others are not held up.
        with suppress(Exception):
            source = make_source(row.settings)
            if not (row.error or source.changed(row.state)):
                continue
            fingerprint = source.fingerprint()
        if not row.error or fingerprint != row.fingerprint:
            changed[row.id] = fingerprint
    return changed
