import datetime as dt
import io
import zipfile

import pytest

from caudal.errors import CaudalError
from tests.ingest.tables.saved import inflow, notes, read, values, xlsx
from tests.shared_data import SHARED, needs_shared

HOURS = [dt.datetime(2021, 2, 1) + dt.timedelta(hours=hour) for hour in range(24)]
EBRO_FLOW = (
    "Máximo;Mínimo   ;Media  ;Fecha máximo   ;Fecha mínimo;fecha    \n"
    "12  ;9,125    ;10     ;2021-02-01 02:30:00  ;2021-02-01 22:45:00;2021-02-01 00:00:00\n"
    "    ;         ;       ;                     ;                   ;2021-02-02 00:00:00\n"
).encode("latin-1")


def rezipped(content, change):
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(result := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)))
    return result.getvalue()


def hidrosur(sensor, columns, cells):
    rows = [f"38;Ronda;{sensor};{hour:%d/%m/%y %H:%M};{cells}" for hour in HOURS]
    return "\r".join([f"Estación;Nombre;Sensor;Fecha;{columns}", *rows, ""])


RAIN = hidrosur("038P01", "Nombre;Acumulado (l/m2)", "Pluviómetro;0,5")
RIVER = hidrosur("038R01", "Nivel (m.);Caudal (m3/s);% Error", "n/d;1,250;5")


@pytest.mark.parametrize("stamp", [lambda hour: hour, lambda hour: f"{hour:%d/%m/%Y %H:%M}"], ids=["dates", "text"])
def test_the_guadalquivir_workbook(stamp):
    rows = [[stamp(hour), 2.0, 0.25, 900] for hour in reversed(HOURS)]
    statistics = [[], ["Estadísticas"], *([name, 2, 6, 1] for name in ("Mínimo", "Máximo", "Media", "Total", "Número"))]
    info = [["Fecha inicial", "Señal"], [HOURS[0], "E41_250_X"]]
    book = xlsx(Info=info, Datos=[["FECHA", "E41_250_X", "E41_202", "E41_101"], *rows, *statistics])
    # The portal writes an attribute that is not in the standard.
    book = rezipped(book, lambda part: part.replace(b"<sheetFormatPr ", b'<sheetFormatPr defaultColWidthPt="48" '))
    found = values(book, "HistSAIH.xlsx")
    assert found == {"inflow_hm3": pytest.approx({"2021-02-01": 0.1728}), "precip_mm": {"2021-02-01": 6}}


def test_the_ebro_export_of_2023():
    assert inflow(EBRO_FLOW, "DatosHistoricos_1_A001L65QRIO1.csv") == pytest.approx({"2021-02-01": 0.864})
    total = "Acumulado;Fecha acumulado   ;fecha   \n295,125;2021-02-01 08:00:00;2021-02-01 00:00:00\n"
    assert values(total, "DatosHistoricos_1_E001L65VEMBA.csv") == {"storage_hm3": {"2021-01-31": 295.125}}
    assert values(total, "DatosHistoricos_1_EM01L84PACUM.csv") == {"precip_mm": {"2021-02-01": 295.125}}
    assert list(values(total, "DatosHistoricos_1_EM01L84PACUM.csv", stamp="end")["precip_mm"]) == ["2021-01-31"]


def test_an_ebro_export_that_lost_its_name_needs_the_setting():
    with pytest.raises(CaudalError, match="keep the portal's name, or set variable"):
        read(EBRO_FLOW)
    assert inflow(EBRO_FLOW, variable="inflow") == pytest.approx({"2021-02-01": 0.864})


def test_the_ebro_export_of_2026_in_its_zip_with_an_empty_series():
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        flow = "\ufeffFECHA_GRUPO;MEDIA (l/s);MAXIMO (l/s)\n01/02/2021;1500.5;2000\n02/02/2021;1000;1000\n"
        archive.writestr("DatosHistoricos_20260929_A001L65QRIO1.csv", flow)
        archive.writestr("DatosHistoricos_20260929_EM01L84PACUM.csv", "No hay datos\n")
    assert inflow(content.getvalue(), "e.zip") == pytest.approx({"2021-02-01": 0.1296432, "2021-02-02": 0.0864})
    assert "PACUM.csv: the portal had no data" in notes(content.getvalue(), "e.zip")


def test_hidrosurs_rain_river_and_reservoir_in_one_file():
    reservoir = hidrosur("038E01", "Nivel (m.s.n.m.);Volumen (hm3)", "350,20;12,345")
    found = {name: days["2021-02-01"] for name, days in values(RAIN + RIVER + reservoir).items()}
    assert found == pytest.approx({"precip_mm": 12, "inflow_hm3": 0.108, "storage_hm3": 12.345})


def test_hidrosurs_snow_is_not_rain_and_two_gauges_are_not_one():
    assert set(values(RAIN.replace("038P01", "038N01") + RIVER)) == {"inflow_hm3"}
    two = RAIN + RAIN.replace("038P01", "039P01").replace("0,5", "1")
    with pytest.raises(CaudalError, match='mixes "038P01", "039P01"; set where'):
        read(two)
    assert values(two, where={"Sensor": "039P01"}) == {"precip_mm": {"2021-02-01": 24}}


@pytest.mark.parametrize("failure", ["", "Error_404", "<!DOCTYPE html><p>Error</p>", "Faltan las fechas"])
def test_hidrosurs_failures_are_not_tables(failure):
    with pytest.raises(CaudalError, match=r"empty|web page|no dated rows"):
        read(failure)


def test_the_usgs_tab_separated_file():
    text = "# USGS\nagency_cd\tsite_no\tdatetime\t9_00060_00003\t9_00060_00003_cd\n5s\t15s\t20d\t14n\t10s\n"
    text += "USGS\t01\t2020-01-01\t100\tA:e\nUSGS\t01\t2020-01-02\tIce\tP\n"
    assert inflow(text) == pytest.approx({"2020-01-01": 0.24465755})


def test_a_table_of_the_anuario():
    text = "ref_ceh;anomes;resmes;salmes;entmes\n1;202010;10;2;1.5\n2;202011;10;3;4.5\n"
    with pytest.raises(CaudalError, match='column "ref_ceh" mixes "1", "2"'):
        read(text)
    assert values(text, where={"ref_ceh": "2"}) == {"inflow_hm3": {"2020-11": 4.5}, "release_hm3": {"2020-11": 3}}


@needs_shared
@pytest.mark.parametrize(
    ("tag", "variable", "column", "factor", "days_earlier"),
    [
        ("A284Z65QRIO1", "inflow_hm3", 2, 0.0864, 0),
        ("E001L65VEMBA", "storage_hm3", 0, 1, 1),
        ("EM01L84PACUM", "precip_mm", 0, 1, 0),
    ],
)
def test_every_value_of_the_real_ebro_exports(tag, variable, column, factor, days_earlier):
    path = SHARED / f"formats/samples/saih_ebro/DatosHistoricos_580734_{tag}.csv"
    rows = [line.split(";") for line in path.read_text("latin-1").splitlines()[1:]]
    expected = {
        str(dt.date.fromisoformat(row[-1][:10]) - dt.timedelta(days_earlier)): float(row[column].replace(",", "."))
        * factor
        for row in rows
        if row[column].strip()
    }
    assert len(expected) > 1300
    assert values(path.read_bytes(), path.name) == {variable: pytest.approx(expected)}


@needs_shared
def test_the_real_months_of_a_gauge_as_a_file():
    months = inflow((SHARED / "formats/samples/cedex/mensual_a_gauge_1010.csv").read_bytes())
    assert (len(months), months["1959-09"]) == (260, 14.558)
