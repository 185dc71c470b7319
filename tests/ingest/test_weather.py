import numpy as np
import pytest

from caudal.errors import CaudalError
from ingest import read_weather
from ingest.source import SourceError
from tests.ingest.puller import Puller
from tests.ingest.tables.saved import xlsx

PLAIN = (
    "issued,member,date,precip_mm,temp_c\n2020-01-12,1,2020-01-12,2.54,10\n2020-01-12,1,2020-01-13,0,\n"
    "2020-01-12,2,2020-01-12,0,-5\n2020-01-12,2,2020-01-13,25.4,0\n"
)


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode(),
        PLAIN.replace(",", "\t").encode("utf-16"),
        xlsx(one=[line.split(",") for line in PLAIN.splitlines()]),
        "Previsión\nFecha;Miembro;Fecha de emisión;Lluvia (in);Temperatura (°F)\r\n12/01/2020;a;12/01/2020;0,1;50\r\n"
        "13/01/2020;a;12/01/2020;0;-999\r\n12/01/2020;b;12/01/2020;0;23\r\n13/01/2020;b;12/01/2020;1;32\r\n".encode(
            "cp1252"
        ),
    ],
    ids=["plain", "utf-16", "workbook", "spanish"],
)
def test_weather_forecasts_read_the_same_however_they_were_saved(tmp_path, content):
    (tmp_path / "w").write_bytes(content)
    (forecast,) = read_weather(tmp_path / "w")
    assert str(forecast.issued) == "2020-01-12"
    np.testing.assert_allclose(
        [forecast.precip_mm, forecast.temp_c], [[[2.54, 0], [0, 25.4]], [[10, np.nan], [-5, 0]]], atol=1e-9
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("issued", "when", "need the columns issued, member and date"),
        ("2020-01-12,2,2020-01-13", "soon,2,2020-01-13", 'line 5: "soon" is not a date'),
        ("25.4", "9999", r'w\.csv: a weather forecast has a precip_mm of "9999'),
        ("precip_mm", "cumulative rain", "may be a running total"),
    ],
)
def test_a_faulty_table_of_forecasts_says_why(tmp_path, old, new, message):
    (tmp_path / "w.csv").write_text(PLAIN.replace(old, new))
    with pytest.raises(CaudalError, match=message):
        read_weather(tmp_path / "w.csv")


def test_a_folder_gives_each_new_forecast_once_and_a_bad_file_stops_no_other(tmp_path, monkeypatch):
    def issued():
        return [str(forecast.issued) for batch in puller.batches for forecast in batch.weather]

    monkeypatch.setattr("ingest.sources.file.SETTLE_SECONDS", 0)
    (tmp_path / "a.csv").write_text(PLAIN)
    (puller := Puller(kind="weather_file", path=tmp_path)).pull()
    assert (issued(), puller.source.changed(puller.state)) == (["2020-01-12"], False)
    (tmp_path / "bad.csv").write_text("nothing")
    (tmp_path / "b.csv").write_text(PLAIN.replace("2020", "2021"))
    with pytest.raises(SourceError, match=r"bad\.csv"):
        puller.pull()
    assert issued() == ["2021-01-12"]
