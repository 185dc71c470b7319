"""``caudal export-config``."""

from typing import Annotated

import typer

from caudal.errors import CaudalError
from service.config.connection import opened_database
from service.config.export import as_toml


def export_config(
    basins: Annotated[
        list[str] | None, typer.Argument(metavar="[BASIN]...", help="Their ids; by default those made in the browser.")
    ] = None,
) -> None:
    """Print basins as TOML, to add to caudal.toml. Their stored values stay with them."""
    with opened_database() as database, database.read() as session:
        text = as_toml(session, basins or None)
    if not text:
        raise CaudalError("no basin was made in the browser; name the basins that you want")
    print(text, end="")
