from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from caudal import CaudalError, NotEnoughData, make_record
from caudal.observations import Observations
from caudal.record.assembly import assemble
from caudal.record.matching import station_index


def series(start, values, variable="inflow_hm3"):
    """Monthly from "2020-01", daily from "2020-01-01"."""
    dates = (np.datetime64(start) + np.arange(len(values))).astype("datetime64[D]")
    return Observations(variable, "month" if len(start) == 7 else "day", dates, np.array(values, float))


def inflows(assembly):
    return assembly.record.by_month["inflow_hm3"].tolist()


def test_days_become_a_month_only_when_it_is_complete():
    days = pd.Series(1.0, pd.date_range("2020-01-01", "2020-04-10"), name="inflow_m3s").drop(pd.Timestamp("2020-01-09"))
    record = make_record(days)
    assert record.by_month["inflow_hm3"] == pytest.approx([np.nan, 29 * 0.0864, 31 * 0.0864, np.nan], nan_ok=True)
    assert str(record.issue) == "2020-04"


def test_each_variable_makes_its_month_in_its_own_way():
    days = np.arange(1.0, 31)
    table = pd.DataFrame(
        dict.fromkeys(["inflow_hm3", "temp_c", "storage_hm3"], days), pd.date_range("2020-04", periods=30)
    )
    assert make_record(table).monthly().iloc[0].to_dict() == {"inflow_hm3": 465, "temp_c": 15.5, "storage_hm3": 30}


def test_a_negative_inflow_is_kept_and_modelled_as_zero():
    record = make_record(pd.Series([-2.0, 0.0, 3.0], ["2020-01", "2020-02", "2020-03"]))
    assert record.by_month["inflow_hm3"].tolist() == [-2, 0, 3]
    assert record.flow_hm3.tolist() == [0, 0, 3]


def test_the_first_origin_wins_and_each_value_remembers_its_own():
    joined = assemble({"yearbook": [series("2020-01", [1, 2])], "saih": [series("2020-02-01", [1] * 60)]})
    assert inflows(joined) == [1, 2, 31]
    assert joined.origins["inflow_hm3"].tolist() == ["yearbook", "yearbook", "saih"]


@pytest.mark.parametrize("later", [series("2020-04-11", [2] * 20), series("2020-04-01", [2] * 30)])
def test_a_later_origin_completes_the_days_of_an_earlier_one(later):
    joined = assemble({"a": [series("2020-04-01", [1] * 20)], "b": [later]})
    assert inflows(joined) == [40]
    assert joined.origins["inflow_hm3"].tolist() == ["several sources"]


def test_inflow_is_derived_from_storage_and_release_only_where_none_is_given():
    given = [series("2020-01", [50, 55, 48, 49], "storage_hm3"), series("2020-01", [3, 3, 4, 4], "release_hm3")]
    joined = assemble({"dam": [*given, series("2020-04", [9])]}, derive_inflow=True)
    assert inflows(joined) == pytest.approx([np.nan, 8, -3, 9], nan_ok=True)
    assert joined.origins["inflow_hm3"].tolist() == [None, "water balance", "water balance", "dam"]


def test_corrections_override_every_origin_and_an_excluded_day_takes_its_month_with_it():
    layers = {"a": [series("2020-04-01", [1] * 91)], "b": [series("2020-04", [7, 7, 7])]}
    fixes = [series("2020-04-02", [11]), series("2020-05-02", [np.nan]), series("2020-06", [5])]
    joined = assemble(layers, corrections=fixes)
    assert inflows(joined) == pytest.approx([40, np.nan, 5], nan_ok=True)
    assert joined.origins["inflow_hm3"].tolist() == ["correction", None, "correction"]


def test_a_climate_index_neither_lengthens_the_record_nor_makes_one():
    index = series("1950-01", np.arange(900), "index_nao")
    assert assemble({"a": [series("2020-01", [1, 2])], "noaa": [index]}).record.values("index_nao").tolist() == [
        840,
        841,
    ]
    with pytest.raises(NotEnoughData, match="no observations"):
        assemble({"noaa": [index]})


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(1, 23), st.integers(0, 2**32 - 1))
def test_nothing_after_a_month_shows_in_the_record_before_it(months, seed):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"inflow_m3s": rng.random(731)}, pd.date_range("2019-01-01", periods=731))
    cut = pd.Period("2019-01") + months
    other = table.assign(precip_mm=np.nan)
    other.loc[cut.start_time :] = 99.0
    digests = {make_record(data).before(cut).digest for data in (table, other, table[table.index < cut.start_time])}
    assert len(digests) == 1
    assert make_record(table).before(cut + 1).digest not in digests


@pytest.mark.parametrize(
    ("table", "reason"),
    [
        (pd.DataFrame({"flow": [1.0]}, ["2020-01"]), "needs a column inflow_hm3 or inflow_m3s"),
        (pd.Series([1.0, 2.0]), "needs dates"),
        (pd.Series([1.0, 2.0], ["01/02/2020", "01/03/2020"]), "needs dates"),
        (pd.Series(["n/d", "2"], ["2020-01", "2020-02"]), "holds text"),
        (pd.Series([1.0, 2.0], ["2020-01-05", "2020-01-05"]), "2 rows for 2020-01-05"),
        (pd.Series(1.0, pd.date_range("2020-01-01", periods=9, freq="7D")), "neither daily nor monthly"),
    ],
)
def test_a_table_that_cannot_be_a_record_says_why(table, reason):
    with pytest.raises(CaudalError, match=reason):
        make_record(table)


def estimated(observations, shares):
    return replace(observations, estimated=np.array(shares, float))


def test_a_month_is_marked_as_estimated_and_is_missing_beyond_a_tenth():
    shares = [0.25] * 12 + [0] * 18 + [0.25] * 13 + [0] * 48
    joined = assemble({"a": [estimated(series("2020-04-01", [1] * 91), shares)]})
    assert inflows(joined) == pytest.approx([30, np.nan, 30], nan_ok=True)
    assert joined.estimated["inflow_hm3"].tolist() == [True, False, False]


@pytest.mark.parametrize("start", ["2020-03", "2020-03-31"])
def test_a_derived_inflow_includes_the_evaporation(start):
    steps = 1 if len(start) == 7 else 30
    given = [series(start, [50] * (steps + 1), "storage_hm3"), series(start, [3 / steps] * (steps + 1), "release_hm3")]
    joined = assemble({"dam": given}, derive_inflow=True, evaporation=lambda hm3, month: hm3 / 100 * (month % 12 == 3))
    assert inflows(joined)[1] == pytest.approx(3.5)
    if steps > 1:
        assert np.nansum(joined.record.by_day["inflow_hm3"]) == pytest.approx(3.5)


def test_a_later_source_of_weather_is_scaled_to_the_first_and_flow_is_not():
    def source(months, **levels):
        return [series("2020-01", [level] * months, variable) for variable, level in levels.items()]

    layers = {
        "gauge": source(13, precip_mm=60, temp_c=10, inflow_hm3=4),
        "grid": source(14, precip_mm=40, temp_c=12, inflow_hm3=5),
    }
    joined = assemble(layers)
    assert joined.record.monthly().iloc[-1].to_dict() == {"precip_mm": 60, "temp_c": 10, "inflow_hm3": 5}
    assert [note.split(",")[0] for note in joined.notes] == [
        "rain from grid is multiplied by 1.50",
        "temperature from grid is shifted by -2.0 °C",
    ]
    assert assemble(layers, scale_sources=False).record.values("precip_mm")[-1] == 40
    assert not assemble(layers | {"gauge": source(11, precip_mm=60)}).notes


def test_snow_stations_make_one_index_that_keeps_its_level_as_they_come_and_go():
    snow = np.tile([0.0, 100, 300, 200], 6)
    table = pd.DataFrame(
        {"inflow_hm3": 1.0, "swe_mm_low": snow / 2, "swe_mm_high": snow * 1.5, "swe_mm_new": snow * 4},
        pd.period_range("2020-01", periods=24, freq="M"),
    )
    table.iloc[:9, 3] = table.iloc[6:, 1] = table.iloc[18:, 2] = np.nan
    assert make_record(table).values("swe_mm") == pytest.approx(snow)


def test_no_later_value_changes_the_snow_index():
    stations = np.random.default_rng(0).gamma(2, 50, (3, 40))
    stations[0, 10:20] = stations[2, :5] = np.nan
    assert station_index(list(stations))[:15] == pytest.approx(station_index(list(stations[:, :15])))
