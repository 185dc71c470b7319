"""Whatever happens after a forecast's date changes nothing in it: not its fit, weights, skill, normal or doubts."""

import numpy as np
import pandas as pd
import pytest

from caudal import Forecaster, make_record
from caudal.assessment.headline import headline
from caudal.record.weather import WeatherForecasts
from tests.rivers import daily_table, weather_table

ISSUE = "1992-03"
DAILY = daily_table(years=14)
DAILY["swe_mm"] = (DAILY["precip_mm"] * (DAILY["temp_c"] < 6)).rolling(60, min_periods=1).sum()
ISSUED = pd.date_range("1989-10-01", "1993-09-01", freq="SMS").union(pd.date_range("1992-03-14", "1992-03-18"))
WEATHER = weather_table(DAILY, ISSUED)


def forecast(daily, weather, known_days):
    record = make_record(daily).with_weather(WeatherForecasts.from_table(weather))
    issued = Forecaster(record).forecast("blend", ISSUE, known_days=known_days)
    return issued, headline(record, issued, season=(4, 7))


def another_future(today):
    """Other values from that day on, an outage, a variable that begins, and other weather forecasts after it."""
    daily, weather = DAILY.copy(), WEATHER.copy()
    future = daily.index >= today
    daily.loc[future] = daily.loc[future].to_numpy()[::-1] * [7, 2, 1, 3]
    daily.loc["1992-06":"1992-09", "precip_mm"] = np.nan
    daily.loc[future, "pet_mm"] = 3.0
    weather.loc[weather["issued"] > today, "precip_mm"] += 20
    return daily, weather


def no_future(today):
    return DAILY[DAILY.index < today], WEATHER[WEATHER["issued"] <= today]


@pytest.fixture(scope="module", params=[0, 15])
def known_days(request):
    return request.param


@pytest.fixture(scope="module")
def as_it_was(known_days):
    return forecast(DAILY, WEATHER, known_days)


@pytest.mark.parametrize("changed", [another_future, no_future])
def test_the_future_changes_nothing(changed, known_days, as_it_was):
    issued, summary = forecast(*changed(pd.Timestamp(ISSUE) + pd.Timedelta(days=known_days)), known_days)
    np.testing.assert_array_equal(issued.traces_hm3, as_it_was[0].traces_hm3)
    assert issued.details == as_it_was[0].details
    assert summary == as_it_was[1]


def test_the_last_known_day_does_change_it(known_days, as_it_was):
    daily = DAILY.copy()
    daily.loc[pd.Timestamp(ISSUE) + pd.Timedelta(days=known_days - 1), "inflow_m3s"] *= 2
    assert not np.array_equal(forecast(daily, WEATHER, known_days)[0].traces_hm3, as_it_was[0].traces_hm3)
