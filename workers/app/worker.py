"""The Celery tasks, and the worker that runs them. Each takes a job's id and checks that the job is still due."""

import gc
import logging
import os
import socket
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

from celery import Celery, signals
from celery.exceptions import SecurityWarning
from celery.loaders.app import AppLoader
from sqlalchemy.exc import DBAPIError

from db.database import Database, cause
from db.jobs import Kind
from workers.app.attempt import Attempt, attempt_job
from workers.app.broker import Broker, make_app
from workers.app.companion import companion
from workers.app.environment import Environment, read_environment
from workers.app.logs import start_logging
from workers.app.portals import PortalPulls
from workers.tasks.forecasting import forecast
from workers.tasks.generating import generate, validate
from workers.tasks.notifying import notify
from workers.tasks.operating import operate
from workers.tasks.pulling import pull
from workers.tasks.reconciling import reconcile
from workers.tasks.trying import try_file
from workers.tasks.upkeep import upkeep
from workers.tasks.verifying import verify

log = logging.getLogger("caudal")

SHARED_MESSAGE_SECONDS = 1

WORK: dict[Kind, Callable[[Attempt], None]] = {
    "pull": pull,
    "forecast": forecast,
    "verify": verify,
    "generate": generate,
    "operate": operate,
    "validate": validate,
    "notify": notify,
    "trial": try_file,
    "upkeep": upkeep,
}


def add_tasks(app: Celery, database: Database, environment: Environment) -> None:
    """The tasks of the processes that compute. None of them ever waits on a portal."""
    broker = Broker(app)

    def do_job(*job_ids: int) -> None:
        started = time.monotonic()
        for done, job_id in enumerate(job_ids):
            if time.monotonic() - started > SHARED_MESSAGE_SECONDS:
                # Slow jobs that share a message are spread out again, each with a whole time limit.
                broker.send((left, "read") for left in job_ids[done:])
                return
            attempt_job(database, job_id, WORK, broker.send, environment.cache_folder)

    def pass_on(*job_ids: int) -> None:
        """Version 0.1.0 may have left pulls in this queue."""
        broker.send((job_id, "pull") for job_id in job_ids)

    def tick() -> None:
        try:
            reconcile(database, broker)
        except DBAPIError as error:
            log.error("the database failed: %s", cause(error))

    for name, task in (dict.fromkeys([*WORK, "read"], do_job) | {"pull": pass_on, "reconcile": tick}).items():
        app.task(name=f"caudal.{name}", shared=False)(task)


class Loader(AppLoader):
    def on_worker_process_init(self) -> None:
        """A process that was spawned, not forked, inherits the app's settings alone."""
        if "caudal.reconcile" not in self.app.tasks:
            environment = read_environment()
            start_logging(environment)
            add_tasks(self.app, Database(environment.database), environment)
            _settle_memory()


@signals.setup_logging.connect
def _keep_our_logging(**_: Any) -> None:
    """Having a receiver is what stops Celery from setting up its own."""


def run_worker(environment: Environment, database: Database) -> int:
    """Work until told to stop, and return the exit code."""
    if os.geteuid() == 0:
        log.warning("running as root; in production, run Caudal as an ordinary user")
    # No process that is forked from here inherits a connection.
    database.close()
    _settle_memory()
    app = make_app(environment, Loader)
    with companion("process that pulls portals", partial(_pull_portals, environment), environment.start_method) as stop:
        signals.worker_shutting_down.connect(stop)
        with make_app(environment) as probe:
            if trouble := Broker(probe).trouble():
                log.error(trouble)
        add_tasks(app, database, environment)
        return _consume(app, ["control", "work"], "prefork", environment.workers)


def _settle_memory() -> None:
    # The libraries' objects live for ever; this keeps the collector from walking them after every few tasks.
    gc.freeze()
    # Once glibc has freed a block this large, it keeps what a task frees, and the next one faults no pages back in.
    bytes(24 * 2**20)


def _pull_portals(environment: Environment) -> None:
    start_logging(environment)
    app, database = make_app(environment), Database(environment.database)
    pulls = PortalPulls(database, Broker(app), WORK["pull"], environment.cache_folder, 2 * environment.task_seconds)

    @app.task(name="caudal.pull", shared=False)
    def start(*job_ids: int) -> None:
        pulls.start(*job_ids)

    try:
        _consume(app, ["portals"], "solo", 1)
    finally:
        pulls.stop()


def _consume(app: Celery, queues: list[str], pool: str, processes: int) -> int:
    # Celery's own warning against root recommends an option that we do not have.
    warnings.simplefilter("ignore", SecurityWarning)
    app.set_default()
    worker = app.Worker(
        hostname=f"caudal-{os.getpid()}@{socket.gethostname()}",
        concurrency=processes,
        pool_cls=pool,
        queues=queues,
        quiet=True,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )
    worker.start()
    return int(worker.exitcode or 0)
