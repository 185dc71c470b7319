"""Keep renewing the lease of the job that this process is working on."""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache

from sqlalchemy.exc import DBAPIError

from db import jobs
from db.database import Database
from db.jobs import Claim, ClaimLost

_held: dict[Claim, Database] = {}


@contextmanager
def leased(database: Database, claim: Claim) -> Iterator[None]:
    _start_renewing(os.getpid())
    _held[claim] = database
    try:
        yield
    finally:
        del _held[claim]


@cache
def _start_renewing(process: int) -> None:
    """One thread in each process: most attempts are over before a thread of their own would have started."""
    threading.Thread(target=_renew_for_ever, daemon=True).start()


def _renew_for_ever() -> None:
    while True:
        time.sleep(jobs.LEASE.total_seconds() / 4)
        for claim, database in list(_held.items()):
            with suppress(DBAPIError, ClaimLost), database.write() as session:
                jobs.renew(session, claim)
