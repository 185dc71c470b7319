"""The state that the workers share for each portal: when it may next be asked, and how much of its quota is spent."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import update

from db.database import Database, upsert
from db.tables import Json, SettingRow


@contextmanager
def portal_state(database: Database, portal: str) -> Iterator[Json]:
    """Locked until the block ends, and then stored."""
    name = f"portal {portal}"
    with database.write() as session:
        insert = upsert(session, SettingRow).values(name=name, value={})
        locking = insert.on_conflict_do_update(index_elements=["name"], set_={"name": name})
        stored = session.scalars(locking.returning(SettingRow.value)).one()
        yield (state := copy.deepcopy(stored))
        if state != stored:
            session.execute(update(SettingRow).filter_by(name=name).values(value=state))
