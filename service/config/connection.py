"""Open the database that the environment names."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from caudal.errors import CaudalError
from caudal.text import Message
from db import schema
from db.database import Database
from workers.app.environment import Environment, read_environment


def connect(environment: Environment, *, create: bool = False) -> Database:
    """Without ``create``, a missing SQLite file is an error, since it usually means the wrong working folder."""
    database = Database(environment.database)
    if database.is_sqlite and not (path := Path(database.engine.url.database or "")).exists():
        if not create:
            raise CaudalError(
                Message(
                    "database.missing",
                    "there is no database at {path}; run this where the service runs, "
                    "set CAUDAL_HOME or CAUDAL_DATABASE_URL, or create one with `caudal migrate`",
                    path=path,
                )
            )
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
    return database


@contextmanager
def opened_database(environment: Environment | None = None, *, migrate: bool = False) -> Iterator[Database]:
    """At this version's schema: brought there with ``migrate``, and otherwise refused if it is not."""
    with closing(connect(environment or read_environment(), create=migrate)) as database:
        if migrate:
            schema.migrate(database)
        else:
            schema.require_current(database)
        yield database
