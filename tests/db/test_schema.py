from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import text

from caudal import CaudalError
from db import schema
from db.basins import put_setting, setting
from db.database import Database
from db.tables import Base


def test_the_migrations_make_the_declared_tables(database):
    with database.read() as session:
        assert compare_metadata(MigrationContext.configure(session.connection()), Base.metadata) == []
    assert not schema.migrate(database)


def test_an_empty_database_and_a_newer_one_are_refused(database_url):
    with closing(Database(database_url)) as database:
        with pytest.raises(CaudalError, match="empty; run `caudal migrate`"):
            schema.require_current(database)
        schema.migrate(database)
        with database.write() as session:
            session.execute(text("UPDATE alembic_version SET version_num = '9999'"))
        with pytest.raises(CaudalError, match="newer Caudal"):
            schema.migrate(database)


def test_sqlite_writers_do_not_lose_each_others_updates(tmp_path):
    def count(_):
        with database.write() as session:
            put_setting(session, "count", {"n": setting(session, "count").get("n", 0) + 1})

    with closing(Database(f"sqlite:///{tmp_path / 'caudal.db'}")) as database, ThreadPoolExecutor(4) as pool:
        schema.migrate(database)
        list(pool.map(count, range(60)))
        with database.read() as session:
            assert setting(session, "count") == {"n": 60}


@pytest.mark.parametrize("url", ["hunter2", "mysql://u:hunter2@h/d", "sqlite://", "postgresql://u:x@hunter2@h/d"])
def test_a_wrong_url_is_named_but_not_shown(url):
    with pytest.raises(CaudalError, match="CAUDAL_DATABASE_URL") as raised:
        Database(url)
    assert "hunter2" not in str(raised.value)
