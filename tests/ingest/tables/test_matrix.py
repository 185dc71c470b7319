import re

import pytest

from caudal.errors import CaudalError
from tests.ingest.tables.saved import inflow, read, values

TITLE = "Aportaciones (hm3)\n"
MONTHS = "Oct;Nov;Dic;Ene;Feb;Mar;Abr;May;Jun;Jul;Ago;Sep"
# Each month's value is 100 plus its number.
ROW = "110;111;112;101;102;103;104;105;106;107;108;109"
YEAR = {f"{1999 + (month < 10)}-{month:02d}": 100 + month for month in range(1, 13)}


def reordered(arrange):
    months, cells = zip(*arrange(list(zip(MONTHS.split(";"), ROW.split(";"), strict=True))), strict=True)
    return f"{TITLE}{';'.join(months)};Año\n{';'.join(cells)};1999/00\n"


@pytest.mark.parametrize(
    "text",
    [
        f"{TITLE}Año;{MONTHS};Total\n1999/00;{ROW};1278\nMedia;{ROW};1278\n",
        f"Entradas hm³;{MONTHS.upper()}\n1999-2000;{ROW}\n",
        f"{TITLE};O;N;D;E;F;M;A;M;J;J;A;S\n99/00;{ROW}\n",
        f"Inflow, hm3\nWater year;10;11;12;1;2;3;4;5;6;7;8;9\n1999-00;{ROW}\n",
        f"{TITLE} {MONTHS}\n1999/00;{ROW}\n".replace(";", "  "),
        reordered(reversed),
        reordered(sorted),
        reordered(reversed).replace("Año", "Canales"),
        reordered(lambda columns: columns[3:] + columns[:3]),
    ],
)
def test_forms_of_one_hydrological_year(text):
    assert inflow(text) == YEAR


def test_calendar_years_and_a_year_under_way():
    text = "Caudal medio (m3/s)\nAño;Ene;Feb;Mar;Abr;May;Jun;Jul;Ago;Sep;Oct;Nov;Dic\n2020;1;1;;-999\n"
    assert inflow(text) == pytest.approx({"2020-01": 2.6784, "2020-02": 2.5056})


@pytest.mark.parametrize(("label", "year_label"), [(1999, "start"), (2000, "end")])
def test_a_single_year_over_october_to_september_needs_the_setting(label, year_label):
    text = f"{TITLE}Año;{MONTHS}\n{label};{ROW}\n"
    with pytest.raises(CaudalError, match=rf'line 3: the year "{label}" may be .* set year_label'):
        read(text)
    assert inflow(text, year_label=year_label) == YEAR


def test_a_matrix_without_a_title_needs_the_settings():
    text = f"Año;{MONTHS}\n1999/00;{ROW}\n"
    for title in ("", "Canales (hm3)\n", "Caudal máximo (m3/s)\n"):
        with pytest.raises(CaudalError, match="no title says what this table"):
            read(title + text)
    assert inflow(text, unit="hm3") == YEAR
    assert values(text, variable="precip") == {"precip_mm": YEAR}


def test_tables_one_below_the_other_keep_their_own_titles():
    table = f"Año;{MONTHS}\n1999/00;{ROW}\nMedia;{ROW}\n\n"
    assert values(f"{TITLE}{table}Precipitación (mm)\n{table}") == {"inflow_hm3": YEAR, "precip_mm": YEAR}


def test_a_title_and_header_repeated_on_each_page_open_no_new_table():
    text = f"{TITLE}Año;{MONTHS}\n1998/99;{ROW}\nPágina 2\nAño;{MONTHS}\n1999/00;{ROW}\n"
    assert len(inflow(text)) == 24


def test_a_row_for_each_day_of_the_year():
    text = f"{TITLE}Año;Día;{MONTHS}\n1999/00;1;{ROW}\n;31;1;;2;3;;4;;5;;6;7;\n"
    last_days = {day: value for day, value in inflow(text, step="day").items() if day.endswith("31")}
    assert list(last_days.items())[:3] == [("1999-10-31", 1), ("1999-12-31", 2), ("2000-01-31", 3)]
    with pytest.raises(CaudalError, match="line 4: there is no day 1999-11-31"):
        read(text.replace(";31;1;;", ";31;1;8;"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"Año;{MONTHS.replace('Sep', 'Sbre')}\n1999/00;{ROW}\n", '"Sbre" is not the name of one'),
        (f"Año;{MONTHS};{MONTHS}\n1999/00;{ROW};{ROW}\n", "names a month twice"),
        (f"Año;{MONTHS}\n1998/99;{ROW}\n1999/01;{ROW}\n", 'line 4: "1999/01" is not a year'),
        (f"Año;{MONTHS}\n1998/99;{ROW}\n1999/00;1;2\n".replace(";", " "), "line 4: the row has 3 cells"),
    ],
)
def test_a_faulty_matrix_is_refused(text, message):
    with pytest.raises(CaudalError, match=re.escape(message)):
        read(TITLE + text)


@pytest.mark.parametrize("label", ["Coef. variación", "C.V.", "Percentil 10", "Varianza", "Sesgo", "Cuartil 1"])
def test_statistics_under_the_years_are_left_out(label):
    assert inflow(f"{TITLE}Año;{MONTHS}\n1999/00;{ROW}\n{label};{ROW}\n") == YEAR
