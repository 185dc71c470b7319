import datetime as dt

import numpy as np
import pandas as pd
import pytest

from caudal import CaudalError, Forecaster, make_record
from caudal.record.weather import MOST_DAYS, WeatherForecasts

APRIL = pd.Period("2000-04")


def table(flow_to, rain_to="2000-04-10"):
    """One hm³ and two mm a day."""
    days = pd.date_range("1988-10-01", "2000-06-30", name="date")
    flow, rain = pd.Series(1.0, days).loc[:flow_to], pd.Series(2.0, days).loc[:rain_to]
    return pd.DataFrame({"inflow_hm3": flow, "precip_mm": rain})


@pytest.mark.parametrize(
    ("flow_to", "rain_to", "issue", "days"),
    [
        ("2000-04-18", "2000-04-18", "2000-04", 18),
        ("2000-04-18", "2000-04-12", "2000-04", 18),
        ("2000-04-12", "2000-04-18", "2000-04", 18),
        ("2000-04-12", "2000-05-20", "2000-04", 29),
        ("2000-03-31", "2000-04-18", "2000-04", 0),
        ("2000-04-30", "2000-04-30", "2000-05", 0),
    ],
)
def test_the_month_under_way_and_its_days(flow_to, rain_to, issue, days):
    record = make_record(table(flow_to, rain_to))
    assert (str(record.issue), record.days_known(record.issue)) == (issue, days)


def test_a_past_issue_sees_no_days_unless_asked():
    record = make_record(table("2000-06-30"))
    assert record.at_issue(APRIL).last_day("inflow_hm3") == np.datetime64("2000-03-31")
    known = record.at_issue(APRIL, 15)
    assert known.last_day("inflow_hm3") == np.datetime64("2000-04-15")
    assert known.monthly().index[-1] == APRIL - 1


def test_a_monthly_method_is_never_under_what_has_flowed_and_says_that_it_is_monthly():
    flood = table("2000-04-18")
    flood.loc["2000-04-10", "inflow_hm3"] = 100
    forecast = Forecaster(make_record(flood)).forecast("knn", APRIL)
    assert forecast.so_far_hm3 == 117
    assert forecast.traces_hm3[:, 0].min() == 117
    assert forecast.as_of == dt.date(2000, 3, 31)
    assert "the 18 days measured so far only set the least" in forecast.details["notes"][-1]


def test_known_days_need_daily_inflow():
    monthly = make_record(make_record(table("2000-06-30")).monthly())
    with pytest.raises(CaudalError, match="known days need daily inflow"):
        Forecaster(monthly).forecast("climatology", APRIL, known_days=5)


def weather(issued="2000-04-10", days=3, **changed):
    dates = pd.date_range(issued, periods=days)
    return pd.DataFrame({"issued": issued, "member": "control", "date": dates, "precip_mm": 1.0} | changed)


def test_a_weather_forecast_counts_from_the_day_after_the_last_known():
    forecasts = WeatherForecasts.from_table(pd.concat([weather("2000-04-16"), weather("2000-04-17")]))
    record = make_record(table("2000-06-30")).with_weather(forecasts)
    assert [len(record.at_issue(APRIL, days).weather) for days in (0, 14, 15, 16)] == [0, 0, 1, 2]


def test_days_beyond_any_skill_are_left_out():
    (forecast,) = WeatherForecasts.from_table(weather(days=180))
    assert forecast.precip_mm.shape == (1, MOST_DAYS)
    assert np.isnan(forecast.temp_c).all()


@pytest.mark.parametrize(
    ("given", "error"),
    [
        (weather().drop(columns="member"), "need the columns issued, member, date"),
        (weather(temp_c=285.0), 'temp_c of "285.0"; give a number from -90 to 60'),
        (weather(precip_mm=-999), 'precip_mm of "-999"'),
        (weather().assign(date="10/04/2000"), "each date of a weather forecast must be YYYY-MM-DD"),
        (pd.concat([weather(), weather()]), "gives a member's day twice"),
    ],
)
def test_a_bad_weather_table_is_refused(given, error):
    with pytest.raises(CaudalError, match=error):
        WeatherForecasts.from_table(given)
