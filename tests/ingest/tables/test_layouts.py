import importlib.util
import json
from types import SimpleNamespace

import pytest

from caudal.errors import CaudalError
from tests.ingest.tables.layouts import LAYOUTS, fews
from tests.ingest.tables.saved import inflow, read, values, xlsx
from tests.shared_data import SHARED, needs_shared

EXPECTED = pytest.approx({"2020-03-30": 0.864, "2020-03-31": 1.728}, rel=1e-4)


@pytest.mark.parametrize("name", LAYOUTS)
@pytest.mark.parametrize("encoding", ["utf-8", "latin-1", "utf-16"])
def test_each_layout_is_read_with_no_setting(name, encoding):
    assert inflow(LAYOUTS[name].replace("\n", "\r\n").encode(encoding), area_km2=100) == EXPECTED


@pytest.mark.parametrize(
    ("name", "others"),
    [
        ("cdec", {"storage_hm3"}),
        ("fews", {"precip_mm"}),
        ("mopex", {"precip_mm", "pet_mm", "temp_c"}),
        ("a column of variables", set()),
    ],
)
def test_each_variable_of_a_layout_is_read_as_itself(name, others):
    assert set(values(LAYOUTS[name], area_km2=100)) == {"inflow_hm3", *others}


def test_the_forcing_of_camels():
    text = " 40.1\n 300.0\n 1200000\nYear Mnth Day Hr\tdayl(s)\tprcp(mm/day)\tswe(mm)\n"
    text += "1990 01 01 12\t30000.1\t2.50\t7.00\n1990 01 02 12\t30010.1\t0.00\t6.00\n"
    assert values(text) == {
        "precip_mm": {"1990-01-01": 2.5, "1990-01-02": 0},
        "swe_mm": {"1990-01-01": 7, "1990-01-02": 6},
    }


def test_with_columns_named_by_number_the_first_row_is_still_data():
    columns = {"2": "year", "3": "month", "4": "day", "5": "inflow_m3s"}
    assert inflow("7,2020,3,30,10\n7,2020,3,31,20\n", columns=columns) == EXPECTED


def test_a_month_closed_at_2400_or_on_28_february_of_a_leap_year():
    days = {"2020-01": 31 * 0.0864, "2020-02": 29 * 0.0864, "2020-03": 31 * 0.0864}
    for dates in (("31Jan2020 2400", "29Feb2020 2400", "31Mar2020 2400"), ("2020-01-31", "2020-02-28", "2020-03-31")):
        assert inflow("date,inflow_m3s\n" + "".join(f"{date},1\n" for date in dates)) == pytest.approx(days)


@pytest.mark.parametrize(
    "names",
    [
        "Ano Jan Fev Mar Abr Mai Jun Jul Ago Set Out Nov Dez",
        "Année janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.",
        "Any gener febrer març abril maig juny juliol agost setembre octubre novembre desembre",
        "Anno Gen Feb Mar Apr Mag Giu Lug Ago Set Ott Nov Dic",
        "Jahr Jän Feb Mär Apr Mai Juni Juli Aug Sep Okt Nov Dez",
    ],
)
def test_the_months_of_other_languages(names):
    year, *months = names.split()
    expected = {f"2001-{month:02d}": month for month in range(1, 13)}
    assert inflow(f"Inflow (hm3)\n{year};{';'.join(months)}\n2001;{';'.join(map(str, range(1, 13)))}\n") == expected
    assert inflow("date;inflow_hm3\n" + "".join(f"{name} 2001;{at}\n" for at, name in enumerate(months, 1))) == expected


def test_a_table_of_one_season_with_its_total():
    assert inflow("Inflow (hm3)\nYear,Apr,May,Jun,Apr-Jun\n2001,1,2,3,6\n") == {
        "2001-04": 1,
        "2001-05": 2,
        "2001-06": 3,
    }


def test_a_footer_is_no_data_but_a_mistyped_last_date_is_refused():
    table = [["date", "inflow_hm3"], ["2020-01", 1], []]
    assert inflow(xlsx(one=[*table, ["Ten-year figure", 9], [2019, 8]])) == {"2020-01": 1}
    with pytest.raises(CaudalError, match='"2020-13" is not a date'):
        read(xlsx(one=[*table, ["2020-13", 2]]))


def test_a_layout_that_a_spreadsheet_saved_again():
    assert inflow(LAYOUTS["grdc with calculated values"].replace(".000", ",000"), decimal=",") == EXPECTED
    with pytest.raises(CaudalError, match=r"may be 10\.000 or 10000"):
        read(LAYOUTS["grdc"].replace(".000", ",000"))
    quoted = ('"' + '","'.join(line.split(";")) + '"' for line in LAYOUTS["ehyd"].splitlines())
    assert inflow("\n".join(quoted)) == EXPECTED


@pytest.mark.parametrize("name", ["dss columns", "dss listing"])
def test_a_mistyped_first_date_of_hec_dss_is_refused(name):
    with pytest.raises(CaudalError, match="is not a date"):
        read(LAYOUTS[name].replace("30MAR2020,", "30MXR2020,"))


def test_xml_entities_are_never_expanded():
    text = fews(("&a;", "Q.obs", "m3/s")).replace("\n", '\n<!DOCTYPE TimeSeries [<!ENTITY a "DAM">]>', 1)
    with pytest.raises(CaudalError, match="XML with a DOCTYPE or entities is not read"):
        read(text)


@needs_shared
def test_the_reference_cases_pass_their_judge(monkeypatch, capsys):
    from service.cli.inspect import inspect

    def run(words, **_):
        options = list(zip(words[4::2], words[5::2], strict=True))
        area = next((float(value) for name, value in options if name == "--area-km2"), None)
        try:
            inspect(words[2], csv=True, settings=[value for name, value in options if name == "--set"], area_km2=area)
        except CaudalError as error:
            return SimpleNamespace(returncode=1, stderr=str(error))
        return SimpleNamespace(returncode=0, stdout=capsys.readouterr().out)

    spec = importlib.util.spec_from_file_location("judge", SHARED / "bench/judge_files.py")
    spec.loader.exec_module(judge := importlib.util.module_from_spec(spec))
    monkeypatch.setattr(judge, "subprocess", SimpleNamespace(run=run))
    cases = json.loads((SHARED / "cases/index.json").read_text())
    assert [(case["name"], fault) for case in cases if (fault := judge.fault(SHARED / "cases", case, "caudal"))] == []
