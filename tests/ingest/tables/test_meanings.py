import numpy as np
import pandas as pd
import pytest

from caudal.errors import CaudalError
from tests.ingest.tables.saved import inflow, notes, read, values

MONTHS = pd.period_range("2010-10", periods=36, freq="M")
RAIN = np.random.default_rng(0).integers(1, 150, 36)
RUNNING = RAIN.reshape(3, 12).cumsum(axis=1).ravel()


def table(header, cells, dates=MONTHS):
    return f"date;{header}\n" + "".join(f"{date};{cell}\n" for date, cell in zip(dates, cells, strict=False))


@pytest.mark.parametrize(
    "header",
    [
        *("Water temperature (°C)", "Temperatura del agua", "River temp", "Soil temperature (C)", "Dew point temp"),
        *("Change in storage (hm3)", "ΔStorage (hm3)", "Variación de la reserva (hm3)", "storage_diff_hm3"),
        *("Volumen evaporado (hm3)", "Volumen útil (hm3)", "Dead storage (hm3)", "Mean storage (hm3)"),
        *("Reserva año anterior (hm3)", "Actual evapotranspiration (mm)", "Effective rainfall (mm)", "Forecast rain"),
    ],
)
def test_what_is_only_named_like_a_variable_is_left_out_and_noted(header):
    text = f"date;inflow_hm3;{header}\n2020-01;1;2\n"
    assert (set(values(text)), f'not used: "{header}"' in notes(text)) == ({"inflow_hm3"}, True)


def test_a_title_changes_the_meaning_too():
    with pytest.raises(CaudalError, match="no column is known"):
        read("Water temperature (°C)\n" + table("value", RAIN))
    assert list(values("Cumulative rainfall (mm)\n" + table("value", RUNNING))["precip_mm"].values()) == RAIN.tolist()


@pytest.mark.parametrize(
    "header", ["Rain since 1 October", "Precipitación acumulada (mm)", "precip_wytd", "Cumulative inflow (hm3)"]
)
def test_a_running_total_gives_each_months_rise(header):
    ((_, found),) = values(table(header, RUNNING)).items()
    assert list(found.values()) == RAIN.tolist()


def test_a_total_of_the_water_year_starts_with_it():
    assert list(values(table("Rain, water year to date", RUNNING[:5]))["precip_mm"].values()) == RAIN[:5].tolist()


def test_a_rise_is_unknown_after_a_gap_and_where_the_record_opens_in_mid_year():
    cells = [*RUNNING[2:16], "", *RUNNING[17:]]
    found = values(table("Cumulative rain", cells, MONTHS[2:]))["precip_mm"]
    assert found == {str(MONTHS[at]): RAIN[at] for at in range(3, 36) if at not in (16, 17)}


def test_daily_totals_that_start_again_each_month_and_a_gauge_that_drops_out():
    days = pd.period_range("2020-01-01", "2020-04-30")
    rain = pd.Series(np.random.default_rng(1).integers(0, 9, len(days)), days)
    totals = rain.groupby(days.month).cumsum()
    totals.iloc[50] = 0
    expected = rain.drop(days[50:52])
    assert values(table("Rain month to date", totals, days))["precip_mm"] == dict(
        zip(map(str, expected.index), expected, strict=True)
    )


def test_an_accumulation_that_rises_and_falls_is_each_months_own():
    assert list(values(table("Accumulated rainfall (mm)", RAIN))["precip_mm"].values()) == RAIN.tolist()


@pytest.mark.parametrize("header", ["Storage at start of month (hm3)", "Reserva inicial (hm3)", "BOM storage (hm3)"])
def test_an_opening_storage_closes_the_month_before(header):
    assert values(table(header, [5, 6])) == {"storage_hm3": {"2010-09": 5, "2010-10": 6}}
    assert values(table(f"{header};Final storage (hm3)", ["5;6"])) == {"storage_hm3": {"2010-10": 6}}


@pytest.mark.parametrize(
    ("title", "mark"),
    [
        ("# Missing values: -55", "-55.0"),
        ("9999.9 = no data", "9999.9"),
        ("Sin dato: 888", "888"),
        ("555 = missing", "555"),
        ("# _FillValue=1e20", "1e+20"),
        ("Gaps are marked 'M'", "M"),
    ],
)
def test_a_mark_that_the_file_declares_is_missing(title, mark):
    assert inflow(f"{title}\n" + table("inflow_hm3", [1.5, mark])) == {"2010-10": 1.5}


@pytest.mark.parametrize(
    "title",
    [
        "Reserva inicial: 40 hm3",
        "Storage starting in 2010",
        "Rain gauge: 5 inch, at 12 m",
        "Lluvia desde 1950",
        "Rain, and snow depth in cm",
    ],
)
def test_a_fact_in_a_title_changes_nothing(title):
    text = table("Storage (hm3);Rain", ["5;60", "6;70"])
    assert values(f"{title}\n{text}") == values(text)


def test_a_title_may_say_that_storage_opens_each_month():
    assert values("Storage on the first day of each month\n" + table("storage_hm3", [5])) == {
        "storage_hm3": {"2010-09": 5}
    }


def test_a_count_of_gaps_is_no_mark():
    for title in ("# Missing values: 12", "12 gaps are marked -999"):
        assert len(inflow(f"{title}\n" + table("inflow_hm3", [1, 12]))) == 2


@pytest.mark.parametrize(
    ("cells", "kept"),
    [
        ([3, -1, -1, -1, 0, 0, 0, 2, -1], [3, 0, 0, 0, 2]),
        ([3, -9.9, -9.9, -9.9, 2], [3, 2]),
        ([3, -7777, 2, -901], [3, 2]),
        ([3, -1, 2], [3, -1, 2]),
        ([3, -0.1, -0.1, -0.1, -0.4, 2], [3, -0.1, -0.1, -0.1, -0.4, 2]),
    ],
)
def test_a_run_of_one_negative_value_is_an_outage_unless_the_river_has_others(cells, kept):
    assert list(inflow(table("inflow_hm3", cells)).values()) == kept


def test_repeats_that_differ_in_their_last_digit_are_one_value():
    text = "date,inflow_hm3\n2020-01,5.3\n2020-01,5.4\n2020-02,20.0\n2020-02,{}\n"
    assert inflow(text.format(20.1)) == {"2020-01": 5.3, "2020-02": 20}
    with pytest.raises(CaudalError, match="disagrees"):
        read(text.format(20.9))
