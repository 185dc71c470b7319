"""What the workers know of portals: the state that they share for each, and the source behind each pull."""

import math
import time
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from sqlalchemy import Text, cast, select, update
from sqlalchemy.orm import Session

from db.basins import setting
from db.database import Database, upsert
from db.tables import JobRow, Json, SettingRow, SourceRow

RECENT_SECONDS = 0.25

_recent: dict[tuple[Database, str], tuple[float, Json]] = {}


class PortalLedger:
    """Each portal's pace, quota and pause, for :class:`ingest.pacing.Pace`."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def read(self, portal: str) -> Json:
        """As it was a moment ago, so that a thousand polls of one portal do not each ask."""
        read_at, state = _recent.get((self._database, portal), (-math.inf, {}))
        if time.monotonic() - read_at > RECENT_SECONDS:
            with self._database.read() as session:
                state = setting(session, f"portal {portal}")
            _recent[self._database, portal] = time.monotonic(), state
        return state

    @contextmanager
    def edit(self, portal: str) -> Iterator[Json]:
        name = f"portal {portal}"
        with self._database.write() as session:
            insert = upsert(session, SettingRow).values(name=name, value={})
            locking = insert.on_conflict_do_update(index_elements=["name"], set_={"name": name})
            yield (state := session.scalars(locking.returning(SettingRow.value)).one())
            session.execute(update(SettingRow).filter_by(name=name).values(value=state))
        _recent.pop((self._database, portal), None)


def pulled_sources(session: Session, job_ids: Collection[int]) -> Sequence[Any]:
    """For each of those jobs that is a pull: its ``job_id``, and its source's ``settings`` and ``watched``."""
    query = (
        select(JobRow.id.label("job_id"), SourceRow.settings, SourceRow.watched)
        .join(JobRow, (JobRow.kind == "pull") & (JobRow.subject == cast(SourceRow.id, Text)))
        .where(JobRow.id.in_(job_ids))
        .order_by(JobRow.id)
    )
    return session.execute(query).all() if job_ids else []
