"""A backup is one zip file: a manifest, and each table as JSON lines. It restores into either kind of database."""

import base64
import datetime as dt
import json
import sqlite3
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

from sqlalchemy import (
    JSON,
    Connection,
    Date,
    DateTime,
    LargeBinary,
    MetaData,
    RowMapping,
    Table,
    func,
    null,
    select,
    text,
)

from caudal.errors import CaudalError
from caudal.text.messages import Message, with_codes
from caudal.version import __version__
from db import schema
from db.database import Database, now

FORMAT = 1
ROWS_AT_ONCE = 500

Watch = Callable[[list[Table]], Iterable[Table]]


def back_up(database: Database, path: Path, watch: Watch = iter) -> dict[str, int]:
    """Write one consistent moment of a database that may be in use. Returns each table's number of rows."""
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".caudal-backup-") as scratch:
        partial, counts = Path(scratch, "backup.zip"), {}
        with (
            _snapshot(database, Path(scratch)) as connection,
            zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        ):
            revision = schema.revision_of(connection)
            if revision is None:
                raise CaudalError(
                    Message("backup.empty", "the database is empty, so there is nothing to back up; check CAUDAL_HOME")
                )
            for table in watch(_tables(connection)):
                counts[table.name] = 0
                coded = [column.name for column in table.columns if isinstance(column.type, JSON)]
                with archive.open(f"{table.name}.jsonl", "w", force_zip64=True) as member:
                    rows = connection.execute(select(table).execution_options(yield_per=ROWS_AT_ONCE)).mappings()
                    for some in rows.partitions():
                        member.write("".join(_line(row, coded) for row in some).encode())
                        counts[table.name] += len(some)
            manifest = {"format": FORMAT, "schema": revision, "version": __version__, "at": now(), "rows": counts}
            archive.writestr("manifest.json", json.dumps(manifest, default=_as_text, indent=2))
        partial.chmod(0o600)
        partial.replace(path)
    return counts


def restore(database: Database, path: Path, watch: Watch = iter) -> dict[str, int]:
    """Load a backup into an empty database, all or nothing, and migrate it. Returns each table's number of rows."""
    try:
        with zipfile.ZipFile(path) as archive, database.write() as session:
            manifest = json.loads(archive.read("manifest.json"))
            if manifest["format"] > FORMAT or manifest["schema"] not in schema.known_revisions():
                raise CaudalError(
                    Message(
                        "backup.newer",
                        "{path} was written by Caudal {version}; upgrade Caudal to restore it",
                        path=path,
                        version=manifest["version"],
                    )
                )
            connection = session.connection()
            _make_room(connection)
            schema.upgrade(connection, manifest["schema"])
            for table in watch(_tables(connection)):
                if _load(connection, archive, table) != manifest["rows"][table.name]:
                    raise zipfile.BadZipFile(f"{table.name} is incomplete")
            schema.upgrade(connection)
            return dict(manifest["rows"])
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, json.JSONDecodeError) as error:
        raise CaudalError(
            Message(
                "backup.damaged",
                "{path} is damaged or is not a Caudal backup ({error}); nothing was restored",
                path=path,
                error=error,
            )
        ) from None


@contextmanager
def _snapshot(database: Database, scratch: Path) -> Iterator[Connection]:
    if not database.is_sqlite:
        with database.engine.connect().execution_options(isolation_level="REPEATABLE READ") as connection:
            yield connection
        return
    # A long read would hold up every writer, so the file is copied first, which is quick.
    with database.engine.connect() as connection, closing(sqlite3.connect(scratch / "copy.db")) as copy:
        source: Any = connection.connection.driver_connection
        source.backup(copy)
    with closing(Database(f"sqlite:///{scratch / 'copy.db'}")) as copied, copied.engine.connect() as connection:
        yield connection


def _tables(connection: Connection) -> list[Table]:
    """As the database has them, which may be an earlier schema than this version's. Parents come first."""
    metadata = MetaData()
    metadata.reflect(connection)
    return [table for table in metadata.sorted_tables if table.name != "alembic_version"]


def _make_room(connection: Connection) -> None:
    """A database that was only migrated counts as empty."""
    tables = _tables(connection)
    if tables and schema.revision_of(connection) is None:
        raise CaudalError(
            Message("backup.foreign", "the database holds another program's tables; restore into a new database")
        )
    if any(connection.scalar(select(func.count()).select_from(t)) for t in tables if t.name != "heartbeats"):
        raise CaudalError(
            Message(
                "backup.occupied", "the database already holds data; restore into a new CAUDAL_HOME or a new database"
            )
        )
    for table in reversed(tables):
        table.drop(connection)
    connection.execute(text("DROP TABLE IF EXISTS alembic_version"))


def _load(connection: Connection, archive: zipfile.ZipFile, table: Table) -> int:
    readers: dict[str, Callable[[Any], Any]] = {}
    blanks: dict[str, Any] = {}
    for column in table.columns:
        for kind, read in (
            (DateTime, dt.datetime.fromisoformat),
            (Date, dt.date.fromisoformat),
            (LargeBinary, base64.b64decode),
        ):
            if isinstance(column.type, kind):
                readers[column.name] = read
        if isinstance(column.type, JSON):
            blanks[column.name] = null()
    count = 0
    with archive.open(f"{table.name}.jsonl") as member:
        while rows := [json.loads(line) for line in islice(member, ROWS_AT_ONCE)]:
            for row in rows:
                row |= {name: read(row[name]) for name, read in readers.items() if row[name] is not None}
                row |= {name: blank for name, blank in blanks.items() if row[name] is None}
            connection.execute(table.insert(), rows)
            count += len(rows)
    serial = table.autoincrement_column
    if count and serial is not None and connection.dialect.name == "postgresql":
        connection.execute(select(func.setval(func.pg_get_serial_sequence(table.name, serial.name), func.max(serial))))
    return count


def _line(row: RowMapping, coded: list[str]) -> str:
    return json.dumps({**row, **{name: with_codes(row[name]) for name in coded}}, default=_as_text) + "\n"


def _as_text(value: bytes | dt.date) -> str:
    return base64.b64encode(value).decode() if isinstance(value, bytes) else value.isoformat()
