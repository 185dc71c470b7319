import numpy as np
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
