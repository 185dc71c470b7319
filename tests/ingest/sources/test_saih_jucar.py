import json

import pytest
from pydantic import ValidationError

from tests.ingest.portals import Jucar
from tests.ingest.puller import Puller
from tests.ingest.standin import Answer
from tests.shared_data import SHARED, needs_shared


def jucar(server, start, today, changes=None, **signals):
    server.portal = Jucar()
    server.portal.changes = changes or {}
    puller = Puller(today, kind="saih_jucar", base_url=server.url, start=start, **signals)
    puller.pull()
    return puller


def test_days_are_madrids_and_each_variable_has_its_rule(server):
    values = jucar(server, "2025-07-10", "2025-07-11", inflow=1, precip=2, storage=3, release=4).values
    assert server.requests[0].path == "/admin/variables/valor/1/2025-07-10 00:00:00/2025-07-11 00:05:00"
    assert values["inflow_hm3"] == values["release_hm3"] == pytest.approx({"2025-07-10": 7.10 * 0.0864})
    assert values["precip_mm"] == pytest.approx({"2025-07-10": 288 * 7.10 / 12})
    # The reading at the midnight that closes the day.
    assert values["storage_hm3"] == pytest.approx({"2025-07-10": 7.11})


@pytest.mark.parametrize(
    ("day", "today", "hm3"),
    [("2025-03-30", "2025-03-31", 3.30 * 23 * 0.0036), ("2025-10-26", "2025-10-27", 10.26 * 25 * 0.0036)],
)
def test_the_days_on_which_clocks_change_have_their_own_length(server, day, today, hm3):
    assert jucar(server, day, today, inflow=1).values["inflow_hm3"] == pytest.approx({day: hm3})


@pytest.mark.parametrize("change", [None, {"valor": None, "estado": None}, {"valor": 900, "estado": 130}])
def test_a_lost_reading_is_bridged_for_flow_but_not_for_rain(server, change):
    puller = jucar(server, "2025-07-10", "2025-07-12", {"2025-07-10T10:00": change}, inflow=1, precip=2)
    assert puller.values["inflow_hm3"]["2025-07-10"] == pytest.approx(7.10 * 0.0864)
    assert list(puller.values["precip_mm"]) == ["2025-07-11"]
    assert puller.notes == [
        "inflow: interpolated 1 reading from 2025-07-10 to 2025-07-11",
        "precip: left out 1 of the days from 2025-07-10 to 2025-07-11, which lack readings",
    ]


def test_an_outage_of_over_an_hour_leaves_the_day_missing(server):
    outage = dict.fromkeys(f"2025-07-10T10:{minute:02d}" for minute in range(0, 60, 5))
    assert list(jucar(server, "2025-07-10", "2025-07-12", outage, inflow=1).values["inflow_hm3"]) == ["2025-07-11"]


def test_no_readings_give_no_values(server):
    server.script = [Answer([])]
    assert jucar(server, "2025-07-10", "2025-07-12", inflow=1).values == {}


def test_a_variable_is_needed(server):
    with pytest.raises(ValidationError, match="at least one of inflow, precip, storage, release"):
        Puller(kind="saih_jucar", base_url=server.url)


@needs_shared
def test_the_real_reply_is_too_short_for_a_day_but_fits_into_one(server):
    real = (SHARED / "formats/samples/saih_jucar/valor_13873.json").read_bytes()
    server.script = [Answer(real)]
    assert jucar(server, "2026-08-25", "2026-08-26", inflow=13873).values == {}
    dry = {row["fecha"][:16]: row for row in json.loads(real)}
    inflow = jucar(server, "2026-08-25", "2026-08-26", dry, inflow=13873).values["inflow_hm3"]
    assert inflow == pytest.approx({"2026-08-25": 8.25 * (288 - len(dry)) * 300 / 1e6})
