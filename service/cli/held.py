"""``caudal held``."""

from typing import Annotated

import typer

from caudal.errors import CaudalError
from db import held as holds
from service.cli.correct import By, who
from service.cli.output import AsJson, print_json, say
from service.config.connection import opened_database


def held(
    accept: Annotated[int | None, typer.Option(metavar="NUMBER", help="Store that file's values.")] = None,
    drop: Annotated[int | None, typer.Option(metavar="NUMBER", help="Keep what is stored instead.")] = None,
    by: By = None,
    as_json: AsJson = False,
) -> None:
    """List the files that are held because they would rewrite much of a stored history, or accept or drop one."""
    if accept is not None and drop is not None:
        raise CaudalError("give only one of --accept and --drop")
    with opened_database() as database, database.write() as session:
        if accept is not None:
            rows = [holds.accept(session, accept, who(by))]
        else:
            rows = list(holds.waiting(session)) if drop is None else [holds.drop(session, drop, who(by))]
    if as_json:
        fields = ("id", "basin_id", "label", "reason", "changed", "created_at", "decision")
        print_json([{name: getattr(row, name) for name in fields} for row in rows])
        return
    for row in rows:
        named = f"{row.label} (for {row.basin_id})" if row.basin_id else row.label
        if row.decision == "accepted":
            say(
                f"Accepted {named}: {row.changed:,} values are revised. The service, or the next `caudal run`, follows."
            )
        elif row.decision:
            say(f"Dropped {named}: the stored values stand. Put the right file in its place.")
        else:
            say(f"{row.id}: {named}: {row.reason}. Run `caudal held --accept {row.id}` or `--drop {row.id}`.")
    if not rows:
        say("No file is held.")
