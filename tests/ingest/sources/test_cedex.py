import os
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

from ingest.source import SourceError
from tests.ingest import yearbook
from tests.ingest.portals import files
from tests.ingest.puller import Puller
from tests.ingest.standin import ERROR_PAGE
from tests.shared_data import SHARED, needs_shared

SAMPLES = SHARED / "formats/samples/cedex"


def pulled(location, **settings):
    (puller := Puller(kind="cedex", location=str(location), **settings)).pull()
    return puller


@pytest.fixture
def folder(tmp_path):
    return yearbook.unpacked(tmp_path / "anuario")


@pytest.fixture(params=["folder", "zip", "zip on the web", "folder on the web"])
def location(request, folder, server):
    (archive := folder.with_suffix(".zip")).write_bytes(yearbook.zipped())
    server.portal = files({"/a.zip": yearbook.zipped()} | {f"/{k}": v for k, v in yearbook.encoded().items()})
    on_web = {"zip on the web": f"{server.url}/a.zip", "folder on the web": f"{server.url}/MIÑO-SIL/"}
    return {"folder": folder, "zip": archive, **on_web}[request.param]


def test_a_reservoirs_months_days_and_weather(location):
    values = pulled(location, reservoir="la peña", district="Miño-Sil").values
    assert values["inflow_hm3"] == pytest.approx(
        {
            "2020-10": 1.234,
            "2020-11": 3.5,
            # Type 1 looks at the day before; a negative balance is kept, and a given inflow wins.
            "2021-01-02": 2 * 0.0864 + 0.5,
            "2021-01-03": 2 * 0.0864 - 0.4,
            "2021-01-04": 5 * 0.0864,
            # Type 2 looks at the day after.
            "2021-02-01": 0.0864 + 1,
        }
    )
    storage = values["storage_hm3"]
    assert (storage["2020-11"], storage["2021-01-02"], storage["2021-01-31"], storage["2021-02-01"]) == (
        12,
        10.5,
        20,
        21,
    )
    assert (values["precip_mm"], values["temp_c"]) == ({"2020-10": 55.5}, {"2020-10": 14.5})


def test_a_gauges_months_and_days(location):
    expected = {"2020-10": 2.678, "2020-11": 2 * 30 * 0.0864, "2021-02-02": 0.864}
    assert pulled(location, gauge=1050).values["inflow_hm3"] == pytest.approx(expected)


def test_a_dam_without_a_weather_station_says_so(folder):
    notes = pulled(folder, reservoir="Canales").notes
    assert notes == ["reservoir 5001, CANALES (GUADALQUIVIR)", "the Anuario has no rain for this dam"]


def test_days_and_weather_can_be_left_out(folder):
    values = pulled(folder, reservoir=1001, daily=False, weather=False).values
    assert (list(values["inflow_hm3"]), "precip_mm" in values) == (["2020-10", "2020-11"], False)


def test_the_daily_table_of_earlier_editions_has_no_inflow_column(folder):
    rows = "ref_ceh;fecha;reserva;salida;tipo\n5001;01/01/2021;10;1;1\n5001;02/01/2021;11;0;1\n"
    (folder / "GUADALQUIVIR/afliqe.csv").write_text(rows)
    assert pulled(folder, reservoir="Canales").values["inflow_hm3"] == {"2020-10": 4, "2021-01-02": 1}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"reservoir": "Peña"}, r"any of 5003 PEÑA, LA \(GUADALQUIVIR\); 1001 .*number, or its district"),
        ({"reservoir": "san juan"}, "any of 1002 SAN JUAN ALTO"),
        ({"reservoir": "Quentr"}, r"did you mean QUENTAR\?"),
        ({"reservoir": "1001", "district": "Tajo"}, "it has GUADALQUIVIR, MIÑO-SIL"),
        ({"reservoir": "1003"}, "has no values for it"),
    ],
)
def test_a_place_in_doubt_is_named(folder, settings, message):
    with pytest.raises(SourceError, match=message):
        pulled(folder, **settings)


@pytest.mark.parametrize(
    ("added", "message"),
    [
        ("1001;202101;12;1.", "line 6: the table is cut short"),
        ("1001;202010;10;2;9;1;1\n", "two values of inflow_hm3 for 2020-10-01, 1.234 and 9"),
        ("1001;202113;10;2;9;1;1\n", 'line 6: "202113" is not a date'),
    ],
)
def test_a_damaged_table_is_refused(folder, added, message):
    with (folder / "MIÑO-SIL/mensual_e.csv").open("a") as table:
        table.write(added)
    with pytest.raises(SourceError, match=message):
        pulled(folder, reservoir=1001)


def test_one_download_serves_every_basin(server, tmp_path):
    server.portal = files({"/a.zip": yearbook.zipped()})
    with ThreadPoolExecutor() as pool:
        names = ["Canales", "Quéntar"]
        pullers = list(
            pool.map(lambda name: pulled(f"{server.url}/a.zip", reservoir=name, cache_folder=tmp_path), names)
        )
    assert [puller.values["inflow_hm3"]["2020-10"] for puller in pullers] == [4, 2]
    assert (pullers[0].pull(), len(server.requests)) == (0, 1)


def test_an_edition_that_was_renamed_is_read_from_its_copy_and_said_to_be_old(server, tmp_path):
    server.portal = files(served := {"/a.zip": yearbook.zipped()})
    first = pulled(f"{server.url}/a.zip", reservoir="Canales", cache_folder=tmp_path)
    served.clear()
    for checked in tmp_path.glob("anuario/*.json"):
        os.utime(checked, (0, 0))
    first.pull()
    second = pulled(f"{server.url}/a.zip", reservoir="Quéntar", cache_folder=tmp_path)
    assert (second.values["inflow_hm3"]["2020-10"], len(server.requests)) == (2, 2)
    for puller in (first, second):
        assert "this is an old copy of the Anuario" in " ".join(puller.batches[0].notes)
    with pytest.raises(SourceError, match="set location to the address of the current edition"):
        pulled(f"{server.url}/a.zip", reservoir="Canales", cache_folder=tmp_path / "empty")


def test_a_kept_edition_is_renewed_only_by_a_sound_new_one(server, tmp_path, monkeypatch):
    monkeypatch.setattr("ingest.anuario.cache.FRESH_SECONDS", 0)
    server.portal = files(served := {"/a.zip": yearbook.zipped()})
    puller = pulled(f"{server.url}/a.zip", reservoir="Canales", cache_folder=tmp_path)
    server.script = [ERROR_PAGE]
    puller.pull()
    assert "an error page or a damaged file" in " ".join(puller.notes)
    assert puller.values["inflow_hm3"] == {"2020-10": 4}
    served["/a.zip"] = yearbook.zipped(
        {name: text.replace(";30;1;4", ";30;1;5") for name, text in yearbook.TABLES.items()}
    )
    puller.pull()
    assert puller.values["inflow_hm3"] == {"2020-10": 5}


@pytest.mark.parametrize("limit", ["ARCHIVE_BYTES", "ARCHIVE_UNPACKED_BYTES"])
def test_too_large_an_edition_is_refused(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(f"ingest.anuario.edition.{limit}", 500)
    (tmp_path / "a.zip").write_bytes(yearbook.zipped())
    with pytest.raises(SourceError, match="over the limit"):
        pulled(tmp_path / "a.zip", reservoir=1001)


def test_a_location_that_is_no_edition(server, tmp_path):
    (tmp_path / "cut.zip").write_bytes(yearbook.zipped()[:-50])
    for location, message in {
        tmp_path / "cut.zip": "not a whole zip",
        tmp_path / "absent": "No such file or directory; check location",
        tmp_path: r"has no embalse\.csv or estaf\.csv",
        f"{server.url}/old.zip": "set location to the address of the current edition",
    }.items():
        with pytest.raises(SourceError, match=message):
            pulled(location, reservoir=1001)


@needs_shared
@pytest.mark.parametrize("name", ["porma", "riano", "cuerda_del_pozo", "villameca", "santa_teresa"])
def test_the_duero_tables_give_the_reference_records(name):
    values = pulled(SAMPLES / "duero", reservoir=name).values
    reference = pd.read_csv(SHARED / f"data/spain_monthly/{name}.csv", index_col="date")
    for variable in reference:
        assert values[variable] == pytest.approx(reference[variable].dropna().to_dict(), abs=0.006)


@needs_shared
@pytest.mark.parametrize("name", ["porma", "cuerda del pozo", "barrios de luna"])
def test_the_dueros_storage_is_that_at_the_end_of_the_month(name):
    """Only then does the yearbook's own water balance close, with either type of reserve."""
    table = pd.DataFrame(pulled(SAMPLES / "duero", reservoir=name).values).sort_index()
    residual = (table.inflow_hm3 - table.release_hm3 - table.storage_hm3.diff()).dropna()
    assert len(residual) > 600 and np.mean(residual.abs() < 0.5) > 0.95


@needs_shared
def test_the_real_months_of_a_gauge(tmp_path):
    shutil.copy(SAMPLES / "mensual_a_gauge_1010.csv", tmp_path / "mensual_a.csv")
    (tmp_path / "estaf.csv").write_text("indroea;lugar\n1010;AFORO\n")
    inflow = pulled(tmp_path, gauge=1010).values["inflow_hm3"]
    assert (len(inflow), min(inflow), inflow["1959-09"]) == (260, "1914-01", 14.558)
