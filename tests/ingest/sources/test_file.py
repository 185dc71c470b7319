import datetime as dt
import os
from contextlib import closing

import pytest

from caudal.basin import Basin
from db.database import Database
from db.observations import load
from db.schema import migrate
from ingest.source import SourceError
from tests.harness.inline import basin_toml, configure, drain
from tests.ingest.puller import Puller, days

TABLE = "date,inflow_hm3\n2023-12,10.5\n2024-01,20.25\n"


@pytest.fixture(autouse=True)
def quick_to_settle(monkeypatch):
    monkeypatch.setattr("ingest.sources.file.SETTLE_SECONDS", 0)


def write(path, text, second):
    path.write_text(text)
    os.utime(path, (second, second))


def test_a_file_is_read_only_when_its_content_changes(tmp_path):
    write(path := tmp_path / "river.csv", TABLE, 1)
    puller = Puller(kind="file", path=path)
    assert (puller.pull(), puller.source.changed(puller.state), puller.pull()) == (2, False, 0)
    write(path, TABLE, 2)
    assert (puller.source.changed(puller.state), puller.pull(), puller.source.changed(puller.state)) == (True, 0, False)
    write(path, TABLE.replace("10.5", "11.5"), 3)
    puller.pull()
    assert puller.values["inflow_hm3"]["2023-12"] == 11.5


def test_in_a_folder_the_latest_file_has_the_last_word(tmp_path):
    write(tmp_path / "z.csv", TABLE, 1)
    write(tmp_path / "a.csv", "fecha;aportación (hm3)\n2024-01;21,5\n", 2)
    for name in ("~$book.xlsx", ".partial.csv", "photo.png"):
        write(tmp_path / name, "not a table", 3)
    (puller := Puller(kind="file", path=tmp_path)).pull()
    assert puller.values["inflow_hm3"] == {"2023-12": 10.5, "2024-01": 21.5}
    write(tmp_path / "new.txt", "date\tinflow_hm3\n2024-02\t3\n", 4)
    assert puller.pull() == 1


def test_a_folders_settings_for_inflow_leave_its_rain_alone(tmp_path):
    write(tmp_path / "a.csv", "fecha;valor\n2024-01;1\n", 1)
    write(tmp_path / "b.csv", "fecha;lluvia\n2024-01;50\n", 2)
    (puller := Puller(kind="file", path=tmp_path, variable="inflow", unit="hm3")).pull()
    assert puller.values == {"inflow_hm3": {"2024-01": 1}, "precip_mm": {"2024-01": 50}}


def test_a_bad_file_is_reported_until_mended_and_the_others_are_read(tmp_path):
    write(tmp_path / "bad.csv", "date,inflow_hm3\n2024-02,much\n", 1)
    write(tmp_path / "good.csv", TABLE, 2)
    puller = Puller(kind="file", path=tmp_path)
    for _ in range(2):
        with pytest.raises(SourceError, match=r'bad\.csv, line 2: "much"'):
            puller.pull()
    assert len(puller.values["inflow_hm3"]) == 2
    write(tmp_path / "bad.csv", "date,inflow_hm3\n2024-02,7\n", 3)
    assert puller.pull() == 1


def test_a_last_line_without_a_newline_counts_once_the_file_is_still(tmp_path, monkeypatch):
    write(path := tmp_path / "river.csv", TABLE + "2024-02,3", 1)
    with monkeypatch.context() as patch:
        patch.setattr("ingest.sources.file.time.sleep", lambda _: write(path, TABLE + "2024-02,31.5", 2))
        puller = Puller(kind="file", path=path)
        assert puller.pull() == 2
    puller.pull()
    assert puller.values["inflow_hm3"]["2024-02"] == 31.5


def test_the_first_digit_of_a_sentinel_is_never_believed(tmp_path):
    write(path := tmp_path / "river.csv", TABLE + "2024-02,-9", 1)
    assert Puller(kind="file", path=path).pull() == 2


def test_a_month_under_way_arrives_when_it_ends(tmp_path):
    write(path := tmp_path / "river.csv", TABLE, 1)
    puller = Puller("2024-01-20", kind="file", path=path)
    assert (puller.pull(), puller.pull("2024-01-31"), puller.pull("2024-02-01")) == (1, 0, 2)


def test_a_new_area_converts_depths_again(tmp_path):
    write(path := tmp_path / "river.csv", "date,runoff (mm)\n2024-01,50\n", 1)
    puller = Puller(kind="file", path=path)
    for area_km2 in (100, 200):
        puller.pull(area_km2=area_km2)
        assert puller.values["inflow_hm3"] == {"2024-01": area_km2 / 20}


def test_nothing_to_read_is_an_error(tmp_path, monkeypatch):
    with pytest.raises(SourceError, match="No such file or directory; check the path"):
        Puller(kind="file", path=tmp_path / "absent.csv").pull()
    with pytest.raises(SourceError, match="holds no CSV file or workbook yet"):
        Puller(kind="file", path=tmp_path).pull()
    write(tmp_path / "river.csv", "", 1)
    with pytest.raises(SourceError, match="the file is empty"):
        Puller(kind="file", path=tmp_path).pull()
    monkeypatch.setattr("ingest.sources.file.FOLDER_FILES", 0)
    with pytest.raises(SourceError, match="move the old ones elsewhere"):
        Puller(kind="file", path=tmp_path).pull()


def test_the_label_does_not_move_with_the_configuration(tmp_path):
    source = Puller(kind="file", path="data/river.csv").source.anchored(tmp_path)
    assert (source.path, source.label) == (tmp_path / "data/river.csv", "file river.csv")


@pytest.mark.parametrize(
    ("header", "stored", "last", "replaces"),
    [
        ("inflow_hm3", "20.25", "20.2", False),
        ("inflow_m3s", "120.5", "12", False),
        ("inflow_hm3", "0.05", "0.", False),
        ("Temp (F)", "41.5", "4", False),
        ("inflow_m3s", "20.25", "20.3", True),
        ("inflow_hm3", "20.25", "20.2\n", True),
    ],
)
def test_a_last_line_cut_in_mid_number_never_replaces_a_stored_value(tmp_path, header, stored, last, replaces):
    def pulled(cell):
        write(path := tmp_path / "river.csv", f"date,{header}\n2023-12,10.5\n2024-01,{cell}", 1)
        (puller := Puller(kind="file", path=path)).pull()
        return puller.batches[0].observations[0]

    assert len(pulled(last).unless_cut(pulled(stored + "\n"))) == 1 + replaces


def test_a_long_daily_file_that_only_grew_is_read_from_its_last_rows(tmp_path):
    text = "Caudal (l/s)\nfecha;valor\n" + "".join(
        f"{day:%d/%m/%Y};1000,5\n" for day in days(dt.date(2018, 1, 1), dt.date(2024, 1, 1))
    )
    write(path := tmp_path / "river.csv", text, 1)
    (puller := Puller(kind="file", path=path)).pull()
    write(path, text := text + "02/01/2024;2.000\n", 2)
    assert (puller.pull(), puller.batches[0].whole) == (46, False)
    assert puller.values["inflow_hm3"]["2024-01-02"] == pytest.approx(0.1728)
    for changed in (text + "03/01/2024;-1\n", text.replace("1000,5", "999,55", 1)):
        write(path, changed, 3)
        assert (puller.pull() > 2000, puller.batches[0].whole) == (True, True)
    write(path, changed + "01/01/2019;7\n", 4)
    with pytest.raises(SourceError, match="disagrees"):
        puller.pull()


def test_the_service_keeps_its_value_when_the_file_is_cut_and_marks_an_estimated_month(tmp_path):
    hours = [
        f"{day} {hour:02d}:00,1.25\n" for day in days(dt.date(2024, 1, 1), dt.date(2024, 1, 31)) for hour in (0, 8, 16)
    ]
    (tmp_path / "flow.csv").write_text("date,inflow_m3s\n" + "".join(hours[:40] + hours[41:]))
    (rain := tmp_path / "rain.csv").write_text("date,precip_mm\n2023-12,10\n2024-01,125.5\n")
    with closing(Database(f"sqlite:///{tmp_path / 'caudal.db'}")) as database:
        migrate(database)
        configure(database, tmp_path, basin_toml("a", path="."))
        drain(database, tmp_path, skip=("forecast", "upkeep"))
        rain.write_text("date,precip_mm\n2023-12,11\n2024-01,12")
        drain(database, tmp_path, skip=("forecast", "upkeep"))
        with database.read() as session:
            joined = load(session, "a").assemble(Basin(id="a"))
    assert joined.record.values("precip_mm").tolist() == [11, 125.5]
    assert joined.record.flow_hm3[1] == pytest.approx(1.25 * 31 * 0.0864)
    assert joined.estimated["inflow_hm3"].tolist() == [False, True]
