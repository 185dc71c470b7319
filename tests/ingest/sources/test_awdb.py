import pytest
from pydantic import ValidationError

from ingest.source import SourceError
from tests.ingest.portals import Awdb
from tests.ingest.puller import Puller
from tests.ingest.standin import Answer
from tests.shared_data import SHARED, needs_shared

PILLOW = "335:CO:SNTL"


@pytest.fixture
def awdb(server):
    server.portal = Awdb()

    def pulled(start, today, **stations):
        (puller := Puller(today, kind="awdb", base_url=server.url, start=start, **stations)).pull()
        return puller

    return pulled


def test_snow_is_that_at_the_end_of_its_day_for_each_station(server, awdb):
    server.portal.changes = {("WTEQ", "2024-03-29"): -0.1, ("WTEQ", "2024-03-30"): -99.9}
    puller = awdb("2024-03-29", "2024-04-02", snow=[PILLOW, "1:CO:SNTL", "0:CO:SNTL"])
    expected = pytest.approx({"2024-03-29": 0, "2024-03-31": 3.31 * 25.4, "2024-04-01": 4.01 * 25.4})
    assert puller.values == {f"swe_mm@{PILLOW}": expected, "swe_mm@1:CO:SNTL": expected}
    assert "no WTEQ for 0:CO:SNTL" in puller.notes[-1]


def test_rain_is_differenced_across_the_new_water_year(awdb):
    rain = awdb("2023-09-29", "2023-10-03", precip=PILLOW).values["precip_mm"]
    assert rain == pytest.approx(dict.fromkeys(["2023-09-29", "2023-09-30", "2023-10-01", "2023-10-02"], 2.54))


def test_a_sagging_total_makes_no_rain_and_a_gap_or_a_fault_makes_none_up(server, awdb):
    inches = [0.5, 0.4, 0.5, 0.7, None, 3.0, 3.1, 0.2, 0.3]
    server.portal.changes = {("PREC", f"2023-10-0{day}"): total for day, total in enumerate(inches, 1)}
    rain = awdb("2023-10-01", "2023-10-10", precip=PILLOW).values["precip_mm"]
    assert {int(day[-1]): round(mm / 25.4, 6) for day, mm in rain.items()} == {
        1: 0.5,
        2: 0,
        3: 0,
        4: 0.2,
        7: 0.1,
        9: 0.1,
    }


def test_natural_flow_is_by_ended_months(awdb):
    flow = awdb("2024-01-15", "2024-03-10", inflow="09085000:CO:USGS").values["inflow_hm3"]
    assert flow == pytest.approx({"2024-01": 1.233482, "2024-02": 2.466964})


def test_another_unit_or_a_failed_element_stops_the_pull(server, awdb):
    server.portal.units["SRVO"] = "kac_ft"
    with pytest.raises(SourceError, match='in "kac_ft", not ac_ft'):
        awdb("2024-01-01", "2024-03-01", inflow="09085000:CO:USGS")
    server.script = [Answer([{"stationTriplet": PILLOW, "data": [{"error": "Unsupported operation"}]}])]
    with pytest.raises(SourceError, match=r"could not give WTEQ.*Unsupported operation"):
        awdb("2024-01-01", "2024-03-01", snow=PILLOW)


@pytest.mark.parametrize("settings", [{}, {"snow": ["335"]}])
def test_a_triplet_is_needed(settings):
    with pytest.raises(ValidationError):
        Puller(kind="awdb", **settings)


@needs_shared
def test_a_recorded_reply(server, awdb):
    server.script = [Answer((SHARED / "formats/samples/awdb/data_daily.json").read_bytes())] * 2
    values = awdb("2026-03-01", "2026-03-08", snow=PILLOW, precip=PILLOW).values
    assert (values[f"swe_mm@{PILLOW}"]["2026-03-06"], values["precip_mm"]["2026-03-06"]) == pytest.approx(
        (276.86, 25.4)
    )
    assert "2026-03-01" not in values["precip_mm"]
