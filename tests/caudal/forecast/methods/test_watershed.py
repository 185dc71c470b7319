from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from caudal import NotEnoughData, make_record
from caudal.core.months import as_month, days_in
from caudal.forecast.conditioning import Conditioning
from caudal.forecast.methods.watershed import Watershed, kernel
from caudal.forecast.methods.watershed.calibration import fold_of
from caudal.forecast.methods.watershed.evaporation import oudin_mm, radiation_mj_m2
from caudal.forecast.methods.watershed.future import with_forecast
from caudal.forecast.methods.watershed.parameters import RANGES, from_unit
from caudal.forecast.methods.watershed.search import minimise
from caudal.forecast.methods.watershed.trust import mean_bias, reliability
from caudal.forecast.methods.watershed.updating import SNOW_GAIN, snow_targets
from caudal.forecast.methods.watershed.weather import Climate
from caudal.record.weather import WeatherForecasts
from tests.rivers import daily_table, monthly_table

ISSUE = as_month("1996-10")
EMPTY = np.zeros((kernel.STORES, kernel.LANES), np.float32)


@cache
def river(step="daily"):
    return make_record((daily_table if step == "daily" else monthly_table)(22), latitude=38)


@cache
def fitted(step="daily"):
    return Watershed.fit(river(step).before(ISSUE))


def catchments(**fixed):
    parameters = from_unit(np.random.default_rng(0).random((kernel.LANES, len(RANGES)))).astype(np.float32)
    for name, value in fixed.items():
        parameters[list(RANGES).index(name)] = value
    return parameters


def weather(rain, temp, pet=0.0):
    return np.stack(np.broadcast_arrays(rain, temp, pet, 1.0), 1).astype(np.float32)


def test_radiation_and_evaporation_match_worked_values():
    # FAO paper 56, example 8: 3 September at 20° S.
    assert radiation_mj_m2(np.array(246), -20) == pytest.approx(32.2, abs=0.05)
    assert radiation_mj_m2(np.array(355), 80) == 0
    np.testing.assert_allclose(oudin_mm(np.array([15.0, -8.0]), np.array(24.5)), [2, 0])


def test_the_search_finds_the_bottom_of_a_narrow_valley_even_at_a_bound():
    bottom = np.array([0.2, 0.9, 0.0, 0.6])

    def cost(points):
        return ((points - bottom).cumsum(1) ** 2 * [1, 10, 100, 1000]).sum(1)

    np.testing.assert_allclose(
        minimise(cost, np.full(4, 0.5), population=32, generations=60, seed=0), bottom, atol=1e-3
    )


def test_all_rain_runs_off_or_is_stored_unless_it_evaporates_or_leaks():
    rng = np.random.default_rng(1)
    rain, temp = rng.gamma(0.3, 15, 1000), rng.normal(5, 8, 1000)

    def accounted_mm(pet, leak):
        runoff, stores = kernel.simulate(catchments(K24L=leak), EMPTY, weather(rain, temp, pet), np.array([0, 1000]))
        assert (stores >= 0).all()
        return runoff[0] + stores[:4].mean(0) + stores[4:].sum(0)

    np.testing.assert_allclose(accounted_mm(0, 0), rain.sum(), rtol=1e-4)
    assert (accounted_mm(2, 0) < 0.98 * rain.sum()).all()
    assert accounted_mm(0, 0.5).mean() < 0.95 * rain.sum()


def test_snow_waits_for_the_thaw():
    days = weather(np.repeat([10.0, 0], 100), np.repeat([-20.0, 30], 100))
    runoff, _ = kernel.simulate(catchments(), EMPTY, days, np.array([0, 100, 200]))
    assert runoff[0].max() < 0.01 and np.median(runoff[1]) > 300
    _, stores = kernel.simulate(catchments(), EMPTY, days, np.array([0, 100]))
    np.testing.assert_allclose(stores[:4], 1000, rtol=1e-5)


def test_driven_by_the_weather_that_came_it_repeats_its_simulation():
    simulation, lengths = fitted().simulate(river()), days_in(river().ordinals[100:112])
    future = simulation.weather.following(np.array([4, 100]), lengths.sum())
    traces = simulation.drive(simulation.stores[[100]], future, lengths)
    np.testing.assert_allclose(traces[0, :, 1], simulation.flow_hm3[100:112].T, rtol=1e-3)
    assert not np.allclose(traces[0, :, 0], traces[0, :, 1], rtol=0.1)


@pytest.mark.parametrize(("step", "least"), [("daily", 0.9), ("monthly", 0.8)])
def test_it_calibrates_itself_without_the_area(step, least):
    observed, simulated = river(step).flow_hm3[-72:], fitted(step).simulate(river(step)).flow_hm3.mean(1)[-72:]
    assert 1 - np.mean((simulated - observed) ** 2) / observed.var() > least
    assert simulated.sum() == pytest.approx(observed.sum(), rel=0.1)


def test_each_parameter_set_is_blind_to_the_flows_of_its_fold():
    record = river("monthly").before(ISSUE)
    flow = record.flow_hm3 * np.where(fold_of(record.ordinals) == 1, 3, 1)
    other = Watershed.fit(replace(record, by_month={**record.by_month, "inflow_hm3": flow}))
    assert other.only(1).model_dump_json() == fitted("monthly").only(1).model_dump_json()
    assert (other.parameters[0] != fitted("monthly").parameters[0]).any()


def test_missing_weather_is_normal_weather_and_is_marked():
    table = daily_table(8)
    table.loc["1984-01-05":"1984-01-06", "precip_mm"] = table.loc["1985-01", "precip_mm"] = np.nan
    record = make_record(table.assign(pet_mm=2.0))
    climate = Climate.of(record)
    made = climate.weather(record)
    assert np.flatnonzero(~made.observed).tolist() == [51]
    assert made.days[made.edges[51] : made.edges[52], 0].sum() == pytest.approx(climate.precip_mm[0], rel=1e-5)
    np.testing.assert_allclose(made.days[:, 2], 2)


def test_monthly_rain_keeps_its_totals_when_spread_over_days():
    made = fitted("monthly").climate.weather(river("monthly"))
    totals = np.add.reduceat(made.days[:, 0], made.edges[:-1])
    np.testing.assert_allclose(totals, river("monthly").values("precip_mm"), rtol=1e-5)


@pytest.mark.parametrize("columns", [["inflow_hm3", "precip_mm", "temp_c"], ["inflow_hm3", "precip_mm"]])
def test_without_a_latitude_the_seasons_give_the_hemisphere(columns):
    north = river("monthly").monthly()[columns]
    south = north.set_axis(pd.PeriodIndex(north.index) + 6)
    assert Climate.of(make_record(north)).latitude > 0 > Climate.of(make_record(south)).latitude


def test_it_bridges_a_short_rain_gap_and_refuses_a_long_one():
    def sample(months_without_rain):
        table = river("monthly").before(ISSUE).monthly()
        table.loc[ISSUE - months_without_rain :, "precip_mm"] = np.nan
        return fitted("monthly").sample(make_record(table), ISSUE, np.random.default_rng(0), Conditioning())

    assert sample(2).details["notes"] == [
        "The last 2 months have no rain recorded, so normal rain was assumed.",
    ]
    with pytest.raises(NotEnoughData, match="the last 6 months have none recorded"):
        sample(6)


def test_a_part_year_rain_gauge_is_assumed_dry_while_it_rests_and_missed_when_it_fails():
    table = monthly_table(12)
    table.loc[table.index.month.isin([7, 8, 9]) | (table.index >= "1992-05"), "precip_mm"] = np.nan
    record = make_record(table)
    climate = Climate.of(record)
    assert climate.precip_mm[6:9].tolist() == [min(climate.precip_mm[[5, 9]])] * 3
    assert climate.weather(record).observed.tolist() == [True] * 139 + [False] * 5


def test_shifted_years_bring_other_storms_but_keep_the_seasons():
    made = fitted().simulate(river()).weather
    same, later = np.split(made.following(made.years_like(6), 60, (0, 10)), 2)
    np.testing.assert_array_equal(later[:, :50, 0], same[:, 10:, 0])
    np.testing.assert_allclose(later[..., 1].mean(0), same[..., 1].mean(0), atol=1e-3)


def test_a_stations_snow_is_matched_to_the_models_and_trusted_as_they_agree():
    rng = np.random.default_rng(0)
    model = rng.gamma(9, 20, (360, 1))
    station = 3 * model[:, 0] + 50
    station[1::12], station[-1] = rng.permutation(station[1::12]), np.nan
    targets, gains = snow_targets(model, station)
    np.testing.assert_allclose(targets[::12], model[::12], rtol=1e-6)
    assert gains[0, 0] == pytest.approx(SNOW_GAIN) and gains[1, 0] < 0.1 * SNOW_GAIN and gains[-1, 0] == 0


@pytest.mark.parametrize("slope", [0, 0.4, 1])
def test_trust_goes_from_its_prior_to_the_slope_that_the_archive_shows(slope):
    expected, noise = np.random.default_rng(0).standard_normal((2, 2000))
    observed = slope * expected + np.sqrt(1 - slope**2) * noise
    assert reliability(expected, observed, 0.7) == pytest.approx(slope, abs=0.05)
    assert reliability(expected[:3], observed[:3], 0.7) == pytest.approx(0.7, abs=0.2)


def test_a_wet_run_of_cases_is_not_taken_for_a_bias():
    normal, observed = np.full(200, 2.0), np.random.default_rng(0).gamma(2, 1.5, 200)
    for expected in (observed, normal):
        assert mean_bias(1.3 * expected, observed, normal, ratio=True) == pytest.approx(1.3, abs=0.02)


def test_the_sun_is_highest_in_the_basins_own_summer():
    made = fitted().simulate(river()).weather
    assert np.add.reduceat(made.days[: made.edges[12], 3], made.edges[:12]).argmin() == 2  # December


def test_a_forecasts_days_fall_on_their_dates_after_those_measured():
    table = pd.DataFrame({"issued": "1996-10-09", "member": 0, "date": ["1996-10-10", "1996-10-13"], "precip_mm": 77.0})
    record = river().with_weather(WeatherForecasts.from_table(table)).at_issue(ISSUE, 10)
    future, _ = with_forecast(np.zeros((10, 30, 4)), record, 10, fitted().climate)
    assert (future[..., 0] == 77).sum(0).tolist() == [0, 0, 5] + [0] * 27
