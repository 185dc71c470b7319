import json

import pytest

from ingest.source import SourceError
from tests.ingest.portals import Aca
from tests.ingest.puller import Puller
from tests.ingest.standin import Answer
from tests.shared_data import SHARED, needs_shared


@pytest.fixture
def aca(server):
    server.portal = Aca()

    def pulled(start="2024-02-01", today="2024-03-01", **place):
        (puller := Puller(today, kind="aca", base_url=server.url, start=start, **place)).pull()
        return puller

    return pulled


def state(hm3, percent):
    return {"volum_embassat": hm3, "percentatge_volum_embassat": percent}


def test_a_reservoir_is_found_by_a_word_and_read_page_by_page(aca, monkeypatch):
    monkeypatch.setattr("ingest.sources.aca.PAGE_ROWS", 50)
    puller = aca(reservoir="llosa")
    assert (len(puller.values["storage_hm3"]), puller.values["storage_hm3"]["2024-02-15"]) == (29, 12.15)
    assert puller.notes == ["Embassament de la Llosa del Cavall (Navès)"]


@pytest.mark.parametrize(
    "damaged",
    [state("1215", "61"), state("1215", "6.1"), state("12.15", "61"), state("122", "61"), state("1215", None)],
    ids=["both", "volume", "per cent", "both by ten, so that they agree", "no per cent"],
)
def test_a_day_that_lost_a_decimal_point_is_left_out_and_named(server, aca, damaged):
    server.portal.changes = {"2024-02-15": damaged, "2024-02-20": state("12", "6")}
    puller = aca(reservoir="Sau")
    assert "2024-02-15" not in puller.values["storage_hm3"]
    assert (len(puller.values["storage_hm3"]), puller.values["storage_hm3"]["2024-02-20"]) == (28, 12)
    assert puller.notes[-1] == "left out 1 day, 2024-02-15, whose value seems to have lost its decimal point"


def test_a_window_with_no_sound_day_is_judged_by_the_days_before(server, aca):
    server.portal.changes = {f"2024-02-{day}": state("122", "61") for day in range(20, 30)}
    assert aca("2024-02-20", reservoir="Sau").values == {}


def test_a_flow_that_lost_its_point_is_left_out_but_a_flood_is_not(server, aca):
    flows = {"2024-02-10": "210", "2024-02-15": "215.5", "2024-02-20": "2"}
    server.portal.changes = {day: {"cabal_riu_m3_s": text} for day, text in flows.items()}
    flow = aca(gauge="Sant Joan de l'Erm").values["inflow_hm3"]
    assert [flow.get(day) for day in flows] == [None, pytest.approx(215.5 * 0.0864), pytest.approx(0.1728)]


@pytest.mark.parametrize(
    ("place", "message"),
    [
        ({"reservoir": "Embassament"}, "may be any of"),
        ({"reservoir": "Susceda"}, "the nearest are Embassament de Susqueda"),
        ({"gauge": "Ripoll"}, r"set variable to one of F2 \(riu\), F3 \(canal\)"),
    ],
)
def test_an_unclear_place_is_never_guessed(aca, place, message):
    with pytest.raises(SourceError, match=message):
        aca(**place)


def test_a_gauges_variable_can_be_chosen(server, aca):
    assert len(aca(gauge="Ripoll", variable="F2").values["inflow_hm3"]) == 29
    assert "codi_variable = 'F2'" in server.requests[-1].query["$where"]


@needs_shared
def test_rows_that_a_client_quotes_as_real(server, aca):
    server.script = [Answer(json.loads((SHARED / "formats/samples/aca/gn9e-3qhr_rows.json").read_text()))] * 2
    values = aca("2026-09-01", "2026-10-08", reservoir="Sau").values
    assert values == {"storage_hm3": {"2026-10-01": 113.02, "2026-10-07": 115.76}}
