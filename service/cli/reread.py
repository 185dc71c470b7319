"""``caudal reread``."""

from typing import Annotated

import typer

from db import basins
from service.cli.output import say
from service.config.connection import opened_database


def reread(
    basin: Annotated[str, typer.Argument(metavar="BASIN", help="The basin's id.")],
    source: Annotated[
        str | None, typer.Option(help='Which, if it has several: such as "file a.csv", or "api".')
    ] = None,
) -> None:
    """Set aside all that a source has given, and read it from the start: values it no longer holds stop counting."""
    with opened_database() as database, database.write() as session:
        label = basins.reread(session, basin, source)
    say(f"The stored values of {label} are set aside. The service, or the next `caudal run`, reads it from the start.")
