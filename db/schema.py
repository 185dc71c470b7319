"""Bring a database to this version's schema, and refuse one that is at another."""

from functools import cache
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, text

from caudal.errors import CaudalError
from caudal.text import Message
from db.database import Database

MIGRATIONS = Path(__file__).parent / "migrations"
_MIGRATION_LOCK = 0xCA0DA1


@cache
def known_revisions() -> list[str]:
    """Newest first."""
    return [script.revision for script in ScriptDirectory(str(MIGRATIONS)).walk_revisions()]


def revision_of(connection: Connection) -> str | None:
    revision = MigrationContext.configure(connection).get_current_revision()
    if revision and revision not in known_revisions():
        raise CaudalError(
            Message(
                "schema.newer",
                "the database was written by a newer Caudal (schema {revision}); upgrade Caudal",
                revision=revision,
            )
        )
    return revision


def upgrade(connection: Connection, revision: str = "head") -> None:
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    command.upgrade(config, revision)


def migrate(database: Database) -> bool:
    """All or nothing, and safe to run from several processes at once. True if anything changed."""
    with database.write() as session:
        if not database.is_sqlite:
            session.execute(text(f"SELECT pg_advisory_xact_lock({_MIGRATION_LOCK})"))
        behind = revision_of(session.connection()) != known_revisions()[0]
        if behind:
            upgrade(session.connection())
        return behind


def require_current(database: Database) -> None:
    with database.read() as session:
        revision = revision_of(session.connection())
    if revision is None:
        raise CaudalError(Message("schema.empty", "the database is empty; run `caudal migrate`"))
    if revision != known_revisions()[0]:
        raise CaudalError(Message("schema.old", "the database is out of date; run `caudal migrate`"))
