import numpy as np
import pandas as pd
import pytest

from caudal import make_record
from caudal.record.quality import gaps, quality_flags
from ingest import read_record
from tests.rivers import daily_table, monthly_table
from tests.shared_data import SHARED, needs_shared

MONTHS, DAYS = monthly_table(), daily_table(10)


def flagged(table):
    return [(flag.variable, flag.kind, str(flag.first), str(flag.last)) for flag in quality_flags(make_record(table))]


def changed(table, column, first, last, *, times=1, to=None):
    table = table.copy()
    table.loc[first:last, column] = table.loc[first:last, column] * times if to is None else to
    return table


def test_a_sound_record_has_no_flag():
    assert flagged(MONTHS) == flagged(DAYS) == []


@pytest.mark.parametrize(
    ("column", "first", "last", "change", "kind"),
    [
        ("inflow_hm3", "1995-02", "1995-02", {"times": 1000}, "spike"),
        ("inflow_hm3", "1995-02", "1995-09", {"to": 3.3}, "flat"),
        ("inflow_hm3", "1995-07", "1995-08", {"to": -0.2}, "negative"),
        ("inflow_hm3", "2005-10", "2010-09", {"times": 35.3}, "scale"),
        ("inflow_hm3", "1980-10", "1984-09", {"times": 0.001}, "scale"),
        ("inflow_hm3", "1995-10", "1996-09", {"times": 0.001}, "scale"),
        ("precip_mm", "1995-10", "1996-09", {"to": 0}, "flat"),
        ("temp_c", "1995-10", "1995-10", {"to": 180}, "spike"),
    ],
)
def test_a_fault_is_flagged_from_its_first_month_to_its_last(column, first, last, change, kind):
    assert flagged(changed(MONTHS, column, first, last, **change)) == [(column, kind, f"{first}-01", f"{last}-01")]


def test_a_year_in_another_unit_is_one_flag_and_not_twelve():
    table = changed(MONTHS, "inflow_hm3", "1995-10", "1996-09", times=1000)
    assert flagged(table) == [("inflow_hm3", "scale", "1995-10-01", "1996-09-01")]


def test_a_flood_that_rain_explains_is_not_flagged():
    flood = changed(MONTHS, "inflow_hm3", "1995-02", "1995-02", to=5 * MONTHS.inflow_hm3.max())
    assert flagged(changed(flood, "precip_mm", "1995-01", "1995-02", to=10))[0][:2] == ("inflow_hm3", "spike")
    assert flagged(changed(flood, "precip_mm", "1995-02", "1995-02", to=MONTHS.precip_mm.max())) == []


def test_a_lone_day_is_a_spike_but_a_flood_with_its_recession_is_not():
    flows = DAYS[["inflow_m3s"]]
    assert ("inflow_hm3", "spike", "1985-02-10", "1985-02-10") in flagged(
        changed(flows, "inflow_m3s", "1985-02-10", "1985-02-10", to=300)
    )
    assert flagged(changed(flows, "inflow_m3s", "1985-02-10", "1985-02-13", to=[300, 60, 25, 12])) == []


def test_a_dry_river_is_not_a_stuck_sensor():
    assert flagged(changed(MONTHS, "inflow_hm3", "1995-04", "1995-12", to=0)) == []


def test_flagging_changes_no_value():
    record = make_record(table := changed(MONTHS, "inflow_hm3", "1995-02", "1995-02", times=1000))
    assert quality_flags(record)
    np.testing.assert_array_equal(record.by_month["inflow_hm3"], table.inflow_hm3)


@pytest.mark.parametrize("flows", [[1.0], [0.0] * 60, [np.nan] * 40 + [1.0], [0.0] * 59 + [1.0]])
def test_short_and_empty_records_raise_no_flag(flows):
    assert flagged(pd.Series(flows, pd.period_range("2000-01", periods=len(flows), freq="M"))) == []


def test_gaps_lie_between_observed_months():
    table = changed(
        changed(MONTHS, "inflow_hm3", "1995-02", "1995-04", to=np.nan), "precip_mm", None, "1990-01", to=np.nan
    )
    assert [(gap.variable, str(gap.first), str(gap.last), gap.months) for gap in gaps(make_record(table))] == [
        ("inflow_hm3", "1995-02", "1995-04", 3)
    ]


@needs_shared
def test_the_spanish_records_show_their_three_known_faults_and_no_other():
    paths = [path for path in sorted((SHARED / "data/spain_monthly").glob("*.csv")) if path.stem != "catalog"]
    found = [(path.stem, flag.kind, str(flag.first)) for path in paths for flag in quality_flags(read_record(path))]
    assert found == [
        ("arlanzon", "spike", "1970-01-01"),
        ("compuerto", "scale", "2015-10-01"),
        ("villameca", "spike", "1970-06-01"),
    ]


@needs_shared
@pytest.mark.parametrize("name", ["us_11224500", "us_11098000", "us_08189500", "us_10258000"])
def test_the_floods_of_flashy_rivers_are_not_flagged(name):
    assert quality_flags(read_record(SHARED / f"data/daily/{name}.csv")) == []


def test_cubic_metres_headed_as_hm3_are_flagged_though_no_year_stands_out():
    table = MONTHS.assign(inflow_hm3=(MONTHS.inflow_hm3 + 2) * 1e6)
    assert flagged(table) == [("inflow_hm3", "scale", "1980-10-01", "2010-09-01")]


@pytest.mark.parametrize("factor", [35.3, 0.1])
def test_some_weeks_in_another_unit_are_flagged_long_afterwards(factor):
    table = daily_table(4)
    table.loc["1982-06-10":"1982-07-04", "inflow_m3s"] *= factor
    assert ("inflow_hm3", "scale", "1982-06-10", "1982-07-04") in flagged(table)
