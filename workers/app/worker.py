"""The Celery tasks, and the worker that runs them. Each takes a job's id and checks that the job is still due."""

import gc
import logging
import os
import socket
import time
import warnings
from collections.abc import Callable
from typing import Any

from celery import Celery, signals
from celery.exceptions import SecurityWarning
from sqlalchemy.exc import DBAPIError

from db.database import Database, cause
from db.jobs import Kind
from workers.app.attempt import Attempt, attempt_job
from workers.app.broker import QUEUES, Broker, make_app
from workers.app.environment import Environment
from workers.tasks.forecasting import forecast
from workers.tasks.generating import generate, validate
from workers.tasks.notifying import notify
from workers.tasks.pulling import pull
from workers.tasks.reconciling import reconcile
from workers.tasks.upkeep import upkeep
from workers.tasks.verifying import verify

log = logging.getLogger("caudal")

SHARED_MESSAGE_SECONDS = 1

WORK: dict[Kind, Callable[[Attempt], None]] = {
    "pull": pull,
    "forecast": forecast,
    "verify": verify,
    "generate": generate,
    "validate": validate,
    "notify": notify,
    "upkeep": upkeep,
}


def add_tasks(app: Celery, database: Database, environment: Environment) -> None:
    broker = Broker(app)

    cache = environment.home.resolve() / "cache"

    def do_job(*job_ids: int) -> None:
        started = time.monotonic()
        for done, job_id in enumerate(job_ids):
            if time.monotonic() - started > SHARED_MESSAGE_SECONDS:
                # Only pulls share a message. Slow ones are spread out again, each with a whole time limit.
                broker.send((left, "pull") for left in job_ids[done:])
                return
            attempt_job(database, job_id, WORK, broker.send, cache)

    def tick() -> None:
        try:
            reconcile(database, broker)
        except DBAPIError as error:
            log.error("the database failed: %s", cause(error))

    for kind in WORK:
        app.task(name=f"caudal.{kind}", shared=False)(do_job)
    app.task(name="caudal.reconcile", shared=False)(tick)


def run_worker(environment: Environment, database: Database) -> int:
    """Work until told to stop, and return the exit code."""
    app = make_app(environment)
    app.set_default()
    add_tasks(app, database, environment)

    @signals.setup_logging.connect(weak=False)
    def keep_our_logging(**_: Any) -> None:
        """Having a receiver is what stops Celery from setting up its own."""

    @signals.worker_process_init.connect(weak=False)
    def leave_the_parents_connections(**_: Any) -> None:
        database.engine.dispose(close=False)

    if os.geteuid() == 0:
        # Celery's own warning recommends an option that we do not have.
        warnings.simplefilter("ignore", SecurityWarning)
        log.warning("running as root; in production, run Caudal as an ordinary user")
    database.close()
    worker = app.Worker(
        hostname=f"caudal-{os.getpid()}@{socket.gethostname()}",
        concurrency=environment.workers,
        pool_cls="prefork",
        queues=list(QUEUES),
        quiet=True,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )
    # The libraries' objects live for ever; this keeps the collector from walking them after every few tasks.
    gc.freeze()
    worker.start()
    return int(worker.exitcode or 0)
