import csv
import datetime as dt
import io
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from caudal.errors import CaudalError
from tests.ingest.tables.layouts import LAYOUTS
from tests.ingest.tables.saved import inflow, read, values, xlsx

seeded = settings(max_examples=80, derandomize=True, deadline=None, database=None)

SPANISH = "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre"
DAY_SPELLINGS = [
    *(f"{{0:{form}}}" for form in ("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y%m%d", "%Y/%m/%d", "%d-%b-%Y")),
    *(f"{{0:{form}}}" for form in ("%B %d, %Y", "%Y-%m-%dT00:00:00", "%d/%m/%Y 0:00", "%a %d %b %Y")),
    "{0.day}/{0.month}/{0.year}",
    "{0.day} de {1} de {0.year}",
]
MONTH_SPELLINGS = [
    *(f"{{0:{form}}}" for form in ("%Y-%m", "%m/%Y", "%Y%m", "%b-%y", "%B %Y", "%Y-%m-%d")),
    "{1} de {0.year}",
]
HEADERS = [
    (["date", "inflow_hm3", "precip_mm"], 1, False),
    (["Fecha", "Aportación (hm³)", "Precipitación (l/m²)"], 1, False),
    (["FECHA", "Caudal medio [m3/s]", "LLUVIA"], 0.0864, True),
    (["Date", "Flow, l/s", "Rainfall (mm)"], 0.0000864, True),
    (["date", "discharge_cfs", "prcp"], 0.0864 * 0.3048**3, True),
]
hundredths = st.integers(0, 999_999).map(lambda number: number / 100)


def spelt(date, spelling):
    return spelling.format(date, SPANISH.split()[date.month - 1])


def number(value, marks):
    """``marks`` are those of thousands and of decimals."""
    return f"{value:,.2f}".translate({ord(","): marks[0], ord("."): marks[1]})


@seeded
@given(st.data())
def test_a_table_reads_the_same_however_it_was_saved(data):
    def pick(*choices):
        return data.draw(st.sampled_from(choices))

    monthly, (header, factor, is_rate) = pick(False, True), pick(*HEADERS)
    first = np.datetime64(data.draw(st.dates(dt.date(1950, 1, 1), dt.date(2020, 1, 1))), "M" if monthly else "D")
    steps = first + np.arange(30)
    flows = [data.draw(hundredths), *np.random.default_rng(pick(1, 2, 3)).integers(0, 300_000, 29) / 100]
    spelling = pick(*(MONTH_SPELLINGS if monthly else DAY_SPELLINGS))
    marks = pick(("", "."), ("", ","), (",", "."), (".", ","), ("\xa0", ","))
    rows = [
        [spelt(step.item(), spelling), number(flow, marks), number(1.5, marks)]
        for step, flow in zip(steps, flows, strict=True)
    ]
    rows[7][1] = pick("", "-999", "n/d", "NaN", "-999,9" if marks[1] == "," else "-9999.0", "#N/A")
    rows = rows[:: pick(1, -1)]
    rows.insert(11, pick([], ["", "", ""], header, ["Subtotal", "12", "3"]))
    order = data.draw(st.permutations(range(3)))
    table = [[row[at] for at in order] if row else [] for row in (header, *rows, pick([], ["Total", "99", "9"]))]
    text = io.StringIO()
    style = {"delimiter": pick(",", ";", "\t", "|"), "lineterminator": pick("\n", "\r\n", "\r")}
    csv.writer(text, quoting=pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL), **style).writerows(
        [*pick([], [["Embalse de Quéntar"], []], [["Descargado", "12/03/2024"]]), *table]
    )
    found = values(text.getvalue().encode(pick("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "latin-1", "cp1252")))
    days = ((steps + 1).astype("datetime64[D]") - steps.astype("datetime64[D]")).astype(int) if is_rate else 1
    expected = dict(zip(map(str, steps), np.array(flows) * factor * days, strict=True))
    del expected[str(steps[7])]
    assert found["inflow_hm3"] == pytest.approx(expected)
    assert found["precip_mm"] == dict.fromkeys(map(str, steps), 1.5)


@seeded
@given(
    st.lists(st.dates(dt.date(1990, 1, 1), dt.date(1990, 12, 31)), min_size=1, max_size=6, unique=True),
    st.sampled_from(DAY_SPELLINGS),
)
def test_a_few_scattered_days_are_read_rightly_or_refused(dates, spelling):
    text = "date;inflow_hm3\n" + "".join(f"{spelt(date, spelling)};{at}\n" for at, date in enumerate(dates))
    try:
        assert inflow(text, step="day") == {str(date): at for at, date in enumerate(dates)}
    except CaudalError as refusal:
        assert "set date_order" in str(refusal)


@seeded
@given(
    st.lists(st.integers(0, 9_999_999), min_size=1, max_size=5),
    st.sampled_from([0, 1, 3]),
    st.sampled_from([".,", ",."]),
    st.booleans(),
)
def test_numbers_are_read_rightly_or_refused_and_the_setting_settles_it(digits, places, marks, grouped):
    numbers = [whole / 10**places for whole in digits]
    cells = [f"{value:{',' * grouped}.{places}f}".translate(str.maketrans(",.", marks)) for value in numbers]
    text = "date;inflow_hm3\n" + "".join(f"2020-0{month};{cell}\n" for month, cell in enumerate(cells, 1))
    assert list(inflow(text, decimal=marks[1]).values()) == numbers
    try:
        assert list(inflow(text).values()) == numbers
    except CaudalError as refusal:
        assert "set decimal" in str(refusal)


SOUND = [
    b"date,inflow_m3s,precip_mm\n2020-01-01,1.5,0\n2020-01-02,2.5,Ip\n2020-01-03,-999,4\n",
    b"Inflow (hm3)\nYear;Oct;Nov;Dec;Jan;Feb;Mar\n1988/89;1,5;2;3;4;5;6\n1989/90;1;2;3;4;5;6\n",
    b"year\tmonth\tday\thour\tQ (l/s)\n2020\t3\t1\t0\t1\n2020\t3\t1\t12\t2\n2020\t3\t2\t0\t3\n",
    b"Estacion;Nombre;Sensor;Fecha;Acumulado (l/m2)\n1;A;001P01;13/03/21 00:00;1,5\n1;A;001P01;13/03/21 12:00;n/d\n",
    b'"date","a","b"\n"2020-01-01T00:00+01:00",1,2\n"2020-02-01T00:00+01:00",3,4\n',
]
SCRAPS = [
    *(bytes([byte]) for byte in b'\n\r\t;,. "#-/:019e\0\xb3\xff'),
    b"",
    b"fecha;Q\n",
    b"total",
    b"24:00",
    b"9" * 20,
]


@settings(seeded, max_examples=300)
@given(
    st.sampled_from(SOUND),
    st.lists(st.tuples(st.integers(0, 120), st.integers(0, 12), st.sampled_from(SCRAPS)), max_size=4),
    st.booleans(),
)
def test_a_mangled_file_gives_sound_series_or_one_line(content, edits, sites):
    for at, length, scrap in edits:
        content = content[:at] + scrap + content[at + length :]
    try:
        for series in read(content, sites=sites).observations:
            assert np.isfinite(series.values).all() and (np.diff(series.dates).astype(int) > 0).all()
    except CaudalError as refusal:
        assert str(refusal).startswith("t.csv") and "\n" not in str(refusal)


def mutated(content, rng):
    """With scraps put in, and stretches dropped, repeated or cut off."""
    for _ in range(rng.integers(1, 5)):
        at, length = rng.integers(len(content) + 1), rng.integers(40)
        scrap = [SCRAPS[rng.integers(len(SCRAPS))], b"", content[at : at + length] * 2][rng.integers(3)]
        content = (
            content[:at] + scrap + content[at + rng.choice([0, 1, length, len(content)], p=[0.3, 0.3, 0.35, 0.05]) :]
        )
    return content


@pytest.mark.parametrize("name", [*LAYOUTS, "workbook"])
def test_a_mutated_layout_gives_sound_series_or_one_line(name):
    whole = LAYOUTS[name].encode() if name in LAYOUTS else xlsx(one=[["date", "inflow_hm3"], ["2020-01", 1]])
    rng = np.random.default_rng(len(whole))
    for _ in range(40):
        try:
            for series in read(mutated(whole, rng), area_km2=100).observations:
                assert np.isfinite(series.values).all() and (np.diff(series.dates).astype(int) > 0).all()
        except CaudalError as refusal:
            assert str(refusal).startswith("t.csv") and "\n" not in str(refusal)


def test_running_out_of_memory_is_one_line(monkeypatch):
    monkeypatch.setattr("ingest.tables.opening.decode", lambda *_: bytearray(2**62))
    with pytest.raises(CaudalError, match=r"^t\.csv: there is not enough memory to read it; split"):
        read(SOUND[0])


@seeded
@given(st.integers(0, 10), st.text("0123456789-/ x", max_size=10))
def test_a_row_with_a_value_is_never_dropped_in_silence(at, date):
    rows = [f"2020-01-{day};{day}.5" for day in range(13, 23)]
    rows.insert(at, f"{date};777.5")
    with suppress(CaudalError):
        assert 777.5 in inflow("\n".join(["date;inflow_hm3", *rows])).values()


def test_a_workbook_cut_anywhere_is_refused():
    whole = xlsx(one=[["date", "inflow_hm3"], ["2020-01", 1]])
    for length in range(10, len(whole) - 1, 401):
        with pytest.raises(CaudalError, match="damaged, cut short"):
            read(whole[:length])
