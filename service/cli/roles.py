"""The production roles, one command each. Each imports only what it needs."""

import signal
import sys
from contextlib import closing
from typing import Annotated

import typer

from service.cli.output import say
from service.cli.service_options import DEFAULT_CONFIG, ConfigFile, Host, Port
from workers.app.environment import read_environment
from workers.app.logs import start_logging


def migrate() -> None:
    """Create the database's schema, or upgrade it to this version's. Stop the other roles first."""
    from db import schema
    from service.config.connection import connect

    with closing(connect(read_environment(), create=True)) as database:
        say("The database is now up to date." if schema.migrate(database) else "The database was already up to date.")


def apply(config: ConfigFile = DEFAULT_CONFIG) -> None:
    """Load the configuration into the database. A running service follows it within seconds."""
    from service.config.applying import apply_config
    from service.config.connection import opened_database
    from service.config.file import load_config

    configured = load_config(config)
    with opened_database() as database:
        applied = apply_config(database, configured)
    say(f"{len(configured.basins)} basin(s): {len(applied.added)} added, {len(applied.changed)} changed.")
    for warning in applied.warnings:
        say(f"warning: {warning}")


def worker(
    workers: Annotated[
        int | None, typer.Option("--workers", min=1, help="Worker processes.", show_default="CAUDAL_WORKERS, or 2 to 4")
    ] = None,
) -> None:
    """Do the queue's work. Run as many as you like, on any machine that reaches the database and the broker."""
    from service.config.connection import opened_database
    from workers.app.worker import run_worker

    environment = read_environment(workers=workers)
    start_logging(environment)
    with opened_database(environment) as database:
        raise typer.Exit(run_worker(environment, database))


def beat() -> None:
    """Keep the schedule. One is enough, and a second does no harm."""
    from workers.app.broker import make_app
    from workers.app.schedule import run_beat

    environment = read_environment()
    start_logging(environment)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    run_beat(make_app(environment))


def web(host: Host = None, port: Port = None) -> None:
    """Serve the pages, the API and the metrics."""
    import uvicorn

    from service.config.connection import opened_database
    from service.embedded.launch import require_free_port
    from service.web.app import create_app

    environment = read_environment(host=host, port=port)
    start_logging(environment)
    require_free_port(environment)
    with opened_database(environment) as database:
        uvicorn.run(
            create_app(environment, database),
            host=environment.host,
            port=environment.port,
            log_config=None,
            access_log=False,
            timeout_graceful_shutdown=3,
        )
