"""The walk through a portal's history, on the SAIH Guadalquivir's stand-in."""

import datetime as dt

import pytest

from ingest.source import SourceError
from tests.ingest.portals import Guadalquivir
from tests.ingest.puller import Puller, days
from tests.ingest.standin import ERROR_PAGE

OPENING_REQUESTS = 3
EVERY_DAY = [str(day) for day in days(dt.date(2023, 1, 1), dt.date(2024, 2, 29))]


@pytest.fixture
def puller(server):
    server.portal = Guadalquivir()
    return Puller(kind="saih_guadalquivir", station="A23", base_url=server.url, start="2023-01-01")


def asked(server):
    windows, server.portal.windows = server.portal.windows, []
    return [f"{first} {last}" for first, last in windows]


def test_the_first_pull_covers_every_ended_day_once(server, puller):
    assert puller.pull() == len(EVERY_DAY)
    assert list(puller.values["inflow_hm3"]) == EVERY_DAY
    assert asked(server) == ["2023-01-01 2023-06-19", "2023-06-20 2023-12-06", "2023-12-07 2024-02-29"]
    assert [batch.more for batch in puller.batches] == [True, True, False]


def test_later_pulls_look_back_and_bring_revisions(server, puller):
    puller.pull()
    asked(server)
    server.portal.cells["A23_211_X", "2024-01-15"] = "100"
    puller.pull("2024-03-05")
    assert asked(server) == ["2023-12-31 2024-03-04"]
    assert puller.values["inflow_hm3"]["2024-01-15"] == pytest.approx(8.64)


def test_a_failed_pull_resumes_at_the_window_that_failed(server, puller):
    server.script = [None] * (OPENING_REQUESTS + 1) + [ERROR_PAGE]
    with pytest.raises(SourceError, match="error page"):
        puller.pull()
    assert asked(server) == ["2023-01-01 2023-06-19"]
    puller.pull()
    assert asked(server) == ["2023-06-20 2023-12-06", "2023-12-07 2024-02-29"]
    assert list(puller.values["inflow_hm3"]) == EVERY_DAY


def test_windows_that_came_empty_are_asked_for_again(server, puller):
    server.portal.has_table = False
    assert puller.pull() == 0
    server.portal.has_table = True
    puller.pull()
    assert sorted(puller.values["inflow_hm3"]) == EVERY_DAY


def test_but_not_for_ever(server, puller):
    server.portal.has_table = False
    for _ in range(3):
        puller.pull()
    asked(server)
    puller.pull()
    assert asked(server) == ["2023-12-31 2024-02-29"]


def test_values_published_later_than_the_look_back_still_arrive(server, puller):
    server.portal.cells = {("A23_211_X", day): "" for day in EVERY_DAY if day >= "2023-10"}
    puller.pull()
    assert max(puller.values["inflow_hm3"]) == "2023-09-30"
    server.portal.cells = {}
    puller.pull()
    assert list(puller.values["inflow_hm3"]) == EVERY_DAY


def test_requests_keep_their_distance(server, waits):
    server.portal = Guadalquivir()
    puller = Puller(kind="saih_guadalquivir", station="A23", base_url=server.url, start="2024-02-01", pause_seconds=60)
    puller.pull()
    assert len(waits) == len(server.requests) - 1
    assert all(45 < wait <= 60 for wait in waits)
