"""``caudal export-system``."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from service.cli.output import say
from service.config.connection import opened_database
from service.views.system_tables import Format, SystemTable, What
from service.views.systems import system_detail, system_risk


def export_system(
    system: Annotated[str, typer.Argument(metavar="SYSTEM", help="The system's id, or that of a basin with none.")],
    what: Annotated[What, typer.Option(help="What to export.")] = "promises",
    form: Annotated[Format, typer.Option("--format", help="csv-es has semicolons and decimal commas.")] = "csv",
    out: Annotated[
        Path | None, typer.Option(help="The file to write, or a folder for it.", show_default="standard output")
    ] = None,
) -> None:
    """Export a system's promises, storages, restriction chances or deficits."""
    with opened_database() as database, database.read() as session:
        table, suspect = SystemTable(system_risk(session, system), what), system_detail(session, system).suspect
    for basin, doubtful in ((basin, one) for basin, values in suspect.items() for one in values):
        typer.echo(f"warning: this rests on a doubtful value of {basin}. {doubtful.message}", err=True)
    if out is None:
        sys.stdout.buffer.write(table.written(form))
        return
    path = out / table.file_name if out.is_dir() else out
    path.write_bytes(table.written(form))
    say(f"Wrote {path}: {what} as of {table.risk.as_of}.")
