import json

import pytest
from pydantic import ValidationError

from ingest.source import SourceError
from tests.ingest.portals import KEY, Usgs
from tests.ingest.puller import Puller
from tests.ingest.standin import Answer
from tests.shared_data import SHARED, needs_shared

HM3_PER_CFS_DAY = 0.3048**3 * 86400 / 1e6


@pytest.fixture
def usgs(server, monkeypatch):
    monkeypatch.delenv("USGS_API_KEY", raising=False)
    server.portal = Usgs(server.url)
    usual = {"site": "USGS-01434000", "start": "2024-01-01"}
    return lambda **settings: Puller(kind="usgs", base_url=server.url, **usual | settings)


def feature(value, series="a1"):
    return {"properties": {"time": "2024-01-01", "value": value, "unit_of_measure": "ft^3/s", "time_series_id": series}}


def test_pages_are_followed_and_put_in_order(server, usgs):
    server.portal.changes = {f"2024-01-0{day}": {"value": text} for day, text in enumerate([None, "-999999", "Ice"], 1)}
    (puller := usgs()).pull()
    inflow = puller.values["inflow_hm3"]
    assert (len(server.requests), len(inflow), list(inflow) == sorted(inflow)) == (3, 57, True)
    assert inflow["2024-02-15"] == pytest.approx(2.15 * HM3_PER_CFS_DAY)
    assert "X-Api-Key" not in server.requests[0].headers


def test_a_key_goes_with_every_page(server, usgs, monkeypatch):
    monkeypatch.setenv("USGS_API_KEY", KEY)
    usgs().pull()
    assert [request.headers["X-Api-Key"] for request in server.requests] == [KEY] * 3


@pytest.mark.parametrize("elsewhere", [False, True])
def test_a_link_in_a_circle_or_to_another_server_is_not_followed(server, other_server, usgs, elsewhere):
    link = {"rel": "next", "href": f"{(other_server if elsewhere else server).url}/next"}
    server.portal = lambda request: Answer({"features": [feature("1")], "links": [link]})
    with pytest.raises(SourceError, match="in a circle or to another host"):
        usgs().pull()
    assert len(server.requests) <= 2 and not other_server.requests


def test_a_spent_quota_stops_the_walk(server, usgs):
    server.portal = lambda request: Answer({"features": []}, headers={"x-ratelimit-remaining": "0"})
    with pytest.raises(SourceError, match="quota") as failure:
        usgs(start="1900-01-01").pull()
    assert (failure.value.retry_after_seconds, len(server.requests)) == (3600, 1)


def test_two_series_that_disagree_name_the_setting(server, usgs):
    server.script = [Answer({"features": [feature("1"), feature("2", "b2")]})]
    with pytest.raises(SourceError, match=r"set time_series_id to one of a1, b2\) gives two values"):
        usgs().pull()
    usgs(time_series_id="b2").pull()
    assert server.requests[-1].query["time_series_id"] == "b2"


def test_an_unknown_unit_is_refused(server, usgs):
    server.portal.changes = {"2024-01-05": {"unit_of_measure": "gal/min"}}
    with pytest.raises(SourceError, match="unknown shape"):
        usgs().pull()


def test_a_site_that_lost_its_leading_zero_is_refused(usgs):
    with pytest.raises(ValidationError, match="with its leading zero"):
        usgs(site=1434000)


@needs_shared
def test_the_real_reply(server, usgs):
    server.script = [Answer(json.loads((SHARED / "formats/samples/usgs/ogc_collections.json").read_bytes())["daily"])]
    (puller := usgs(site="05427718")).pull("2026-08-01")
    expected = {"2025-12-26": 20.2 * HM3_PER_CFS_DAY, "2026-03-19": 27.1 * HM3_PER_CFS_DAY}
    assert puller.values["inflow_hm3"] == pytest.approx(expected)
