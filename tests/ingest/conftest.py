import time
from contextlib import closing
from types import SimpleNamespace

import pytest

from tests.ingest.standin import StandIn


@pytest.fixture
def server():
    with closing(StandIn()) as stand_in:
        yield stand_in


@pytest.fixture
def other_server():
    with closing(StandIn()) as stand_in:
        yield stand_in


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    """The seconds that the HTTP client waited, on a clock that its waits move on at once."""
    waited = []
    clock = SimpleNamespace(
        sleep=lambda seconds: waited.append(seconds) if seconds else None,
        monotonic=lambda: time.monotonic() + sum(waited),
        time=time.time,
    )
    monkeypatch.setattr("ingest.web.time", clock)
    return waited
