"""``caudal backup`` and ``caudal restore``."""

from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from caudal.errors import CaudalError
from db import backup as archives
from service.cli.output import progress, say
from service.config.connection import connect
from workers.app.environment import read_environment


def backup(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The zip file to write.")],
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
) -> None:
    """Write one consistent moment of the whole database to a file. The service may be running."""
    if file.exists() and not force:
        raise CaudalError(f"{file} already exists; name another file, or replace it with --force")
    if not file.parent.is_dir():
        raise CaudalError(f"the folder {file.parent} does not exist; create it first")
    with closing(connect(read_environment())) as database:
        counts = archives.back_up(database, file, lambda tables: progress(tables, "Backing up"))
    say(f"Wrote {file}: {_contents(counts)}.")


def restore(file: Annotated[Path, typer.Argument(metavar="FILE", help="A file written by `caudal backup`.")]) -> None:
    """Load a backup into an empty database, SQLite or PostgreSQL, whichever kind it came from."""
    if not file.is_file():
        raise CaudalError(f"{file} does not exist; name a file written by `caudal backup`")
    with closing(connect(read_environment(), create=True)) as database:
        counts = archives.restore(database, file, lambda tables: progress(tables, "Restoring"))
    say(f"Restored {_contents(counts)}.")


def _contents(counts: dict[str, int]) -> str:
    return ", ".join(f"{counts[table]:,} {table}" for table in ("basins", "observations", "runs", "alerts"))
