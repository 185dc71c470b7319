"""Keep renewing the leases of the jobs that this process is working on."""

import datetime as dt
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache

from sqlalchemy.exc import SQLAlchemyError
from sqlalchemy.orm import Session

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


def any_held() -> bool:
    return bool(_held)


def give_back() -> None:
    """Before this process ends with work under way, so that the work counts as neither done nor lost."""
    _for_each_claim(lambda session, claim: jobs.postpone(session, claim, dt.timedelta()))


@cache
def _start_renewing(process: int) -> None:
    """One thread in each process: most attempts are over before a thread of their own would have started."""
    threading.Thread(target=_renew_for_ever, daemon=True).start()


def _renew_for_ever() -> None:
    while True:
        time.sleep(jobs.LEASE.total_seconds() / 4)
        _for_each_claim(jobs.renew)


def _for_each_claim(action: Callable[[Session, Claim], object]) -> None:
    """In one transaction, since hundreds of pulls may be waiting."""
    held = sorted(_held.copy().items(), key=lambda entry: entry[0].id)
    for database in {database for _, database in held}:
        with suppress(SQLAlchemyError), database.write() as session:
            for claim in (claim for claim, its_own in held if its_own is database):
                with suppress(ClaimLost):
                    action(session, claim)
