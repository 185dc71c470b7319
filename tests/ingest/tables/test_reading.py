import re

import pytest

from caudal.errors import CaudalError
from tests.ingest.tables.saved import inflow, notes, read, values

HEAD = "fecha;aportación (hm3)\n"


@pytest.mark.parametrize(
    "text",
    [
        "sep=;\n" + HEAD + "1988-10;1,5\n1988-11;2",
        "# date,inflow_hm3\n1988-10,1.5\n# checked\n1988-11,2\n\x1a",
        "date      inflow (hm3)\n1988-10   1.5\n1988-11     2\n",
        '"date,inflow_hm3"\n"1988-10,1.5"\n"1988-11,2"\n',
        ",date,inflow_hm3\n0,1988-10,1.5\n1,1988-11,2\n",
        '"date","inflow_hm3"\n"1","1988-10-01",1.5\n"2","1988-11-01",2\n',
        "Fecha;Aportación\n;hm³\n31/10/1988;1,5\n30/11/1988;2\n",
        "Aportaciones (hm³)\nMes;Canales\noct-88;1,5\nnov. 88;2\n",
        "Embalse;Fecha\nCanales;12/03/2024\n\n" + HEAD + "1988-10;1,5\n1988-11;2\n",
        "Año;Mes;Entradas hm3\n1.988;Octubre;1,5\n;Noviembre;2\n",
        "Año hidrológico;Mes;Entradas hm3\n1988/89;10;1,5\n1988/89;11;2\n",
        "fecha;AportaciÃ³n (hmÂ³)\n10/88;1,5\n11/88;2\n",
        "fecha;aportación;unidad\n1988-10;1,5;hm3\n1988-11;2;hm³\n",
        "fecha;caudal (m3/s);aportación (hm3);caudal máximo (m3/s)\n1988-10;9;1,5;9\n1988-11;9;2;9\n",
        HEAD + "198810.0;1,5\n198811.0;2\n",
        HEAD + "32417;1,5\n32448;2\n",
        HEAD + "1988.09;\n1988.1;1,5\n1988.11;2\n",
        HEAD + "1988-10;1,5\n1988-10;1,5\n1988-11;\n1988-11;2\n",
        HEAD + "1988-10;1,5\n\nfecha;aportación (m3)\n1988-11;2000000\n",
        "date,inflow_hm3,precip_mm\n1988-10,1.5,7\ndate,precip_mm,inflow_hm3\n1988-11,7,2\n",
    ],
)
def test_forms_of_the_same_two_months(text):
    assert inflow(text) == {"1988-10": 1.5, "1988-11": 2}


@pytest.mark.parametrize(
    ("header", "hm3"),
    [
        ("inflow_m3s", 25.056),
        ("Q (m³·s⁻¹)", 25.056),
        ("Caudal m3/segs", 25.056),
        ("Caudal (l/s)", 0.025056),
        ("Discharge, cubic feet per second", 0.709507),
        ("Aportación (Hm3/mes)", 10),
        ("Aportación (miles de m3)", 0.01),
        ("Entradas (hm3/día)", 290),
        ("Runoff (mm)", 2),
    ],
)
def test_ten_of_each_unit_in_a_leap_february(header, hm3):
    assert inflow(f"date;{header}\n2020-02;10\n", area_km2=200) == pytest.approx({"2020-02": hm3}, rel=1e-6)


def test_every_variable_of_a_plain_file():
    text = "date,inflow_hm3,precip_mm,Temperature (°F),pet_mm,storage_hm3,Caudal de salida (m3/s),index_nao\n"
    found = {name: series["2020-04"] for name, series in values(text + "2020-04,1,2,50,4,5,10,-0.5\n").items()}
    expected = {"inflow_hm3": 1, "precip_mm": 2, "temp_c": 10, "pet_mm": 4, "storage_hm3": 5, "release_hm3": 25.92}
    assert found == pytest.approx(expected | {"index_nao": -0.5})


def test_sentinels_are_missing_before_conversion_but_zero_and_negative_inflows_are_values():
    text = "fecha;caudal (l/s);lluvia\n2020-01-01;-999;Ip\n2020-01-02;0;-3\n2020-01-03;-1000;n/d\n2020-01-04;88,80;1\n"
    found = values(text, missing=["88,8"])
    assert found["inflow_hm3"] == pytest.approx({"2020-01-02": 0, "2020-01-03": -0.0864})
    assert found["precip_mm"] == {"2020-01-01": 0, "2020-01-04": 1}


def test_rain_gathered_over_unread_days_is_not_one_days():
    text = "fecha;prec\n2020-02-02;1\n2020-02-01;20\n2020-01-31;Acum\n"
    assert values(text) == {"precip_mm": {"2020-02-02": 1}}


@pytest.mark.parametrize(
    ("text", "message", "setting", "expected"),
    [
        (
            HEAD + "2020-01;1.234\n",
            'line 2: "1.234" may be 1.234 or 1234; set decimal',
            {"decimal": ","},
            {"2020-01": 1234},
        ),
        (
            HEAD + "2020-01;0,5\n2020-02;1.234\n",
            'line 3: "1.234" may be',
            {"decimal": ","},
            {"2020-01": 0.5, "2020-02": 1234},
        ),
        (
            HEAD + "01/01/2020;1\n01/02/2020;2\n",
            'line 3: "01/02/2020" may be 2020-02-01 or 2020-01-02; set date_order',
            {"date_order": "mdy"},
            {"2020-01-01": 1, "2020-01-02": 2},
        ),
        (
            "fecha;caudal\n2020-01;1\n",
            'column "caudal" names no unit for its inflow; set unit',
            {"unit": "m3/s"},
            {"2020-01": 2.6784},
        ),
        (
            "fecha;Q (m3/quincena)\n2020-01;1\n",
            'not in a known unit of inflow, because of "quincena"; give in the setting unit',
            {"unit": "hm3"},
            {"2020-01": 1},
        ),
        ("fecha;Q (mm)\n2020-01;10\n", "give area_km2", {"area_km2": 100}, {"2020-01": 1}),
        (
            HEAD + "2020-01;1\n2020-01;2\n",
            "line 3: 2 disagrees with 1 for the same date in line 2; remove one, or set duplicates",
            {"duplicates": "last"},
            {"2020-01": 2},
        ),
        (HEAD + "2020-01-01;1\n", "a day or a month; set step", {"step": "month"}, {"2020-01": 1}),
        (
            HEAD + "2020-01;1\n2020-02;roto\n",
            'line 3: "roto" in column "aportación (hm3)" is not a number; correct it, or set missing',
            {"missing": "roto"},
            {"2020-01": 1},
        ),
        (
            "fecha;Q1 (m3/s);Q (l/s);Q (cfs)\n2020-01;1;1000;5\n",
            "both hold inflow; set columns",
            {"columns": {"Q (l/s)": "inflow"}},
            {"2020-01": 2.6784},
        ),
        (
            "2020-01;7\n",
            'no header to say what its columns hold; set columns = { "2" =',
            {"columns": {"2": "inflow_hm3"}},
            {"2020-01": 7},
        ),
        (
            "estación;" + HEAD + "A;2020-01;1\nB;2020-02;2\n",
            'mixes "A", "B"; set where',
            {"where": {"Estacion": "b"}},
            {"2020-02": 2},
        ),
        (
            "fecha;Q;unidad\n2020-01;1;hm3\n2020-02;2;l/s\n",
            "several units; set where",
            {"where": {"unidad": "hm3"}},
            {"2020-01": 1},
        ),
        (
            HEAD + "2019-12-31T23:00Z;1\n2020-01-31T23:00Z;2\n",
            "set timezone",
            {"timezone": "Europe/Madrid"},
            {"2020-01": 1, "2020-02": 2},
        ),
    ],
)
def test_a_doubt_names_the_setting_that_settles_it(text, message, setting, expected):
    with pytest.raises(CaudalError, match=re.escape(message)):
        read(text)
    assert inflow(text, **setting) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the file is empty"),
        ("<html>Error_404</html>", "this is a web page"),
        (b"\x89PNG\0\0\1\2\3\4", "neither text nor a workbook"),
        (HEAD, "found no dated rows"),
        (HEAD + "28/02/2021;1\n29/02/2021;2\n", 'line 3: "29/02/2021" is not a date'),
        (HEAD + "2020-01;1\n;2\n", "line 3: the row has no date"),
        (HEAD + "2020-01;1\n2020-02 2\n2020-03;1\n", "line 3: some rows name a month and no day"),
        ("cuando;inflow_hm3\n2020-133;1\n2020-01;2\n", 'line 2: "2020-133" is not a date'),
        (HEAD + "13/01/2020;1\n01/14/2020;2\n", "does not fit the order of the dates above"),
        (HEAD + "1988.1;1\n1988.11;2\n", "may be January or October"),
        (HEAD + "2020-01;1\n2062-02;2\n", "line 3: 2062-02 is in the future"),
        (HEAD + "2020-01-07;1\n2020-01-14;2\n2020-01-21;2\n", "neither one a day nor one a month"),
        (HEAD + "2020-01;1\n2020-02-01;2\n2020-02-02;2\n2020-02-03;2\n", "some rows name a month and no day"),
        (HEAD + "2020-01;0,5\n2020-02;1.5\n2020-03;1.234\n", '"1.234" may be'),
        (HEAD + "2020-01;1e30\n", "is not a number"),
        ("date,inflow_hm3\n2020-01,1,5\n", "line 2: the row has 3 cells and the header 2; with a decimal comma"),
        ('date,inflow_hm3,note\n2020-01,1,"dry\n2020-02,2,\n', "line 2: a quotation mark opens here"),
        ("año;mes;día;Q (l/s)\n2021;2;28;1\n2021;2;30;1\n", 'line 3: "2021 2 30" is not a date'),
    ],
)
def test_a_fault_names_its_place(text, message):
    with pytest.raises(CaudalError, match=re.escape(message)):
        read(text)


def test_whatever_is_left_out_is_noted():
    text = "fecha;Q (l/s);nivel;\n2025-04;-999;1;\nTotal;3;;\n2025-05;1;1;8\n2025-06;1;1;\n"
    assert notes(text, unit="m3/s").splitlines()[1:] == [
        '"Q (l/s)": 1 cell like -999 read as missing',
        "left out 1 row of totals or text (line 3)",
        '"Q (l/s)" is read as m³/s, as the settings say, and not as l/s',
        'columns not used: "nivel", "4"',
        "left out 2025-06 (line 5) until it has ended",
    ]


def test_a_form_of_31_days_may_leave_those_that_do_not_exist_empty():
    text = "año;mes;día;aportación (hm3)\n2021;2;28;1\n2021;2;29;\n2021;2;30;-999\n2021;3;1;2\n"
    assert inflow(text) == {"2021-02-28": 1, "2021-03-01": 2}


def test_too_many_cells_are_refused(monkeypatch):
    monkeypatch.setattr("ingest.tables.grid.TABLE_CELLS", 5)
    with pytest.raises(CaudalError, match="over the limit of 5 cells"):
        read(HEAD + "2020-01;1\n2020-02;1\n2020-03;1\n")


@pytest.mark.parametrize("header", ["Tª media (ºC)", "Tª (ºC)", "Tª"])
def test_the_spanish_abbreviation_of_temperature(header):
    assert values(f"Fecha;Aportación (hm3);{header}\n2020-01;3;7,5\n")["temp_c"] == {"2020-01": 7.5}
