from contextlib import closing

import pytest

from tests.service.live_web import LiveWeb
from tests.service.valley import build_valley


@pytest.fixture(scope="session")
def live_web(tmp_path_factory):
    with closing(LiveWeb(tmp_path_factory.mktemp("home"))) as web:
        yield web


@pytest.fixture(scope="session", params=["sqlite", "postgresql"])
def valley(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("valley")
    on_sqlite = request.param == "sqlite"
    url = f"sqlite:///{folder / 'caudal.db'}" if on_sqlite else request.getfixturevalue("postgres").new_database()
    with closing(build_valley(url, folder)) as database:
        yield database


@pytest.fixture
def api(live_web, valley):
    """Shared between tests, so nothing may be changed through it."""
    return live_web.on(valley)


@pytest.fixture
def own_api(live_web, desk):
    """On the desk's basin ``a``, which a test may change."""
    desk.start()
    return live_web.on(desk.database)
