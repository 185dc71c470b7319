"""Pulls that wait on a portal. They run in threads, so that no number of silent portals keeps a process from work."""

import contextvars
import logging
import threading
import time
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path

from celery.exceptions import SoftTimeLimitExceeded
from sqlalchemy.exc import DBAPIError

from db.database import Database, cause
from db.portals import pulled_sources
from db.tables import Json
from ingest.catalogue import make_source
from workers.app import leases
from workers.app.attempt import Attempt, attempt_job
from workers.app.broker import Broker

log = logging.getLogger("caudal")

# Each portal has threads of its own, so one that hangs holds up only its own sources.
PULLS_PER_PORTAL = 4
PARTING_SECONDS = 1


class PortalPulls:
    def __init__(
        self, database: Database, broker: Broker, pull: Callable[[Attempt], None], cache: Path, limit_seconds: float
    ) -> None:
        self._database, self._broker, self._cache = database, broker, cache
        self._pull, self._limit_seconds = pull, limit_seconds
        self._threads: dict[str, ThreadPoolExecutor] = defaultdict(lambda: ThreadPoolExecutor(PULLS_PER_PORTAL))
        self._waiting: set[int] = set()

    def start(self, *job_ids: int) -> None:
        """Return at once. The jobs stay due in the database until a thread claims them, so none can be lost here."""
        try:
            with self._database.read() as session:
                sources = pulled_sources(session, set(job_ids) - self._waiting)
        except DBAPIError as error:
            log.error("the database failed: %s", cause(error))
            return
        portals = {source.job_id: _portal_of(source.settings) for source in sources}
        self._broker.send((job_id, "read") for job_id, portal in portals.items() if not portal)
        for job_id, portal in portals.items():
            if portal:
                self._waiting.add(job_id)
                self._threads[portal].submit(self._attempt, job_id)

    def stop(self) -> None:
        """Give back the pulls that do not end at once; they go on from their last stored batch."""
        for threads in self._threads.values():
            threads.shutdown(wait=False, cancel_futures=True)
        deadline = time.monotonic() + PARTING_SECONDS
        while leases.any_held() and time.monotonic() < deadline:
            time.sleep(0.05)
        leases.give_back()

    def _attempt(self, job_id: int) -> None:
        self._waiting.discard(job_id)
        try:
            attempt_job(self._database, job_id, {"pull": self._pull_in_time}, self._broker.send, self._cache)
        except Exception:
            log.exception("job %s could not be attempted", job_id)

    def _pull_in_time(self, attempt: Attempt) -> None:
        """A thread cannot be stopped. One that overruns is left behind, and without its claim it stores nothing."""
        ending: Future[None] = Future()

        def pull() -> None:
            try:
                ending.set_result(self._pull(attempt))
            except Exception as error:
                ending.set_exception(error)

        threading.Thread(target=contextvars.copy_context().run, args=[pull], daemon=True).start()
        if not wait([ending], self._limit_seconds).done:
            raise SoftTimeLimitExceeded
        ending.result()


def _portal_of(settings: Json) -> str | None:
    # Whatever is wrong with a source, its own pull will report it.
    with suppress(Exception):
        return make_source(settings).portal
    return None
