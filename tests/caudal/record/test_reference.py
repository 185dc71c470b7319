import numpy as np
import pandas as pd
import pytest

from caudal import NotEnoughData, make_record
from caudal.record.reference import earlier_windows, window
from tests.rivers import steady_record

ISSUE = pd.Period("2020-10", "M")


def test_the_normal_is_the_latest_thirty_years_without_a_gap_before_the_issue():
    table = steady_record(45, end="2025-09").monthly()
    table.loc["2015-11"] = np.nan
    years = earlier_windows(make_record(table), ISSUE, 3)
    assert years.shape == (30, 3) and years[:, 0].tolist() == [*range(10, 36), *range(37, 41)]


def test_a_stated_period_is_taken_whole_with_both_its_ends():
    assert earlier_windows(steady_record(40), ISSUE, 1, (1981, 2015))[:, 0].tolist() == list(range(2, 37))
    with pytest.raises(NotEnoughData, match="in 8 earlier years within 1981-1987; the record has 7"):
        earlier_windows(steady_record(40), ISSUE, 1, (1981, 1987))


def test_a_window_is_missing_outside_the_record():
    np.testing.assert_array_equal(
        window(steady_record(2), ISSUE - 25, 27), [np.nan, *[1] * 12, *[2] * 12, np.nan, np.nan]
    )
