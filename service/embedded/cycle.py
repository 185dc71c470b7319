"""One whole cycle through the queue, for ``caudal run``."""

import time
from collections.abc import Callable

from sqlalchemy import func, select

from db import jobs
from db.database import Database, now
from db.tables import JobRow
from workers.app.broker import TICK_SECONDS, Broker
from workers.tasks.reconciling import reconcile


def request_cycle(database: Database) -> None:
    """Pull every source, do the upkeep, and try again whatever failed or may have been cut short."""
    unfinished = JobRow.error.is_not(None) | jobs.RUNNING
    for kind in jobs.KINDS:
        wanted = jobs.subjects(kind)
        with database.write() as session:
            subjects = session.scalars(wanted if kind in ("pull", "upkeep") else wanted.where(unfinished)).all()
            jobs.request(session, kind, subjects)


def await_cycle(database: Database, broker: Broker, carry_on: Callable[[int, int], bool]) -> bool:
    """Keep the schedule until every request is answered. ``carry_on`` gets the jobs done and left, and may end it."""
    started, reconciled = now(), 0.0
    while True:
        if time.monotonic() - reconciled > TICK_SECONDS / 4:
            reconcile(database, broker)
            reconciled = time.monotonic()
        with database.read() as session:
            answered = ~jobs.PENDING & (JobRow.started_at >= started)
            done, left = session.execute(select(func.count().filter(answered), func.count().filter(jobs.PENDING))).one()
        if not left or not carry_on(done, left):
            return not left
        time.sleep(0.1)
