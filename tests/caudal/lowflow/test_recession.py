import datetime as dt
from functools import cache

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError
from scipy import stats

from caudal import CaudalError, NotEnoughData, make_record
from caudal.lowflow import RecessionForecast, RecessionSettings, forecast_recession, recession_inputs
from caudal.lowflow.restart import restarted
from ingest import read_record
from tests.rivers import daily_table, monthly_table
from tests.shared_data import SHARED, needs_shared

QUICK = RecessionSettings(splits=50)


def receding_river(opening="04-15", end="2010-04-14", last_q0=4.0):
    """Each year recedes from its own q0 at about 0.002·q0 + 0.01 a day, and refills 200 days later."""
    rng = np.random.default_rng(0)
    flow = pd.Series(float(last_q0), pd.date_range("1980-01-01", end))
    for year in range(1980, 2010):
        q0, start = rng.uniform(2, 8), pd.Timestamp(f"{year}-{opening}")
        days = (flow[start - pd.Timedelta(days=30) : start + pd.Timedelta(days=200)].index - start).days.to_numpy()
        rate = (0.002 * q0 + 0.01) * rng.lognormal(0, 0.05)
        flow[start + pd.to_timedelta(days, "D")] = q0 * np.exp(-rate * np.maximum(days, 0))
    return flow.to_frame("inflow_m3s")


def recession_of(table, settings=QUICK, **options):
    return forecast_recession(make_record(table), settings, **options)


@cache
def plain():
    return recession_of(receding_river(), RecessionSettings())


def test_both_estimators_recover_the_law_and_the_steadier_is_preferred():
    recession = plain()
    assert (recession.start, recession.end) == (dt.date(2010, 4, 15), dt.date(2010, 10, 15))
    assert (recession.years, recession.validation_years, recession.q0_m3s) == (30, 10, pytest.approx(4))
    for estimator in recession.estimators:
        assert (estimator.a.mean, estimator.b.mean) == pytest.approx((0.002, 0.01), rel=0.15)
        assert 0.9 < estimator.mef_validation.mean < recession.mef_yearly_rates.mean
        assert estimator.mef_forecast.sd >= recession.estimator.mef_forecast.sd > 0
    assert recession.fitted().iloc[100] == pytest.approx(4 * np.exp(-1.8), rel=0.05)
    assert "base flow, not total flow" in recession.notes[0]


def test_the_band_the_dates_and_the_chances_agree():
    recession = plain()
    band, crossing = recession.curve(), recession.crossing(1)
    assert (band.diff().iloc[1:] <= 0).all(axis=None) and (band.diff(axis=1).iloc[:, 1:] >= 0).all(axis=None)
    assert crossing.early < crossing.central < crossing.late
    assert (crossing.central - recession.start).days == pytest.approx(np.log(4) / 0.018, abs=3)
    for day, chance in zip(crossing, (0.1, 0.5, 0.9), strict=True):
        assert recession.probability_below(1, day - dt.timedelta(1)) <= chance <= recession.probability_below(1, day)


def test_thresholds_out_of_reach():
    assert plain().crossing(0.001) == (None, None, None) and plain().probability_below(0.001, dt.date.max) == 0
    assert set(plain().crossing(5)) == {plain().start} and plain().probability_below(5, dt.date.min) == 1
    with pytest.raises(CaudalError, match="give a flow above zero"):
        plain().crossing(0)


def test_it_survives_json():
    again = RecessionForecast.model_validate_json(plain().model_dump_json())
    assert again.curve().equals(plain().curve()) and again.fitted().equals(plain().fitted())


def test_it_is_issued_the_day_the_window_closes_and_not_before():
    early = receding_river(end="2010-04-13")
    assert recession_of(early).start.year == 2009
    rain_ahead = early.reindex(pd.date_range("1980-01-01", "2010-04-20")).assign(precip_mm=1.0)
    assert recession_of(rain_ahead).start.year == 2009
    with pytest.raises(NotEnoughData, match="of 2010; the daily inflow runs from 1980-01-01 to 2010-04-13"):
        recession_of(early, year=2010)


def test_later_days_change_neither_its_inputs_nor_its_forecast():
    now, later = receding_river(), receding_river(end="2011-02-20")
    later.loc["2010-04-15":] = 0.1
    assert len({recession_inputs(make_record(table), QUICK).digest for table in (now, later)}) == 1
    assert recession_of(later).model_dump_json() == recession_of(now).model_dump_json()


def test_rescaling_the_flows_rescales_the_curve():
    table = daily_table(20)[["inflow_m3s"]]
    np.testing.assert_allclose(recession_of(table * 1000).curve() / 1000, recession_of(table).curve(), rtol=1e-3)


def test_a_southern_season_crosses_new_year():
    settings = RecessionSettings.for_latitude(-33).model_copy(update={"splits": 50})
    recession = recession_of(receding_river("10-15", end="2009-10-14"), settings)
    assert (recession.start, recession.end) == (dt.date(2009, 10, 15), dt.date(2010, 4, 15))
    assert recession.estimator.b.mean == pytest.approx(0.01, rel=0.15)


def test_a_starting_flow_beyond_the_record_keeps_the_rate_of_the_nearest():
    recession = recession_of(receding_river(last_q0=80))
    assert recession.rate_per_day == pytest.approx(0.026, rel=0.08) and "outside those of all" in recession.notes[1]


def test_a_river_already_dry_stays_dry():
    recession = recession_of(receding_river(last_q0=0))
    assert not recession.curve().any(axis=None) and "already dry" in recession.notes[1]


@pytest.mark.parametrize("seed", range(4))
def test_gaps_zeros_and_negative_flows_give_a_sound_band(seed):
    rng = np.random.default_rng(seed)
    table = daily_table(20, seed)[["inflow_m3s"]]
    table = (table - table.quantile(0.08 * seed)).mask(rng.random(table.shape) < 0.03)
    band = recession_of(table).curve().to_numpy()
    assert np.isfinite(band).all() and (band >= 0).all() and (np.diff(band, axis=0) <= 0).all()


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda _: monthly_table(3), "needs daily inflow; this record has none"),
        (lambda table: table.loc["2005":], "needs 8 past seasons .* there are 5"),
        (lambda table: table.loc["2010":], "needs 8 past seasons .* there are 0"),
        (lambda table: table.drop(table.index[-10:-2]), "needs most days of the starting window .* 2010-04-01"),
        (lambda table: table.assign(inflow_m3s=table.index.day_of_year * 1.0), "check that these are the dry season"),
    ],
)
def test_what_is_lacking_is_said(change, reason):
    with pytest.raises(NotEnoughData, match=reason):
        recession_of(change(receding_river()))


@pytest.mark.parametrize(
    ("settings", "cure"),
    [
        ({"window_end": "02-29"}, "not a day of every year"),
        ({"window_start": "04-20"}, "make it end within 92 days"),
        ({"season_end": "05-01"}, "more than 45 days after"),
        ({"smoothing_days": 8}, "give an odd number"),
    ],
)
def test_wrong_settings_are_refused(settings, cure):
    with pytest.raises(ValidationError, match=cure):
        RecessionSettings(**settings)


@needs_shared
def test_a_mediterranean_river_has_the_published_magnitudes():
    estimator = forecast_recession(read_record(SHARED / "data/daily/fr_Y862000101_taravo.csv")).estimator
    assert 0.012 < estimator.rate.mean < 0.035 and 0.44 < estimator.mef_forecast.mean < 0.79


def test_each_past_season_has_its_own_rate_and_r2():
    recession = plain()
    q0, rates = np.array([(one.q0_m3s, one.rate_per_day) for one in recession.yearly]).T
    flow = receding_river().inflow_m3s
    assert [one.year for one in recession.yearly] == list(range(1980, 2010))
    assert rates[5] == pytest.approx(np.log(flow["1985-04-15"] / flow["1985-07-24"]) / 100, rel=0.01)
    assert min(one.r2 for one in recession.yearly) > 0.999
    assert recession.rates_r2 == pytest.approx(stats.linregress(q0, rates).rvalue ** 2)


def test_a_restart_follows_the_base_flow_and_not_a_storm_on_top_of_it():
    table = receding_river(end="2009-07-31")
    recession, stormy = recession_of(table), table.copy()
    stormy.iloc[-2:] *= 20
    calm, after_storm = (restarted(recession, make_record(one)) for one in (table, stormy))
    assert (calm.start, calm.end, len(calm.curve())) == (dt.date(2009, 8, 1), recession.end, 76)
    # Every year of this river loses between 1.4 and 2.6% a day.
    assert 0.014 < np.log(calm.q0_m3s / calm.curve().p50.iloc[-1]) / 76 < 0.026
    assert after_storm.curve().p50.iloc[-1] == pytest.approx(calm.curve().p50.iloc[-1], rel=0.1)


def test_the_starting_flow_is_the_least_of_the_window_and_of_no_other_day():
    table = receding_river()
    table.loc[["2010-03-31", "2010-04-01"], "inflow_m3s"] = 1.0, 3.0
    assert recession_of(table).q0_m3s == pytest.approx(3)


def test_a_past_seasons_error_is_that_of_a_curve_fitted_without_it():
    # One season starts far above the rest and falls far faster: only a fit that has seen it can follow it.
    table = receding_river()
    table.loc["1990-03-16":"1990-11-01", "inflow_m3s"] = 40 * np.exp(-0.09 * np.maximum(np.arange(-30, 201), 0))
    recession = recession_of(table)
    assert recession.lowest_m3s[10, 60] < 0.1 * recession.fitted().iloc[60]
