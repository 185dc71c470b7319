from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from caudal import NotEnoughData, make_record
from caudal.forecast.conditioning import Conditioning
from caudal.forecast.forecaster import Forecaster
from tests.rivers import monthly_table, steady_record


def traces(record, **conditioning):
    return Forecaster(record).forecast("climatology", record.issue, Conditioning(**conditioning)).traces_hm3


def test_the_latest_thirty_years_are_equally_likely_and_kept_whole():
    drawn = traces(steady_record(40))
    years, counts = np.unique(drawn[:, 0], return_counts=True)
    assert years.tolist() == list(range(11, 41)) and np.ptp(counts) <= 1
    assert (drawn == drawn[:, :1]).all()


def test_an_outlook_gives_each_third_its_chance():
    thirds = (traces(steady_record(30), outlook=(0.6, 0.3, 0.1))[:, 0].astype(int) - 1) // 10
    assert np.bincount(thirds) / len(thirds) == pytest.approx([0.6, 0.3, 0.1], abs=0.005)


def test_a_gap_is_never_read_as_no_flow():
    table = monthly_table(6)
    table.iloc[[3, 17, 30, 44, 58], 0] = np.nan
    assert np.isin(traces(make_record(table)), table["inflow_hm3"].dropna()).all()


def test_two_years_are_too_few():
    with pytest.raises(NotEnoughData, match="each calendar month observed in 3 years; one has only 2"):
        traces(steady_record(2))


def test_recent_years_with_a_gap_are_not_passed_over_for_older_ones():
    table = steady_record(45).monthly()
    table.iloc[-120:-1:12, 0] = np.nan
    assert np.unique(traces(make_record(table))[:, 1]).tolist() == list(range(16, 46))


def by_day(years=12):
    """Each day brings its year's number, counted from 1, and twice that after the 10th. The record ends on 10 June."""
    days = pd.date_range("2000-01-01", f"{2000 + years}-06-10")
    return pd.DataFrame({"inflow_hm3": (days.year - 1999.0) * (1 + (days.day > 10))}, days)


def test_the_month_under_way_is_its_days_plus_the_rest_of_each_past_year():
    record = make_record(by_day())
    forecast = Forecaster(record).forecast("climatology", "2012-06")
    assert forecast.known_days == 10
    assert np.unique(forecast.traces_hm3[:, 0]) == pytest.approx(10 * 13 + 20 * 2 * np.arange(1, 13))
    first = Forecaster(record).forecast("climatology", "2012-06", known_days=0)
    np.testing.assert_array_equal(forecast.traces_hm3[:, 1:], first.traces_hm3[:, 1:])


def test_a_day_that_was_not_measured_is_not_dry_and_a_year_without_days_gives_its_share():
    record = make_record(by_day())
    days = record.by_day["inflow_hm3"].copy()
    days[:366] = days[-5:-2] = np.nan
    drawn = traces(replace(record, by_day={"inflow_hm3": days}))
    assert np.unique(drawn[:, 0]) == pytest.approx(7 * 13 + np.append(50 * 23 / 30, 43 * np.arange(2, 13)))


def test_a_record_kept_for_part_of_the_year_is_forecast_for_those_months():
    table = steady_record(20).monthly()
    forecaster = Forecaster(make_record(table[~table.index.month.isin([8, 9])]))
    forecast = forecaster.forecast("climatology", "2020-04")
    assert forecast.traces_hm3.shape[1] == 4 and set(forecast.traces_hm3.sum(1)) == set(4.0 * np.arange(1, 20))
    assert forecast.details["notes"] == ["It stops before August, a month that the record does not keep."]
    with pytest.raises(NotEnoughData, match="one has only 0"):
        forecaster.forecast("climatology", "2019-08")
