"""The blend with all that is known today: days, weather forecasts, snow, and short or partial records."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from caudal import Forecaster, NotEnoughData, make_record
from caudal.forecast.conditioning import NEUTRAL, Conditioning
from caudal.record.weather import WeatherForecasts
from tests.rivers import daily_table, monthly_table, weather_table

ISSUE = "1996-01"
DAILY = daily_table(16)
HM3_A_DAY = 0.0864


@cache
def river():
    forecaster = Forecaster(make_record(DAILY, latitude=38), check_values=False)
    forecaster.forecast("blend", ISSUE)
    return forecaster


def forecast_of(table, model="blend", conditioning=NEUTRAL, weather=None, issue=ISSUE):
    record = make_record(table, latitude=38)
    if weather is not None:
        record = record.with_weather(WeatherForecasts.from_table(weather))
    return Forecaster(record, stored=river().fits(), check_values=False).forecast(model, issue, conditioning)


def until(day):
    return DAILY.loc[: f"{ISSUE}-{day:02d}"].copy()


def median(forecast, lead=0):
    return np.median(forecast.traces_hm3[:, lead])


def band(forecast):
    return np.ptp(np.percentile(forecast.traces_hm3[:, 0], [10, 90]))


def text(forecast):
    return " ".join(forecast.details["notes"])


@pytest.mark.parametrize("model", ["blend", "watershed"])
def test_the_month_closes_in_on_what_came(model):
    forecasts = [river().forecast(model, ISSUE, known_days=days) for days in (0, 15, 30)]
    assert band(forecasts[0]) > band(forecasts[1]) > 5 * band(forecasts[2])
    assert forecasts[1].traces_hm3[:, 0].min() > forecasts[1].so_far_hm3
    assert median(forecasts[2]) == pytest.approx(DAILY.loc[ISSUE, "inflow_m3s"].sum() * HM3_A_DAY, rel=0.03)


def test_updates_are_calibrated_and_carry_about_the_skill_that_they_have():
    issues = pd.period_range("1993-10", "1996-09", freq="M")
    came = river().record.monthly()["inflow_hm3"][issues].to_numpy()
    forecasts = [river().forecast("blend", issue, known_days=20) for issue in issues]
    ranks = np.array([(f.traces_hm3[:, 0] < value).mean() for f, value in zip(forecasts, came, strict=True)])
    assert 0.65 < np.mean((ranks > 0.1) & (ranks < 0.9)) < 0.95 and 0.35 < ranks.mean() < 0.65
    first, later = (river().forecast("blend", ISSUE, known_days=days).details for days in (0, 20))
    assert later["skill"][0]["skill"] > first["skill"][0]["skill"] + 0.2
    assert later["skill_by_season"] == first["skill_by_season"] and "an estimate" in later["notes"][0]


def test_a_flood_under_way_raises_the_rest_of_the_month_and_the_next():
    table = until(18)
    table.loc[f"{ISSUE}-12" :, "inflow_m3s"] *= 4
    plain, flooded = forecast_of(until(18)), forecast_of(table)
    assert median(flooded) - flooded.so_far_hm3 > 1.2 * (median(plain) - plain.so_far_hm3)
    assert median(flooded, 1) > median(plain, 1)


def test_a_missing_day_is_not_a_dry_one():
    table = until(20)
    table.loc[f"{ISSUE}-05" : f"{ISSUE}-14", "inflow_m3s"] = np.nan
    gapped, neighbours = forecast_of(table), table.loc[[f"{ISSUE}-04", f"{ISSUE}-15"], "inflow_m3s"]
    assert gapped.traces_hm3[:, 0].min() > gapped.so_far_hm3 + 10 * neighbours.min() * HM3_A_DAY
    assert "10 days of this month have no inflow" in text(gapped)


def test_a_storm_that_the_river_has_not_yet_shown_counts():
    table = until(15)
    table.loc[f"{ISSUE}-11" :, "inflow_m3s"] = np.nan
    dry, wet = table.copy(), table.copy()
    dry.loc[f"{ISSUE}-11" :, "precip_mm"], wet.loc[f"{ISSUE}-11" :, "precip_mm"] = 0, 30
    assert median(forecast_of(wet)) > 1.5 * median(forecast_of(dry))


def test_rain_that_has_not_come_in_is_inferred_from_the_river():
    storm = DAILY.loc["1995-11":"1996-03", "precip_mm"].rolling(4).sum().loc[lambda mm: mm.index.day > 5].idxmax()
    whole = DAILY.loc[:storm].copy()
    lagging, dry = whole.copy(), whole.copy()
    lagging.iloc[-4:, 1], dry.iloc[-4:, 1] = np.nan, 0
    assert "4 days have no rain recorded" in text(forecast_of(lagging, issue=storm))
    whole, lagging, dry = (median(forecast_of(t, "watershed", issue=storm), 1) for t in (whole, lagging, dry))
    assert abs(lagging - whole) < 0.4 * (whole - dry)


def test_days_are_used_where_the_past_has_only_months():
    record = make_record(until(18), latitude=38)

    def rest_hm3(factor):
        days = np.full(len(record.by_day["inflow_hm3"]), np.nan)
        days[-18:] = factor * record.by_day["inflow_hm3"][-18:]
        flow_alone = replace(record, by_month={"inflow_hm3": record.flow_hm3}, by_day={"inflow_hm3": days})
        forecast = Forecaster(flow_alone, check_values=False).forecast("blend", ISSUE)
        assert "made on the 1st" in text(forecast)
        return median(forecast) - forecast.so_far_hm3

    assert rest_hm3(3) > 1.4 * rest_hm3(1) > 0


def weather(rain_factor=1.0, archive=48, shuffled=False):
    """Monthly forecasts up to the issue, of which the last foretells 15 mm a day."""
    source = DAILY.sample(frac=1, random_state=0).set_axis(DAILY.index) if shuffled else DAILY
    table = weather_table(source, pd.date_range(end=f"{ISSUE}-01", periods=archive + 1, freq="MS"), 3, error=0.1)
    table.loc[table["issued"] == f"{ISSUE}-01", "precip_mm"] = 15
    return table.assign(precip_mm=table["precip_mm"] * rain_factor)


def test_a_weather_forecast_counts_as_far_as_its_archive_warrants():
    good, untried, useless = (
        forecast_of(DAILY, weather=table) for table in (weather(), weather(archive=0), weather(shuffled=True))
    )
    assert median(good) > median(untried) > median(useless) >= 0.95 * median(river().forecast("blend", ISSUE))
    assert good.details["weather"] == {"issued": "1996-01-01", "trust": pytest.approx(1, abs=0.05), "archive": 48}
    assert untried.details["weather"]["trust"] == 0.5 and "no earlier one" in text(untried)
    assert useless.details["weather"]["trust"] < 0.3
    assert median(good) == pytest.approx(median(forecast_of(DAILY, "watershed", weather=weather())), rel=0.15)


def test_a_weather_models_bias_is_removed():
    biased = weather(rain_factor=2).assign(temp_c=lambda table: table["temp_c"] - 12)
    expected = median(forecast_of(DAILY, weather=weather()))
    assert median(forecast_of(DAILY, weather=biased)) == pytest.approx(expected, rel=0.07)


def test_a_weather_forecast_whose_days_are_over_changes_nothing():
    stale = forecast_of(DAILY, weather=weather().query("issued < '1995-12-15'"))
    np.testing.assert_array_equal(stale.traces_hm3, river().forecast("blend", ISSUE).traces_hm3)
    assert stale.details["weather"] is None and "says nothing" in text(stale)


def test_a_worded_rain_outlook_moves_the_month_or_is_said_not_to():
    dry, plain, wet = (
        median(river().forecast("blend", ISSUE, Conditioning(rain_outlook=words)))
        for words in ("very dry", None, "very wet")
    )
    assert dry < 0.9 * plain and wet > 1.1 * plain
    without_rain = forecast_of(monthly_table(16)[["inflow_hm3"]], conditioning=Conditioning(rain_outlook="dry"))
    assert "does not use the worded rain outlook" in text(without_rain)


@cache
def snow_fed(years=26):
    """Winter's precipitation melts from April to July, earlier in some years. The rain gauge sees it poorly."""
    rng = np.random.default_rng(0)
    fallen = rng.gamma(3, 40, (years, 12)) * (np.arange(12) < 6)
    melt = np.zeros((years, 12))
    melt[:, 6:10] = rng.dirichlet([6, 12, 9, 3], years) * fallen.sum(1, keepdims=True)
    columns = {
        "inflow_hm3": (10 + 0.3 * melt) * rng.lognormal(0, 0.08, melt.shape),
        "precip_mm": fallen * rng.lognormal(0, 0.6, melt.shape) + 5,
        "temp_c": np.tile([0, -5, -8, -9, -8, -4, 3, 8, 13, 16, 15, 9.0], (years, 1)),
        "swe_mm": 0.7 * np.maximum((fallen - melt).cumsum(1), 0),
    }
    months = pd.period_range("1980-10", periods=12 * years, freq="M")
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, months)


@cache
def snow_river():
    forecaster = Forecaster(make_record(snow_fed(), latitude=45), check_values=False)
    forecaster.forecast("blend", "2006-04")
    return forecaster


def with_snow(factor, model="blend"):
    table = snow_fed().copy()
    table.loc["2006-03", "swe_mm"] *= factor
    return Forecaster(make_record(table, latitude=45), stored=snow_river().fits()).forecast(model, "2006-04")


def test_snow_foretells_the_melt_seasons_total_at_any_lead():
    april, february = (snow_river().forecast("blend", f"2006-0{month}").details for month in (4, 2))
    assert april["snow"] and april["window_skill"][0][3] == [april["skill"][3]["skill"], "good"]
    assert april["skill"][3]["skill"] > 0.55 > february["window_skill"][2][3][0] > 0.15
    # The snow says nothing of the months before the melt.
    assert february["window_skill"][0][1][0] < 0.1
    assert [len(row) for row in april["window_skill"]] == list(range(12, 0, -1))


@pytest.mark.parametrize("model", ["blend", "watershed"])
def test_more_snow_brings_more_water(model):
    low, high = (np.median(with_snow(factor, model).traces_hm3[:, :4].sum(1)) for factor in (0.6, 1.5))
    assert high > 1.1 * low


def test_without_the_latest_snow_it_goes_on_with_the_lower_skill_of_the_others():
    lost, whole = with_snow(np.nan), with_snow(1)
    assert not lost.details["snow"] and "snow water is missing" in text(lost)
    assert lost.details["skill"][3]["skill"] < whole.details["skill"][3]["skill"] - 0.1


def test_a_record_of_part_of_the_year_is_forecast_to_the_end_of_that_part():
    table = monthly_table(16)
    table.loc[table.index.month.isin([8, 9]), "inflow_hm3"] = np.nan
    table.loc[table.index.month.isin([7, 8, 9]), "precip_mm"] = np.nan
    forecaster = Forecaster(make_record(table, latitude=38), check_values=False)
    august, october, january = (forecaster.forecast("blend", issue) for issue in ("1995-08", "1995-10", ISSUE))
    assert [str(forecast.months[-1]) for forecast in (august, october, january)] == ["1996-07"] * 3
    assert "ends in July 1996" in text(january) and "before October 1995 are a rough guess" in text(august)
    assert august.details["skill"][0]["skill"] is None and october.details["skill"][0]["skill"] is not None
    assert october.details["members"][0]["model"] == "corrected_watershed" and "missing" not in text(october)
    assert median(january) == pytest.approx(median(river().forecast("blend", ISSUE)), rel=0.3)


def new_gauge(months, columns):
    table = monthly_table(16)[columns]
    table.loc[: pd.Period("1993-09", "M") - months, "inflow_hm3"] = np.nan
    return Forecaster(make_record(table, latitude=38), check_values=False)


@pytest.mark.parametrize("columns", [["inflow_hm3"], ["inflow_hm3", "precip_mm", "temp_c"]])
def test_one_year_of_inflow_gives_an_honest_band_and_says_so(columns):
    forecaster, issues = new_gauge(12, columns), pd.period_range("1993-10", "1996-09", freq="M")
    forecasts = [forecaster.forecast("blend", issue) for issue in issues]
    came = forecaster.record.monthly()["inflow_hm3"][issues]
    ranks = np.array([(f.traces_hm3[:, 0] < value).mean() for f, value in zip(forecasts, came, strict=True)])
    assert 0.6 < np.mean((ranks > 0.1) & (ranks < 0.9)) < 0.98
    assert "only 12 months of inflow" in text(forecasts[0]) and forecasts[0].details["flow_years"] == 1
    assert ("years of weather" in text(forecasts[0])) == (len(columns) > 1)
    assert {entry["label"] for entry in forecasts[0].details["skill"]} == {"unknown"}


def test_a_gauge_is_forecast_as_soon_as_it_has_a_year():
    forecaster = new_gauge(5, ["inflow_hm3", "precip_mm"])
    with pytest.raises(NotEnoughData, match="needs 12 months of inflow; has 11"):
        forecaster.forecast("blend", "1994-04")
    assert len(forecaster.forecast("blend", "1994-05").details["members"]) == 2
