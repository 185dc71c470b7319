import json
from dataclasses import replace

import pytest

from ingest.source import SourceError
from tests.ingest.portals import Guadalquivir
from tests.ingest.puller import Puller
from tests.shared_data import SHARED, needs_shared


def saih(server, portal=None, today="2024-03-01", **settings):
    server.portal = portal or Guadalquivir()
    return Puller(today, kind="saih_guadalquivir", base_url=server.url, **{"start": "2024-02-01", **settings})


def test_a_reservoirs_usual_signals_are_found_and_converted(server):
    puller = saih(server, station="E41")
    server.portal.cells = {
        ("E41_250_X", "2024-02-10"): "1.234,5",
        ("E41_250_X", "2024-02-11"): "1.234",
        ("E41_250_X", "2024-02-12"): "&nbsp;",
        ("E41_202", "2024-02-10"): "0,00",
        ("E41_101_X", "2024-02-10"): "40,1",
        ("E41_114", "2024-02-10"): "-3,5",
    }
    puller.pull()
    assert {variable: values["2024-02-10"] for variable, values in puller.values.items()} == pytest.approx(
        {"inflow_hm3": 106.6608, "precip_mm": 0, "temp_c": -3.5, "storage_hm3": 40.1, "release_hm3": 0.18144}
    )
    assert puller.values["inflow_hm3"]["2024-02-11"] == pytest.approx(106.6176)
    assert "2024-02-12" not in puller.values["inflow_hm3"]
    assert max(puller.values["inflow_hm3"]) == "2024-02-29"


def test_a_signal_can_be_left_out(server):
    puller = saih(server, station="E41", signals={"temp": "", "storage": "", "release": ""})
    puller.pull()
    assert set(puller.values) == {"inflow_hm3", "precip_mm"}


def test_a_row_of_the_new_year_is_not_a_century_old(server):
    puller = saih(server, today="2024-01-01", station="A23", start="2023-12-30")
    puller.pull()
    assert list(puller.values["inflow_hm3"]) == ["2023-12-30", "2023-12-31"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"station": "E99"}, "lists no station E99"),
        ({"station": "E41", "signals": {"inflow": "E41_211"}}, r'no signal "E41_211" \(it has E41_250_X, '),
        ({"station": "E41", "signals": {"storage": "E41_101"}}, 'E41_101 is in "m.s.n.m", not hm³'),
    ],
)
def test_a_wrong_setting_is_named(server, settings, message):
    with pytest.raises(SourceError, match=message):
        saih(server, **settings).pull()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("<th>A23_211_X", "<th>Caudal", "its header does not name A23_211_X"),
        ("<th>11/02/24", "<th>10/02/24-01:00", "not one full row a day"),
        ("2,10", "2.10", 'does not have "," as its decimal mark'),
    ],
)
def test_a_table_of_another_layout_is_refused(server, old, new, message):
    portal = Guadalquivir()
    puller = saih(server, lambda asked: replace(page := portal(asked), body=page.body.replace(old, new)), station="A23")
    with pytest.raises(SourceError, match=message):
        puller.pull()
    assert not puller.values


@needs_shared
@pytest.mark.parametrize(("station", "inflow_id"), [("E41", 2696), ("E42", 2716)])
def test_the_real_catalogue_has_every_signal(server, station, inflow_id):
    listed = json.loads((SHARED / "formats/samples/saih_guadalquivir/signal_catalogue_E41_E42.json").read_bytes())
    catalogue = {name: (one["id_punto"], [s["id_sensor"] for s in one["sensores"]]) for name, one in listed.items()}
    puller = saih(server, Guadalquivir(catalogue), station=station, signals={"release": f"{station}_217_X"})
    assert puller.pull() == 5 * 29
    chosen = server.requests[-1].form["ctl00$ContentPlaceHolder1$ListBoxSeñales"]
    assert chosen[0] == f"{station}_250_X,1,{inflow_id},4,3,m³/s"


@pytest.mark.parametrize(("endings", "found"), [(["215_X"], True), (["215_X", "217_X"], False)])
def test_the_release_is_the_one_signal_of_type_five(server, endings, found):
    options = ["E07_250_X,1,1,4,3,m³/s", "E07_216_X,1,2,7,3,m³/s", *(f"E07_{end},1,3,5,3,m³/s" for end in endings)]
    puller = saih(server, Guadalquivir({"E07_DAM": ("7", options)}), station="E07")
    server.portal.cells = {("E07_215_X", "2024-02-10"): "10,0"}
    puller.pull()
    assert puller.values.get("release_hm3", {}).get("2024-02-10") == (pytest.approx(0.864) if found else None)
    assert ("may be any of E07_215_X, E07_217_X" in " ".join(puller.notes)) != found


def test_a_canal_is_not_taken_for_the_river_unless_asked_for(server):
    canal, rain = "C03_211_X,1,1,17,3,m³/s", "C03_202,1,2,3,2,l/m²"
    (puller := saih(server, Guadalquivir({"C03_CANAL": ("303", [canal, rain])}), station="C03")).pull()
    assert (set(puller.values), "a canal's flow, not the river's" in puller.notes[0]) == ({"precip_mm"}, True)
    with pytest.raises(SourceError, match="C03_211_X is a canal's flow"):
        saih(server, Guadalquivir({"C03_CANAL": ("303", [canal])}), station="C03").pull()
    assert saih(server, server.portal, station="C03", signals={"inflow": "C03_211_X"}).pull() == 29
