import numpy as np
import pandas as pd
import pytest

from caudal import CaudalError, Forecast, NotEnoughData, make_record, season_total
from caudal.assessment.headline import headline
from caudal.assessment.total import total_ahead
from caudal.core.season import as_season
from tests.rivers import steady_record

WINDOW_SKILL = [[[lead + months / 100, "fair"] for months in range(1, 13 - lead)] for lead in range(12)]
DETAILS = {"window_skill": WINDOW_SKILL, "skill": [{"months": 2, "skill": 0.02, "label": "slight"}]}


def by_calendar(end):
    """Each January brings 1 hm³, each February 2, and so on."""
    months = pd.period_range(end=end, periods=180, freq="M")
    return pd.DataFrame({"inflow_hm3": months.month.astype(float)}, months)


def hundredfold(issue, **fields):
    month = pd.Period(issue)
    return Forecast("m", month, np.tile([100.0 * (month + n).month for n in range(12)], (5, 1)), DETAILS, **fields)


@pytest.mark.parametrize(
    ("issue", "season", "expected"),
    [
        ("2020-02", "4-7", ("2020-04", "2020-07", 0, 2200, 22, 2.04)),
        ("2020-06", "4-7", ("2020-04", "2020-07", 9, 1309, 22, 0.02)),
        ("2020-08", "4-7", ("2021-04", "2021-07", 0, 2200, 22, 8.04)),
        ("2020-01", "11-2", ("2019-11", "2020-02", 23, 323, 26, 0.02)),
    ],
)
def test_a_season_is_its_observed_months_and_those_to_come(issue, season, expected):
    total = season_total(by_calendar("2020-09"), hundredfold(issue), season)
    found = total.first_month, total.last_month, total.observed_hm3, total.p50_hm3, total.normal_hm3, total.skill
    assert found == expected


def test_the_days_so_far_count_as_observed_but_only_once():
    total = season_total(by_calendar("2020-05"), hundredfold("2020-06", so_far_hm3=50), (4, 7))
    assert (total.observed_hm3, total.p50_hm3) == (59, 1309)


def test_a_missing_month_leaves_the_season_without_a_total():
    table = by_calendar("2020-05").drop(pd.Period("2020-04"))
    with pytest.raises(NotEnoughData, match="the inflow of April 2020 is missing"):
        season_total(table, hundredfold("2020-06"), (4, 7))
    line = headline(make_record(table), hundredfold("2020-06"), (4, 7))
    assert line.season is None and "April 2020" in line.season_note


def test_a_season_beyond_the_forecast_has_no_total():
    with pytest.raises(NotEnoughData, match="ends in April 2020"):
        season_total(by_calendar("2020-01"), Forecast("m", pd.Period("2020-02"), np.ones((5, 3))), (4, 7))


def test_each_chance_is_read_against_its_own_tercile():
    record = steady_record(years=10)
    # The years bring 1 to 10, so the terciles are 4 and 7.
    traces = np.array([[1.0], [4], [5], [6], [6], [6], [7], [8], [9], [9]])
    total = total_ahead(record, Forecast("m", record.issue, traces), 1)
    assert (total.dry_probability, total.wet_probability, total.normal_hm3) == (0.1, 0.3, 5.5)


@pytest.mark.parametrize("written", ["4-7", "04 - 07", "apr-jul", "April to July", "abril a julio", [4, 7]])
def test_a_season_may_be_written_in_several_ways(written):
    assert as_season(written) == (4, 7)


@pytest.mark.parametrize("written", ["", "4-13", "0-3", "ju-sep", "4-7-9", [4.5, 7], 4])
def test_what_is_no_season_is_refused(written):
    with pytest.raises(CaudalError, match="is not a season"):
        as_season(written)
