"""The ``caudal`` command. A command's module is imported only when it runs, so that each starts quickly."""

import importlib
import os
import sys
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

# name: (module in this package, whose function has the command's name; help panel; one line of help)
COMMANDS = {
    "demo": ("serving", "Start", "Run the service on the bundled example basins."),
    "init": ("init", "Start", "Write a commented caudal.toml."),
    "serve": ("serving", "Start", "Run everything on this machine: broker, workers, schedule and web."),
    "run": ("serving", "Start", "Run one whole cycle through the queue, print a summary and exit."),
    "inspect": ("inspect", "On a file", "Show what was read from a file, its gaps and its flags."),
    "forecast": ("forecast", "On a file", "Forecast the coming months."),
    "hindcast": ("hindcast", "On a file", "Make past forecasts and score them."),
    "lowflow": ("lowflow", "On a file", "Forecast the dry-season recession."),
    "generate": ("generate", "On a file", "Write synthetic series."),
    "validate": ("validate", "On a file", "Report how well each generator matches a record."),
    "risk": ("risk", "On a file", "Reservoir risk and the largest safe allocation."),
    "backtest": ("backtest", "On a file", "Count an alert rule's past hits, misses and false alarms."),
    "promise": ("promise", "On a system", "What each use of a system can be promised, and what if."),
    "replay": ("replay", "On a system", "Promise in past years from what was known then, and count those kept."),
    "simulate": ("simulate", "On a system", "Run a system of reservoirs on its record or on synthetic series."),
    "try-source": ("try_source", "Sources", "Pull a source once and show what it returns, storing nothing."),
    "cedex": ("cedex", "Sources", "List the Anuario de Aforos' reservoirs, and write their configuration."),
    "status": ("status", "On the service", "Say what is late or failing, and why."),
    "alerts": ("alerts", "On the service", "List alerts."),
    "acknowledge": ("alerts", "On the service", "Acknowledge an alert."),
    "test-notify": ("alerts", "On the service", "Send a test message to the notification targets."),
    "correct": ("correct", "On the service", "Correct or exclude a stored value, or show its revisions."),
    "held": ("held", "On the service", "List held files, or accept or drop one."),
    "reread": ("reread", "On the service", "Set aside what a source has given, and read it from the start."),
    "reproduce": ("reproduce", "On the service", "Compute a stored run again from its inputs, and compare."),
    "bulletin": ("bulletin", "On the service", "Write the monthly bulletin as one HTML file."),
    "export": ("export", "On the service", "Export percentiles, traces or scenarios."),
    "export-system": ("export_system", "On the service", "Export a system's promises, storages or restrictions."),
    "export-config": ("export_config", "On the service", "Write the basins made in the browser as TOML."),
    "backup": ("backup", "On the service", "Write the whole database to one file."),
    "restore": ("backup", "On the service", "Load a backup into an empty database."),
    "migrate": ("roles", "Production roles", "Create or upgrade the database's schema."),
    "apply": ("roles", "Production roles", "Load caudal.toml into the database."),
    "worker": ("roles", "Production roles", "Do the queue's work."),
    "beat": ("roles", "Production roles", "Keep the schedule."),
    "web": ("roles", "Production roles", "Serve the pages, the API and the metrics."),
}


class LazyGroup(TyperGroup):
    listing = False

    def list_commands(self, ctx: Any) -> list[str]:
        return list(COMMANDS)

    def format_help(self, ctx: Any, formatter: Any) -> None:
        self.listing = True
        super().format_help(ctx, formatter)

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        if cmd_name not in COMMANDS:
            return None
        module, panel, summary = COMMANDS[cmd_name]
        if self.listing:
            return TyperCommand(cmd_name, help=summary, rich_help_panel=panel)
        single = typer.Typer(add_completion=False)
        single.command(cmd_name)(getattr(importlib.import_module(f"service.cli.{module}"), cmd_name.replace("-", "_")))
        return typer.main.get_command(single)


app = typer.Typer(cls=LazyGroup, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _show_version(wanted: bool) -> None:
    if wanted:
        from caudal.version import __version__

        print(f"caudal {__version__}")
        raise typer.Exit


@app.callback()
def _root(_: bool = typer.Option(False, "--version", callback=_show_version, help="Show the version.")) -> None:
    """River and reservoir inflow forecasts, synthetic ensembles and low-flow alerts."""


def main() -> None:
    # The matrices are small, and parallel work comes from processes.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    try:
        app(prog_name="caudal")
    except Exception as error:
        from service.cli.failures import one_line

        if (line := one_line(error)) is None:
            raise
        print(f"error: {line}", file=sys.stderr)
        sys.exit(1)
