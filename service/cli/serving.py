"""``caudal serve``, ``caudal demo`` and ``caudal run``."""

import logging
import time
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.progress import Progress

from caudal.errors import CaudalError
from db.basins import active_basins
from service.cli.output import AsJson, print_json, say
from service.cli.service_options import DEFAULT_CONFIG, ConfigFile, Host, Port
from service.cli.status import basins_as_json, print_basins, print_problems
from service.config.applying import apply_config
from service.config.connection import opened_database
from service.config.file import load_config
from service.demo import write_demo
from service.embedded.cycle import await_cycle, request_cycle
from service.embedded.launch import home_is_in_use, home_lock, require_free_port, supervised
from service.embedded.reloading import ConfigWatch
from service.monitoring.status import basin_statuses, job_problems
from workers.app.broker import Broker, make_app
from workers.app.environment import Environment, read_environment
from workers.app.logs import start_logging

log = logging.getLogger("caudal")


def serve(config: ConfigFile = DEFAULT_CONFIG, host: Host = None, port: Port = None) -> None:
    """Run everything on this machine: broker, workers, schedule and web. It follows changes to the configuration."""
    _serve(read_environment(host=host, port=port), ConfigWatch(config))


def demo(
    folder: Annotated[
        Path | None, typer.Option(help="Where the example files go.", show_default="caudal-demo, or CAUDAL_HOME/demo")
    ] = None,
    host: Host = None,
    port: Port = None,
) -> None:
    """Run the service on four real USGS gauges, a simulated reservoir and a simulated system. It needs no network."""
    environment = read_environment(host=host, port=port)
    has_home = "home" in environment.model_fields_set
    folder = folder or (environment.home / "demo" if has_home else Path("caudal-demo"))
    if not has_home:
        environment = environment.model_copy(update={"home": folder / ".caudal"})
    environment = environment.model_copy(update={"local_writes": True})
    watch = ConfigWatch(write_demo(folder))
    if has_home or environment.database_url:
        with opened_database(environment, migrate=True) as database, database.read() as session:
            if {row.id for row in active_basins(session) if not row.in_browser} - {
                basin.id for basin in watch.config.basins
            }:
                raise CaudalError(
                    "this database serves other basins; unset CAUDAL_HOME and CAUDAL_DATABASE_URL for the demo"
                )
    say(f"The example files are in {folder}. Change one, and its forecast follows.")
    _serve(environment, watch)


def run(
    config: ConfigFile = DEFAULT_CONFIG,
    timeout: Annotated[float | None, typer.Option(min=0, help="Give up after this many seconds.")] = None,
    as_json: AsJson = False,
) -> None:
    """Run one whole cycle through the queue, print a summary and exit: with 1 if a basin failed."""
    environment, configured = read_environment(), load_config(config)
    start_logging(environment.model_copy(update={"log_level": "critical"}))
    deadline = time.monotonic() + (float("inf") if timeout is None else timeout)
    console = Console(stderr=True)
    with home_lock(environment) as alone, opened_database(environment, migrate=True) as database:
        for warning in apply_config(database, configured).warnings:
            console.print(f"warning: {warning}", markup=False, highlight=False, soft_wrap=True)
        request_cycle(database)
        with ExitStack() as stack:
            # Beside a running `caudal serve`, the cycle goes through that service's queue.
            supervisor = stack.enter_context(supervised(environment, ["worker"], quiet=True)) if alone else None
            bar = stack.enter_context(Progress(console=console, transient=True, disable=not console.is_terminal))
            task = bar.add_task("Pulling and forecasting")

            def carry_on(done: int, left: int) -> bool:
                bar.update(task, completed=done, total=done + left)
                if supervisor:
                    supervisor.tend()
                    if supervisor.hopeless:
                        raise CaudalError(f"the {supervisor.hopeless} keeps failing to start; `caudal serve` logs why")
                elif not home_is_in_use(environment):
                    raise CaudalError("the service that was doing this cycle has stopped; run it again")
                return time.monotonic() < deadline and not (supervisor and supervisor.stopping)

            finished = await_cycle(database, Broker(make_app(environment)), carry_on)
        with database.read() as session:
            basins, problems = basin_statuses(session), job_problems(session)
    if as_json:
        print_json({"finished": finished, "basins": basins_as_json(basins), "problems": [asdict(p) for p in problems]})
    else:
        print_basins(basins)
        print_problems(problems)
    if not finished:
        raise CaudalError("the cycle was stopped before it finished; run it again to carry on from there")
    if any(problem.basins for problem in problems):
        raise typer.Exit(1)


def _serve(environment: Environment, watch: ConfigWatch) -> None:
    start_logging(environment)
    environment.check_access()
    with home_lock(environment) as alone, ExitStack() as stack:
        if not alone:
            raise CaudalError(f"Caudal is already running in {environment.home}; stop it, or set another CAUDAL_HOME")
        require_free_port(environment)
        database = stack.enter_context(opened_database(environment, migrate=True))
        watch.apply(database)
        with supervised(environment, ["worker", "beat", "web"]) as supervisor:
            host = f"[{environment.host}]" if ":" in environment.host else environment.host
            say(f"Caudal is starting at http://{host}:{environment.port} with {len(watch.config.basins)} basin(s).")
            say(f"It keeps its state in {environment.home.resolve()}. Stop it with Ctrl-C.")
            while not supervisor.stopping:
                supervisor.tend()
                watch.follow(database)
                time.sleep(0.2)
            log.info("stopping")
