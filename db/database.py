"""Connections and transactions, on SQLite or PostgreSQL."""

import datetime as dt
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

import pydantic_core
from sqlalchemy import URL, Connection, Engine, create_engine, event, make_url
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.exc import ArgumentError, DBAPIError, DisconnectionError
from sqlalchemy.orm import Session

from caudal.errors import CaudalError
from caudal.text.messages import CODE_KEY, Message, from_codes, with_codes

SQLITE_WAIT_SECONDS = 60
TRUSTED_SECONDS = 0.5
MOST_CONNECTIONS = 15


def now() -> dt.datetime:
    return dt.datetime.now(dt.UTC)


class Database:
    def __init__(self, url: str) -> None:
        self.engine = _engine(_checked(url))
        self._writer = self.engine.execution_options(writes=True)
        # In a PostgreSQL transaction each statement sees the latest commits anyway, so BEGIN and COMMIT only cost time.
        self._reader = self.engine if self.is_sqlite else self.engine.execution_options(isolation_level="AUTOCOMMIT")

    @property
    def is_sqlite(self) -> bool:
        return self.engine.dialect.name == "sqlite"

    @contextmanager
    def read(self) -> Iterator[Session]:
        """Keep it short: on SQLite a reader holds up every commit."""
        with Session(self._reader) as session:
            yield session

    @contextmanager
    def write(self) -> Iterator[Session]:
        """One transaction, committed on leaving."""
        with Session(self._writer, expire_on_commit=False) as session, session.begin():
            yield session

    def write_once(self) -> AbstractContextManager[Session]:
        """For a single statement, which is a transaction by itself."""
        return self.write() if self.is_sqlite else self.read()

    def close(self) -> None:
        self.engine.dispose()


def upsert(session: Session, table: Any) -> postgresql.Insert | sqlite.Insert:
    """An insert that takes ``on_conflict_do_update`` and ``on_conflict_do_nothing``."""
    return (sqlite if session.get_bind().dialect.name == "sqlite" else postgresql).insert(table)


def cause(error: DBAPIError) -> str:
    """The driver's own first line, without the statement and its values."""
    return str(error.orig).strip().partition("\n")[0]


def plain_text(text: str) -> str:
    """Without what one database or the other refuses."""
    return text.replace("\0", " ").encode(errors="replace").decode()


def to_json(value: Any) -> str:
    """Of containers and models. Each message keeps its code."""
    return pydantic_core.to_json(with_codes(value), inf_nan_mode="null").decode()


def from_json(text: str | bytes) -> Any:
    value = pydantic_core.from_json(text)
    coded = CODE_KEY in text if isinstance(text, str) else CODE_KEY.encode() in text
    return from_codes(value) if coded else value


def _checked(text: str) -> URL:
    cure = Message("database.url_cure", "write sqlite:///path/caudal.db or postgresql://user:password@host/name")
    try:
        url = make_url(text)
    except (ArgumentError, ValueError):
        raise CaudalError(Message("database.no_url", "CAUDAL_DATABASE_URL is not a URL; {cure}", cure=cure)) from None
    if url.get_backend_name() in ("postgresql", "postgres"):
        if "@" in (url.host or ""):
            raise CaudalError(
                Message("database.at_sign", "CAUDAL_DATABASE_URL has an @ in its password; write it as %40")
            )
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() != "sqlite" or url.database in (None, "", ":memory:"):
        raise CaudalError(
            Message(
                "database.kind",
                "CAUDAL_DATABASE_URL must name a SQLite file or a PostgreSQL database; {cure}",
                cure=cure,
            )
        )
    return url


def _engine(url: URL) -> Engine:
    options: dict[str, Any] = {"json_serializer": to_json, "json_deserializer": from_json, "hide_parameters": True}
    if url.get_backend_name() != "sqlite":
        # The keep-alives end a connection to a server that vanished without closing it.
        waits = {"connect_timeout": 10, "keepalives_idle": 15, "keepalives_interval": 5, "keepalives_count": 3}
        # A connection costs the server a process, so each is kept once made, and the last used is used again.
        pool = {"pool_size": MOST_CONNECTIONS, "max_overflow": 0, "pool_use_lifo": True}
        return _checking_idle_connections(create_engine(url, connect_args=waits, **pool, **options))
    # The rollback journal is kept: before 3.51.3, WAL can corrupt a file that has several writers.
    engine = create_engine(url, connect_args={"timeout": SQLITE_WAIT_SECONDS, "isolation_level": None}, **options)

    @event.listens_for(engine, "connect")
    def enforce_keys(connection: Any, _: Any) -> None:
        connection.execute("PRAGMA foreign_keys = ON")

    @event.listens_for(engine, "begin")
    def begin(connection: Connection) -> None:
        # A writer takes its lock before it reads, or two of them could each overwrite the other's update.
        connection.exec_driver_sql("BEGIN IMMEDIATE" if connection.get_execution_options().get("writes") else "BEGIN")

    return engine


def _checking_idle_connections(engine: Engine) -> Engine:
    """Replace a connection that died in the pool. One that has only just worked is spared the round trip."""

    @event.listens_for(engine, "checkin")
    def note_the_time(_: Any, record: Any) -> None:
        record.info["returned"] = time.monotonic()

    @event.listens_for(engine, "checkout")
    def ping(connection: Any, record: Any, _: Any) -> None:
        if time.monotonic() - record.info.get("returned", time.monotonic()) > TRUSTED_SECONDS:
            try:
                engine.dialect.do_ping(connection)
            except engine.dialect.loaded_dbapi.Error as error:
                raise DisconnectionError from error

    return engine
