import datetime as dt
from functools import cache

import numpy as np
import pandas as pd
import pytest

from caudal import make_record
from caudal.observations import Observations
from caudal.record.doubt import find_suspects
from caudal.record.expectation import expect_last
from caudal.record.repair import without_suspects
from ingest import read_record
from tests.rivers import daily_table, monthly_table, steady_record
from tests.shared_data import SHARED, needs_shared

months, days = cache(monthly_table), cache(daily_table)


def spoilt(table, first, last, factor):
    table = table.copy()
    table.loc[first:last, table.filter(like="inflow").columns] *= factor
    return table


def found(table, **options):
    suspects = find_suspects(make_record(table), **options)
    return [(one.variable, one.kind, str(one.first), str(one.last)) for one in suspects]


def vouching(table, month):
    return [
        Observations("inflow_hm3", "month", np.array([month], "datetime64[D]"), np.array([table.inflow_hm3[month]]))
    ]


@pytest.mark.parametrize(("factor", "kind"), [(10, "high"), (0.1, "low"), (0, "low")])
def test_a_newest_month_that_slipped_is_doubted_and_what_was_likely_is_said(factor, kind):
    (suspect,) = find_suspects(make_record(spoilt(months(), "2010-09", "2010-09", factor)))
    assert (suspect.kind, suspect.step, suspect.first) == (kind, "month", dt.date(2010, 9, 1))
    assert suspect.expected == pytest.approx(months().inflow_hm3.iloc[-1], rel=0.3)
    assert suspect.message.startswith("The inflow in September 2010 is given as ")
    assert found(months()) == []


def test_rain_explains_a_flood_that_would_be_doubted_without_it():
    table = months()
    wettest = (table.inflow_hm3 / table.inflow_hm3.shift())["1990":].idxmax()
    flood = spoilt(table[:wettest], wettest, wettest, 1.5)
    assert found(flood) == []
    flood.loc[wettest, "precip_mm"] = 10
    assert [kind for _, kind, *_ in found(flood)] == ["high"]


def test_the_next_month_bears_a_value_out_or_leaves_it_in_doubt():
    assert found(spoilt(months(), "2010-08", "2010-09", 0.1)) == []
    assert found(spoilt(months(), "2010-08", "2010-08", 0.1)) == [("inflow_hm3", "low", "2010-08-01", "2010-08-01")]
    assert found(spoilt(months(), "2010-02", "2010-02", 0.1)) == []


@pytest.mark.parametrize("factor", [1000, 0.001, 35.3])
def test_months_in_another_unit_do_not_bear_each_other_out(factor):
    assert [first for *_, first, _ in found(spoilt(months(), "2010-07", "2010-09", factor))] == [
        "2010-07-01",
        "2010-08-01",
        "2010-09-01",
    ]


def test_a_confirmation_holds_while_the_value_stays_the_same():
    low = spoilt(months(), "2010-09", "2010-09", 0.1)
    assert found(low, confirmed=vouching(low, "2010-09")) == []
    assert found(spoilt(low, "2010-09", "2010-09", 0.5), confirmed=vouching(low, "2010-09"))


@pytest.mark.parametrize(
    ("first", "last", "factor"),
    [("09-01", "09-18", 10), ("09-10", "09-18", 0.1), ("09-18", "09-18", 100), ("08-03", "08-24", 35.3)],
)
def test_days_that_jump_are_doubted_from_the_first_to_the_last_and_can_be_put_back(first, last, factor):
    true = days()[:"2010-09-18"]
    record = make_record(spoilt(true, f"2010-{first}", f"2010-{last}", factor))
    (suspect,) = find_suspects(record)
    assert (suspect.step, str(suspect.first), str(suspect.last)) == ("day", f"2010-{first}", f"2010-{last}")
    mended, real = without_suspects(record, [suspect]), make_record(true)
    assert mended.by_month["inflow_hm3"][-3:] == pytest.approx(real.by_month["inflow_hm3"][-3:], rel=0.3, nan_ok=True)
    assert mended.by_day["inflow_hm3"][-50:] == pytest.approx(real.by_day["inflow_hm3"][-50:], rel=0.3)


def test_days_bear_out_a_river_that_fails_gradually():
    table = days().copy()
    table.loc["2010-09", "inflow_m3s"] *= np.geomspace(0.7, 1e-3, 30)
    assert found(table) == []


def test_a_fall_that_lasts_is_the_rivers_own():
    assert found(spoilt(days(), "2010-09-01", None, 0.1))
    assert found(spoilt(days(), "2010-08-10", None, 0.1)) == []


def test_true_days_are_seldom_doubted():
    record = make_record(days())
    issues = pd.period_range("2003-01", "2010-08", freq="M")
    assert sum(bool(find_suspects(record.at_issue(issue, 15))) for issue in issues) <= 1


@pytest.mark.parametrize(("storage", "kinds"), [(380, ["over_capacity"]), (97, []), (7, ["low"])])
def test_a_storage_over_the_capacity_or_with_a_slipped_point_is_doubted(storage, kinds):
    storages = np.append(np.resize([60.0, 75, 90, 70], 239), storage)
    suspects = find_suspects(steady_record(storage_hm3=storages), capacity_hm3=95)
    assert [one.kind for one in suspects] == kinds


def test_rain_far_beyond_the_record_is_doubted_and_casts_no_doubt_on_the_inflow():
    table = months().copy()
    table.loc["2010-09", "precip_mm"] = 2500
    assert found(table) == [("precip_mm", "high", "2010-09-01", "2010-09-01")]


@pytest.mark.parametrize("flows", [[5.0], [5.0] * 20 + [500], [0.0] * 60, [0.0] * 60 + [3], [np.nan] * 50 + [1.0] * 3])
def test_a_record_with_too_little_to_go_by_doubts_nothing(flows):
    assert found(pd.DataFrame({"inflow_hm3": flows}, pd.period_range("2000-01", periods=len(flows), freq="M"))) == []


@needs_shared
def test_slips_are_found_and_true_months_are_not_on_the_spanish_reservoirs():
    paths = sorted(set(SHARED.glob("data/spain_monthly/*.csv")) - {SHARED / "data/spain_monthly/catalog.csv"})
    doubts = []
    for record in map(read_record, paths):
        flow, rain = record.flow_hm3, record.values("precip_mm")
        for at in np.flatnonzero(np.isfinite(flow))[-240:]:
            expectation = expect_last(flow[: at + 1], rain[: at + 1])
            doubts.append([expectation.doubt(factor * flow[at]) for factor in (1, 10, 0.1)])
    true, high, low = (np.abs(doubts) > 1).mean(0)
    assert true <= 0.01 and high >= 0.9 and low >= 0.8


def battered(seed):
    """A short daily or monthly record, with gaps, zeros, negatives and wild values near its end."""
    rng = np.random.default_rng(seed)
    table = (days() if seed % 2 else months()).iloc[: rng.integers(40, 2500 if seed % 2 else 120)].copy()
    table["storage_hm3"], table["swe_mm"] = rng.uniform(40, 60, len(table)), rng.uniform(0, 9, len(table))
    for _ in range(rng.integers(1, 9)):
        first = len(table) - int(rng.geometric(0.02 if seed % 2 else 0.3))
        span, column = slice(max(first, 0), first + rng.integers(1, 60)), rng.choice([0, 0, 0, 1, 2, 3, 4])
        table.iloc[span, column] *= rng.choice([np.nan, 0, -1, 1e-6, 0.1, 10, 1e9])
    return make_record(table)


@pytest.mark.parametrize("seed", range(20, 50))
def test_whatever_the_record_its_suspects_are_whole_and_can_be_taken_out(seed):
    record = battered(seed)
    suspects = find_suspects(record, capacity_hm3=95)
    mended = without_suspects(record, suspects)
    assert all(np.isfinite([one.value, one.expected]).all() and one.first <= one.last for one in suspects)
    assert (np.isnan(mended.flow_hm3) == np.isnan(record.flow_hm3)).all()
    assert (mended.digest != record.digest) == bool(suspects)


@pytest.mark.parametrize(("last", "kinds"), [([60, 6], ["low"]), ([60, 30], []), ([6, 60], []), ([20, 2], [])])
def test_with_few_storages_only_a_great_fall_is_doubted(last, kinds):
    record = steady_record(storage_hm3=np.append(np.full(238, np.nan), last))
    assert [one.kind for one in find_suspects(record, capacity_hm3=95)] == kinds


def test_a_slip_does_not_escape_by_bearing_out_the_month_before():
    table = spoilt(spoilt(months(), "2010-08", "2010-08", 5), "2010-09", "2010-09", 50)
    assert found(table[:"2010-08"]) and found(table) == [("inflow_hm3", "high", "2010-09-01", "2010-09-01")]
