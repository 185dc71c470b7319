import pytest
from pydantic import ValidationError

from ingest.source import SourceError
from tests.ingest.portals import KEY, Ebro
from tests.ingest.puller import Puller

FLOW, VOLUME = "A001L65QRIO1", "E001L65VEMBA"


@pytest.fixture
def ebro(server, monkeypatch):
    monkeypatch.setenv("SAIH_EBRO_API_KEY", KEY)
    server.portal = Ebro()

    def pulled(start, today, **tags):
        (puller := Puller(today, kind="saih_ebro", base_url=server.url, start=start, **tags)).pull()
        return puller

    return pulled


@pytest.mark.parametrize("rain", ["EM01L84PQUIN", "EM01L84PACUM"])
def test_each_variable_has_its_rule_and_a_days_total_of_rain_is_not_summed(ebro, rain):
    values = ebro("2025-07-10", "2025-07-11", inflow=FLOW, precip=rain, storage=VOLUME).values
    assert {variable: days.pop("2025-07-10") for variable, days in values.items()} == pytest.approx(
        {"inflow_hm3": 7.10 * 0.0864, "precip_mm": 6, "storage_hm3": 7.11}
    )
    assert not any(values.values())


@pytest.mark.parametrize(
    ("day", "today", "hm3"),
    [("2025-03-30", "2025-03-31", 3.30 * 23 * 0.0036), ("2025-10-26", "2025-10-27", 10.26 * 25 * 0.0036)],
)
def test_the_days_on_which_clocks_change_have_their_own_length(ebro, day, today, hm3):
    assert ebro(day, today, inflow=FLOW).values["inflow_hm3"] == pytest.approx({day: hm3})


def test_lost_readings_are_estimated_up_to_half_a_day(server, ebro):
    lost = [("10", range(8, 11)), ("11", range(8, 20))]
    server.portal.lost = {f"2025-07-{d} {h:02}:{m:02}:00" for d, hours in lost for h in hours for m in range(0, 60, 15)}
    ((flow,),) = [batch.observations for batch in ebro("2025-07-10", "2025-07-13", inflow=FLOW).batches]
    assert (list(map(str, flow.dates)), list(flow.estimated)) == (["2025-07-10", "2025-07-12"], [1 / 8, 0])


def test_each_day_is_asked_for_once_and_at_most_five_a_minute(server, ebro, waits):
    assert len(ebro("2025-07-01", "2025-07-10", inflow=FLOW, storage=VOLUME).values["inflow_hm3"]) == 9
    assert [request.query["inicio"][8:10] for request in server.requests] == [f"{day:02}" for day in range(1, 11)]
    assert len(waits) == 9 and min(waits) > 12


def test_with_no_start_it_goes_back_sixty_days(ebro):
    assert min(ebro(None, "2025-07-10", storage=VOLUME).values["storage_hm3"]) == "2025-05-11"


def test_a_refused_key_is_named_by_its_variable(ebro, monkeypatch):
    monkeypatch.setenv("SAIH_EBRO_API_KEY", "an-expired-key")
    with pytest.raises(SourceError, match=r"^the SAIH Ebro refused the key in SAIH_EBRO_API_KEY; check it in your"):
        ebro("2025-07-10", "2025-07-11", inflow=FLOW)


def test_a_tag_of_another_quantity_or_unit_is_refused(server, ebro):
    with pytest.raises(ValidationError, match="A001L17NRIO1 is not a signal of inflow"):
        ebro("2025-07-10", "2025-07-11", inflow="A001L17NRIO1")
    server.portal.units["V"] = "%"
    with pytest.raises(SourceError, match='is in "%", which is no unit of storage'):
        ebro("2025-07-10", "2025-07-11", storage=VOLUME)
