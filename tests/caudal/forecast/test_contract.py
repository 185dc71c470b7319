"""What every model in the catalogue must do. A new model is picked up by being listed."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from caudal import NotEnoughData, make_record
from caudal.core.months import as_month
from caudal.forecast.catalogue import ISSUED, MODELS
from caudal.forecast.conditioning import Conditioning
from caudal.forecast.forecaster import Forecaster
from tests.rivers import daily_table, monthly_table

ISSUE = as_month("2004-02")
STEPS = ("daily", "monthly")

every_model = pytest.mark.parametrize("name", MODELS)
every_step = pytest.mark.parametrize("step", STEPS)


@cache
def table(step):
    return (daily_table if step == "daily" else monthly_table)(26)


def forecaster(data, **options):
    return Forecaster(make_record(data, area_km2=200, latitude=38), **options)


def changed(step, change):
    """The river, after ``change(inflow, months, rng)`` has given it other inflows."""
    data = table(step).copy()
    months = data.index if step == "monthly" else data.index.to_period("M")
    data.iloc[:, 0] = change(data.iloc[:, 0].to_numpy(), months, np.random.default_rng(5))
    return data


@cache
def plain(step):
    return forecaster(table(step))


def assert_sound(forecast, record):
    traces = forecast.traces_hm3
    rest_of_year = 12 - (forecast.issue.month - record.year_start) % 12
    assert traces.ndim == 2 and len(traces) >= 100
    kept = set(record.ordinals[np.isfinite(record.flow_hm3)] % 12)
    until_unkept = next((lead for lead in range(12) if (forecast.issue.ordinal + lead) % 12 not in kept), 12)
    assert traces.shape[1] in ({rest_of_year} if forecast.model == "gamma" else {12, until_unkept})
    assert np.isfinite(traces).all() and (traces >= 0).all()
    assert traces.max() <= 50 * np.nanmax(record.flow_hm3) + 1e-9
    json.dumps(dict(forecast.details), allow_nan=False)


def forecast_or_reason(forecasts, name, issue):
    try:
        forecast = forecasts.forecast(name, issue)
    except NotEnoughData as reason:
        words = str(reason)
        assert len(words.split()) >= 3 and "\n" not in words and "nan" not in words.split()
        return None
    assert_sound(forecast, forecasts.record)
    return forecast


def test_the_issued_models_are_listed_and_climatology_is_the_last_resort():
    assert set(ISSUED) <= set(MODELS) and ISSUED[-1] == "climatology"


@every_model
@every_step
def test_a_full_record_gives_a_forecast_of_the_right_size(name, step):
    forecast = plain(step).forecast(name, ISSUE)
    assert_sound(forecast, plain(step).record)
    februaries = plain(step).record.monthly()["inflow_hm3"].loc[lambda flow: flow.index.month == 2]
    low, high = np.percentile(forecast.traces_hm3[:, 0], [10, 90])
    assert februaries.min() / 2 < low < high < februaries.max() * 2


@every_model
def test_the_seed_decides_the_traces(name):
    first = plain("monthly").forecast(name, ISSUE).traces_hm3
    np.testing.assert_array_equal(forecaster(table("monthly")).forecast(name, ISSUE).traces_hm3, first)
    other = forecaster(table("monthly"), seed=1, stored=plain("monthly").fits())
    assert not np.array_equal(other.forecast(name, ISSUE).traces_hm3, first)


@every_model
@every_step
def test_the_fit_survives_json(name, step):
    expected = plain(step).forecast(name, ISSUE)
    stored = plain(step).fits()
    texts = [text for key, text in stored.items() if key.startswith(f"{name}:")]
    assert texts and all(MODELS[name].model_validate_json(text).model_dump_json() == text for text in texts)
    again = forecaster(table(step), stored=stored).forecast(name, ISSUE)
    np.testing.assert_allclose(again.traces_hm3, expected.traces_hm3, rtol=1e-9, atol=1e-12)


@cache
def other_future(step):
    data = table(step).copy()
    future = data.index >= (ISSUE if step == "monthly" else ISSUE.start_time)
    data[future] = data[future].to_numpy()[::-1] * 7
    return forecaster(data.assign(index_nao=np.where(future, 1.0, np.nan)).iloc[:-15])


@every_model
@every_step
def test_changing_the_future_changes_nothing(name, step):
    expected, found = plain(step).forecast(name, ISSUE), other_future(step).forecast(name, ISSUE)
    np.testing.assert_array_equal(found.traces_hm3, expected.traces_hm3)
    assert found.details == expected.details


@every_model
def test_a_fit_given_the_whole_record_samples_from_its_past_only(name):
    fit = MODELS[name].fit(plain("monthly").record.before("2003-10"))
    expected, found = (
        fit.sample(record, ISSUE, np.random.default_rng(0)).traces_hm3
        for record in (plain("monthly").record, other_future("monthly").record)
    )
    np.testing.assert_array_equal(found, expected)


@cache
def rescaled(step, factor):
    """The same river from a catchment that many times as large."""
    data = changed(step, lambda inflow, *_: inflow * factor)
    return Forecaster(make_record(data, area_km2=200 * factor, latitude=38))


@every_model
@pytest.mark.parametrize(("step", "factor"), [("daily", 1000.0), ("monthly", 0.0003)])
def test_rescaling_the_flows_rescales_the_forecast(name, step, factor):
    expected, found = plain(step).forecast(name, ISSUE), rescaled(step, factor).forecast(name, ISSUE)
    np.testing.assert_allclose(found.monthly() / factor, expected.monthly(), rtol=1e-3)


def by_month(months, rng, share):
    return np.isin(months.asi8, rng.choice(np.unique(months.asi8), int(share * len(np.unique(months.asi8)))))


AWKWARD_FLOWS = {
    "a few gaps": lambda q, months, rng: np.where(by_month(months, rng, 0.02) & (months < "2002-01"), np.nan, q),
    "a third missing": lambda q, months, rng: np.where(by_month(months, rng, 0.4), np.nan, q),
    "years missing": lambda q, months, rng: np.where((months.year > 1988) & (months.year < 1995), np.nan, q),
    "last month missing": lambda q, months, rng: np.where(months == ISSUE - 1, np.nan, q),
    "no July ever": lambda q, months, rng: np.where(months.month == 7, np.nan, q),
    "dry summers": lambda q, months, rng: np.where(np.isin(months.month, [7, 8, 9]), 0, q),
    "mostly dry": lambda q, months, rng: np.maximum(q - np.quantile(q, 0.9), 0),
    "always dry": lambda q, months, rng: 0 * q,
    "negative": lambda q, months, rng: q - np.quantile(q, 0.2),
    "constant": lambda q, months, rng: np.full(len(q), 5.0),
    "a spike": lambda q, months, rng: np.where(months == ISSUE - 1, 300 * q, q),
}
# On these, no model has an excuse.
FORECASTABLE = {"a few gaps", "dry summers", "negative"}


@cache
def awkward(step, case):
    return forecaster(changed(step, AWKWARD_FLOWS[case]))


@every_model
@pytest.mark.parametrize(
    ("step", "case"),
    [
        *(("monthly", case) for case in AWKWARD_FLOWS),
        *(("daily", case) for case in ("a few gaps", "negative", "constant")),
    ],
)
def test_awkward_flows_give_a_forecast_or_a_reason(name, step, case):
    for issue in (ISSUE, ISSUE + 6):
        forecast = forecast_or_reason(awkward(step, case), name, issue)
        assert forecast or case not in FORECASTABLE


@every_model
def test_a_constant_river_is_not_forecast_to_change_much(name):
    if forecast := forecast_or_reason(awkward("monthly", "constant"), name, ISSUE):
        assert forecast.cumulative()["p50"].iloc[-1] == pytest.approx(5 * len(forecast.months), rel=0.25)


@cache
def reduced(case):
    data = table("monthly")
    return forecaster(
        {
            "no rain": lambda: data[["inflow_hm3"]],
            "daily, no rain": lambda: table("daily")[["inflow_m3s"]],
            "no temperature": lambda: data[["inflow_hm3", "precip_mm"]],
            "rain stops": lambda: data.assign(precip_mm=data["precip_mm"].where(data.index < "2003-11")),
            "rain starts late": lambda: data.assign(precip_mm=data["precip_mm"].where(data.index > "2001-11")),
            "it never rains": lambda: data.assign(precip_mm=0.0),
            "ten years": lambda: data.loc["1994-02":],
            "three years": lambda: data.loc["2001-02":],
            "one month": lambda: data.loc["2004-01":],
            "starts later": lambda: data.loc["2004-06":],
            "ends earlier": lambda: data.loc[:"2001-06"],
        }[case]()
    )


@every_model
@pytest.mark.parametrize(
    "case",
    [
        *("no rain", "daily, no rain", "no temperature", "rain stops", "rain starts late", "it never rains"),
        *("ten years", "three years", "one month", "starts later", "ends earlier"),
    ],
)
def test_a_reduced_record_gives_a_forecast_or_a_reason(name, case):
    forecast = forecast_or_reason(reduced(case), name, ISSUE)
    if case == "ten years":
        assert forecast
    if "no rain" in case and not forecast:
        with pytest.raises(NotEnoughData, match="rain"):
            reduced(case).forecast(name, ISSUE)


@cache
def leap_day(present):
    data = table("daily").loc[:"2004-02-29"]
    return Forecaster(make_record(data if present else data.iloc[:-1], area_km2=200, latitude=38))


@every_model
def test_29_february_is_a_day_like_any_other(name):
    assert leap_day(True).record.issue == as_month("2004-03") and leap_day(False).record.issue == ISSUE
    for forecasts in (leap_day(True), leap_day(False)):
        issue = forecasts.record.issue
        expected = plain("daily").forecast(name, issue).traces_hm3
        np.testing.assert_array_equal(forecasts.forecast(name, issue, known_days=0).traces_hm3, expected)


@every_model
def test_no_trace_is_under_what_has_flowed_and_only_daily_methods_move(name):
    first, later = plain("daily").forecast(name, ISSUE), leap_day(False).forecast(name, ISSUE)
    assert later.so_far_days == 28 and later.traces_hm3[:, 0].min() >= later.so_far_hm3 > 0
    if MODELS[name].updates_daily:
        assert np.ptp(later.traces_hm3[:, 0]) < np.ptp(first.traces_hm3[:, 0]) / 3
    else:
        np.testing.assert_array_equal(later.traces_hm3[:, 1:], first.traces_hm3[:, 1:])


@cache
def opening_in(month):
    return Forecaster(replace(make_record(monthly_table(15, start="1989-05-01")), year_start=month))


@every_model
@pytest.mark.parametrize("year_start", range(1, 13))
def test_the_year_may_start_in_any_month(name, year_start):
    forecast = forecast_or_reason(opening_in(year_start), name, ISSUE)
    assert forecast or (name, year_start) == ("gamma", ISSUE.month)


@every_model
def test_any_month_may_be_the_issue(name):
    for issue in pd.period_range("2003-10", periods=12):
        assert forecast_or_reason(plain("monthly"), name, issue) or (name, issue.month) == ("gamma", 10)


@every_model
def test_a_dry_outlook_lowers_the_next_quarter(name):
    dry, wet = (
        plain("monthly").forecast(name, ISSUE, Conditioning(outlook=outlook)).cumulative()["mean"].iloc[2]
        for outlook in ((0.8, 0.15, 0.05), (0.05, 0.15, 0.8))
    )
    assert dry < wet


@every_model
def test_the_strongest_conditioning_still_gives_a_forecast(name):
    conditioning = Conditioning(outlook=(0, 0, 1), rain_outlook="extremely dry", half_life_years=1)
    assert_sound(plain("monthly").forecast(name, ISSUE, conditioning), plain("monthly").record)
