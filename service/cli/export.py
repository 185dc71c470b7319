"""``caudal export``."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from caudal.errors import CaudalError
from service.cli.output import say
from service.config.connection import opened_database
from service.exports import FORMATS, FormatName, What, load_export


def export(
    basin: Annotated[str, typer.Argument(metavar="BASIN", help="The basin's id.")],
    what: Annotated[What, typer.Option(help="What to export.")] = "percentiles",
    form: Annotated[
        FormatName | None, typer.Option("--format", help="The format.", show_default="by the ending of --out, or csv")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="The file to write, or a folder for it.", show_default="standard output")
    ] = None,
    run: Annotated[int | None, typer.Option(help="A run's id.", show_default="the present run")] = None,
    model: Annotated[str | None, typer.Option(help="A forecast model.", show_default="the one issued")] = None,
) -> None:
    """Export a basin's forecast percentiles, its traces or its scenarios."""
    chosen = FORMATS[form or _format_of(out)]
    if out is None and chosen.suffix not in (".csv", ".xml") and sys.stdout.isatty():
        raise CaudalError(f"{form} is not text; name a file with --out")
    if out and not out.parent.is_dir():
        raise CaudalError(f"the folder {out.parent} does not exist; create it first")
    with opened_database() as database, database.read() as session:
        content = load_export(session, basin, what, run, model)
    for doubtful in content.suspect:
        typer.echo(f"warning: this rests on a doubtful value. {doubtful.message}", err=True)
    data = chosen.write(content)
    if out is None:
        sys.stdout.buffer.write(data)
        return
    path = out / f"{content.stem}{chosen.suffix}" if out.is_dir() else out
    path.write_bytes(data)
    say(f"Wrote {path}: {what} from {content.issue} on, by {content.model} ({content.origin}).")


def _format_of(out: Path | None) -> str:
    if out is None or out.is_dir():
        return "csv"
    for name, form in FORMATS.items():
        if form.suffix == out.suffix.lower():
            return name
    raise CaudalError(f"the name {out.name} does not tell its format; give --format, one of {', '.join(FORMATS)}")
