import json
import zipfile
from contextlib import closing

import pytest
from sqlalchemy import select

from caudal import CaudalError
from db import backup, schema
from db.database import Database
from db.tables import Base, RunRow
from tests.harness.desk import Desk


def contents(database):
    with database.read() as session:
        tables = Base.metadata.sorted_tables
        return {t.name: session.execute(select(t).order_by(*t.primary_key)).all() for t in tables}


@pytest.fixture
def archive(desk):
    desk.start('name = "Quéntar"')
    desk.append(0.5)
    backup.back_up(desk.database, desk.folder / "backup.zip")
    return desk.folder / "backup.zip"


def test_a_backup_restores_whole_into_the_other_kind_of_database_and_work_goes_on(desk, archive, request):
    url = request.getfixturevalue("postgres").new_database() if desk.database.is_sqlite else f"sqlite:///{archive}.db"
    with closing(Database(url)) as restored:
        backup.restore(restored, archive)
        assert contents(restored) == contents(desk.database)
        assert all(contents(restored)[name] for name in ("observations", "runs", "scenarios", "alerts", "scores"))
        desk.database = restored
        desk.append(10)
        assert len(desk.all(RunRow)) == 3


def test_a_restore_never_overwrites_data(desk, archive):
    desk.append(10)
    before = contents(desk.database)
    with pytest.raises(CaudalError, match="already holds data"):
        backup.restore(desk.database, archive)
    assert contents(desk.database) == before


@pytest.mark.parametrize(
    ("member", "reason"), [("runs.jsonl", "runs is incomplete"), ("manifest.json", "upgrade Caudal")]
)
def test_a_damaged_or_newer_backup_restores_nothing(database, tmp_path, member, reason):
    with closing(Database(f"sqlite:///{tmp_path / 'source.db'}")) as source:
        schema.migrate(source)
        Desk(source, tmp_path).start()
        backup.back_up(source, tmp_path / "good.zip")
    with zipfile.ZipFile(tmp_path / "good.zip") as good, zipfile.ZipFile(tmp_path / "bad.zip", "w") as bad:
        newer = json.dumps(json.loads(good.read("manifest.json")) | {"schema": "9999"})
        for name in good.namelist():
            bad.writestr(name, good.read(name) if name != member else newer if name == "manifest.json" else "")
    with pytest.raises(CaudalError, match=reason):
        backup.restore(database, tmp_path / "bad.zip")
    schema.require_current(database)
    assert not any(contents(database).values())
