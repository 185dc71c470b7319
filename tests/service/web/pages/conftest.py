import shutil
from contextlib import closing

import pytest

from db.database import Database
from tests.service.live_web import LiveWeb
from tests.service.valley import build_valley


@pytest.fixture(scope="session")
def page_server(tmp_path_factory):
    with closing(LiveWeb(tmp_path_factory.mktemp("home"))) as web:
        yield web


@pytest.fixture(scope="session")
def valley_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("valley")
    build_valley(f"sqlite:///{folder / 'caudal.db'}", folder).close()
    return folder


@pytest.fixture
def stored(valley_folder, tmp_path):
    """A copy of the valley's database, which a test may change."""
    shutil.copy(valley_folder / "caudal.db", tmp_path)
    with closing(Database(f"sqlite:///{tmp_path / 'caudal.db'}")) as database:
        yield database


@pytest.fixture
def web(page_server, stored):
    return page_server.on(stored)
