"""Each format is read back by a library that had no part in writing it."""

import csv
import datetime as dt
import io
from contextlib import closing
from dataclasses import replace
from xml.etree import ElementTree

import fewsxml
import netCDF4
import numpy as np
import openpyxl
import pandas as pd
import pytest

from caudal.errors import CaudalError
from service.exports import FORMATS, load_export
from service.views.forecasts import stored_forecast
from service.views.scenarios import stored_scenarios
from tests.service.valley import build_valley

KINDS = ("percentiles", "traces", "scenarios")
NAMES = ["<script>alert(1)</script>", "=cmd()", "{=cmd()}", "@a;=b,+c", ' "-1" & ]]>', "<r><t>x</r>", "http://río.es"]


@pytest.fixture(scope="module")
def valley(tmp_path_factory):
    folder = tmp_path_factory.mktemp("valley")
    with closing(build_valley(f"sqlite:///{folder / 'caudal.db'}", folder, skip=("validate",))) as database:
        yield database


@pytest.fixture(scope="module")
def exports(valley):
    with valley.read() as session:
        loaded = {what: load_export(session, "dam", what) for what in KINDS}
    return loaded | {"traces": replace(loaded["traces"], inflow_hm3=loaded["traces"].inflow_hm3[:50])}


@pytest.fixture(scope="module")
def expected(valley):
    """Members × months, straight from the stored arrays. Percentiles are the monthly ones, then the cumulative."""
    with valley.read() as session:
        traces = stored_forecast(session, "dam")[1].traces_hm3
        scenarios = stored_scenarios(session, "dam")[1].flows_hm3[:, :, 0]
    rows = [[v.mean(0), *np.percentile(v, (5, 10, 25, 50, 75, 90, 95), axis=0)] for v in (traces, traces.cumsum(1))]
    return {"percentiles": np.vstack(rows), "traces": traces[:50], "scenarios": scenarios}


def from_table(table):
    months = list(dict.fromkeys(table["month"]))
    values = table.filter(like="_hm3").to_numpy()
    return table["name"][0], months, values.reshape(-1, len(months)) if "inflow_hm3" in table else values.T


def read_csv(path, **options):
    return from_table(pd.read_csv(path, **options))


def read_xlsx(path):
    header, *rows = openpyxl.load_workbook(path).worksheets[0].values
    return from_table(pd.DataFrame(rows, columns=header))


def read_netcdf(path):
    with netCDF4.Dataset(path) as file:
        time = file["time"]
        months = [day.strftime("%Y-%m") for day in netCDF4.num2date(time[:], time.units, time.calendar)]
        names = ("inflow_mean", "inflow", "cumulative_inflow_mean", "cumulative_inflow")
        return file.basin_name, months, np.vstack([file[name][:] for name in names if name in file.variables])


def read_fews(path):
    series = fewsxml.read(str(path)).series
    months = [str(pd.Period(event.date, "M") - 1) for event in series[0].event]
    return series[0].header.stationName, months, np.array([[event.value for event in one.event] for one in series])


READERS = {
    "csv": read_csv,
    "csv-es": lambda path: read_csv(path, sep=";", decimal=",", encoding="utf-8-sig"),
    "xlsx": read_xlsx,
    "netcdf": read_netcdf,
    "fews": read_fews,
}


def written(folder, form, export):
    path = folder / f"export{FORMATS[form].suffix}"
    path.write_bytes(FORMATS[form].write(export))
    return path


def named(export, name):
    return replace(export, basin=export.basin.model_copy(update={"name": name}))


@pytest.mark.parametrize("what", KINDS)
@pytest.mark.parametrize("form", FORMATS)
def test_what_is_read_back_is_what_is_stored(exports, expected, tmp_path, form, what):
    name, months, values = READERS[form](written(tmp_path, form, exports[what]))
    assert name == "Genil en Canales"
    assert months == list(map(str, pd.period_range("1996-06", periods=expected[what].shape[1], freq="M")))
    np.testing.assert_allclose(values, expected[what], rtol=2e-7)


@pytest.mark.parametrize("form", FORMATS)
def test_extreme_values_and_missing_coordinates(exports, tmp_path, form):
    values = np.array([[0, 1.5e-9, 812345.6]])
    basin = exports["traces"].basin.model_copy(update={"longitude": None, "name": "a\uffffb"})
    name, _, found = READERS[form](written(tmp_path, form, replace(exports["traces"], basin=basin, inflow_hm3=values)))
    assert name == "a\ufffdb"
    np.testing.assert_allclose(found, values, rtol=1e-6)


@pytest.mark.parametrize("form", ["xlsx", "netcdf", "fews"])
def test_a_name_stays_text(exports, tmp_path, form):
    for name in NAMES:
        path = written(tmp_path, form, named(exports["percentiles"], name))
        assert READERS[form](path)[0].strip() == name.strip()
        if form == "xlsx":
            cells = [cell for sheet in openpyxl.load_workbook(path) for row in sheet for cell in row]
            assert not any(cell.data_type == "f" or cell.hyperlink for cell in cells)


@pytest.mark.parametrize("form", ["csv", "csv-es"])
def test_no_csv_cell_is_a_formula_whichever_separator_the_spreadsheet_assumes(exports, tmp_path, form):
    for name in NAMES:
        path = written(tmp_path, form, named(exports["percentiles"], name))
        assert READERS[form](path)[0].replace("'", "") == name
        for separator in ",;":
            cells = [cell for row in csv.reader(path.read_text().splitlines(), delimiter=separator) for cell in row]
            assert not [cell for cell in cells if cell.lstrip(' "').startswith(tuple("=+-@"))]


def test_the_spanish_csv_opens_in_a_spanish_excel(exports):
    data = FORMATS["csv-es"].write(replace(exports["traces"], inflow_hm3=np.array([[1234.5, 0.00001]])))
    assert data.decode() == (
        "\ufeffbasin;name;issue;model;trace;month;inflow_hm3\r\n"
        "dam;Genil en Canales;1996-06;climatology;1;1996-06;1234,5\r\n"
        "dam;Genil en Canales;1996-06;climatology;1;1996-07;0,00001\r\n"
    )


def test_netcdf_follows_cf(exports, tmp_path):
    with netCDF4.Dataset(written(tmp_path, "netcdf", exports["scenarios"])) as file:
        time, inflow, discharge = file["time"], file["inflow"], file["discharge"]
        bounds = netCDF4.num2date(file[time.bounds][0], time.units, time.calendar)
        assert [day.strftime("%F") for day in bounds] == ["1996-06-01", "1996-07-01"]
        assert (file.Conventions, inflow.units, inflow.cell_methods) == ("CF-1.8", "hm3", "time: sum")
        assert inflow.dimensions == (file["realization"].standard_name, time.standard_name)
        assert {name: file[name][...] for name in inflow.coordinates.split()} == {
            "forecast_reference_time": (dt.date(1996, 6, 1) - dt.date(1970, 1, 1)).days,
            "latitude": 37.2,
            "longitude": -3.5,
        }
        np.testing.assert_allclose(discharge[:, 1] * 31 * 86400, inflow[:, 1] * 1e6)
    with netCDF4.Dataset(written(tmp_path, "netcdf", exports["percentiles"])) as file:
        assert list(file["percentile"][:]) == [5, 10, 25, 50, 75, 90, 95]


def test_fews_headers_are_in_order_and_tell_series_apart(exports, tmp_path):
    path = written(tmp_path, "fews", exports["scenarios"])
    header = ElementTree.parse(path).find("pi:series/pi:header", {"pi": "http://www.wldelft.nl/fews/PI"})
    assert " ".join(element.tag.partition("}")[2] for element in header) == (
        "type locationId parameterId ensembleId ensembleMemberIndex timeStep startDate endDate forecastDate "
        "missVal stationName lat lon units creationDate creationTime"
    )
    assert [one.header.ensembleMemberIndex for one in fewsxml.read(str(path)).series] == list(range(1, 21))
    headers = [one.header for one in fewsxml.read(str(written(tmp_path, "fews", exports["percentiles"]))).series]
    assert len({(header.parameterId, *header.qualifierId) for header in headers}) == 16


def test_a_sheet_is_never_cut_short(exports):
    with pytest.raises(CaudalError, match="do not fit in a sheet"):
        FORMATS["xlsx"].write(replace(exports["scenarios"], inflow_hm3=np.zeros((2000, 600))))


def test_the_command(valley, expected, tmp_path, monkeypatch, command):
    monkeypatch.setenv("CAUDAL_DATABASE_URL", str(valley.engine.url))

    def run(*arguments):
        done = command("export", *arguments)
        assert done.returncode == 0, done.stderr
        return done.stdout

    assert set(pd.read_csv(io.StringIO(run("dam", "--model", "gamma", "--run", 1)))["issue"]) == {"1996-04"}
    assert "Wrote" in run("dam", "--what", "scenarios", "--out", tmp_path / "a.NC")
    np.testing.assert_allclose(read_netcdf(tmp_path / "a.NC")[2], expected["scenarios"], rtol=2e-7)
    run("dam", "--format", "xlsx", "--out", tmp_path)
    assert read_xlsx(tmp_path / "dam-percentiles-1996-06.xlsx")[1][0] == "1996-06"
    for arguments, words in [
        (("dam", "--out", tmp_path / "a.pdf"), "give --format"),
        (("dam", "--out", tmp_path / "no" / "a.csv"), "does not exist"),
        (("lost", "--out", tmp_path / "a.csv"), "no forecast yet"),
    ]:
        failed = command("export", *arguments)
        assert failed.returncode == 1
        assert words in failed.stderr
    assert not (tmp_path / "a.csv").exists()
