"""Predictor space, and the three models that learn in it."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.spatial.distance import mahalanobis

from caudal import make_record
from caudal.forecast.forecaster import Forecaster
from caudal.forecast.past_years.predictors import choose_axes, mahalanobis_distances, neighbour_weights, past_cases
from caudal.forecast.past_years.spans import span_totals
from caudal.stats.normal_scores import from_normal_scores, to_normal_scores
from tests.rivers import monthly_table

in_predictor_space = pytest.mark.parametrize("name", ["cokriging", "knn", "neural"])


def test_distances_are_mahalanobis():
    rng = np.random.default_rng(0)
    points, present = rng.normal(size=(20, 3)) @ rng.normal(size=(3, 3)), rng.normal(size=3)
    inverse = np.linalg.inv(np.cov(points.T))
    assert mahalanobis_distances(points, present) == pytest.approx([mahalanobis(p, present, inverse) for p in points])


def test_neighbours_are_weighted_by_the_inverse_of_their_rank():
    assert neighbour_weights(np.array([3.0, 1, 9, 2]), 3) == pytest.approx(np.array([2, 6, 0, 3]) / 11)
    assert neighbour_weights(np.array([1.0, 1, 9, 2]), 3) == pytest.approx(np.array([4.5, 4.5, 0, 2]) / 11)


def test_normal_scores_go_there_and_back():
    values = np.random.default_rng(0).lognormal(size=25)
    scores = to_normal_scores(values[:, None])[:, 0]
    assert scores == pytest.approx(stats.norm.ppf((stats.rankdata(values) - 0.5) / 25))
    assert from_normal_scores(scores, values) == pytest.approx(values)


def test_the_back_transform_is_bounded_and_keeps_zeros_a_point_mass():
    values = np.array([0, 0, 0, 0, 1, 2, 3, 4, 5, 90.0])
    assert from_normal_scores(np.array([-9, -0.5, 9]), values).tolist() == [0, 0, 180]


@cache
def ruled_by_an_index(autumn_index):
    """Each year's rain and inflow follow the index of the autumn before, and nothing else does."""
    rng = np.random.default_rng(3)
    index = np.append(rng.normal(size=45), autumn_index)
    wetness = np.repeat(np.exp(0.6 * np.append(0, index[:-1])), 12)
    table = pd.DataFrame(
        {
            "inflow_hm3": 10 * wetness * rng.lognormal(0, 0.2, 552),
            "precip_mm": 60 * wetness * rng.lognormal(0, 0.2, 552),
            "index_soi": np.repeat(index, 12),
        },
        pd.period_range("1970-01", periods=552, freq="M"),
    )
    table.iloc[-12:, :2] = 10.0, 60.0
    return Forecaster(make_record(table))


@in_predictor_space
def test_a_climate_index_moves_both_inflow_and_rain(name):
    dry, wet = (ruled_by_an_index(index).forecast(name, "2016-01") for index in (-1.2, 1.2))
    assert "index_soi" in dry.details["predictors"]
    assert wet.cumulative()["p50"].iloc[8] > 2 * dry.cumulative()["p50"].iloc[8]
    assert wet.details["rain"][2]["p50_mm"] > 2 * dry.details["rain"][2]["p50_mm"]


def test_cokriging_is_surer_than_climatology_where_the_predictors_tell():
    details = ruled_by_an_index(1.2).forecast("cokriging", "2016-01").details
    assert all(0 < span["variance"] < 0.5 for span in details["inflow"] + details["rain"])


@pytest.mark.parametrize("name", ["cokriging", "neural"])
def test_the_traces_have_the_percentiles_that_the_details_state(name):
    forecast = ruled_by_an_index(1.2).forecast(name, "2016-01")
    stated = [[span[f"p{level}_hm3"] for span in forecast.details["inflow"]] for level in (10, 50, 90)]
    np.testing.assert_allclose(np.percentile(span_totals(forecast.traces_hm3), [10, 50, 90], axis=0), stated, rtol=0.1)


@in_predictor_space
def test_without_rain_the_inflow_is_forecast_alone(name):
    details = Forecaster(make_record(monthly_table(15)[["inflow_hm3"]])).forecast(name, "1995-06").details
    assert details["predictors"] == ["inflow of the last month", "inflow of the quarter"] and "rain" not in details


@pytest.mark.parametrize("name", ["cokriging", "neural"])
def test_rain_that_grows_scarce_between_fits_is_dropped_from_the_forecast(name):
    table = monthly_table(14)
    table.loc["1990-10":, "precip_mm"] = np.nan
    forecaster = Forecaster(make_record(table))
    assert ["rain" in forecaster.forecast(name, issue).details for issue in ("1992-10", "1994-10")] == [True, False]


@in_predictor_space
def test_the_rain_of_the_twelve_months_has_a_total(name):
    dry, wet = (ruled_by_an_index(index).forecast(name, "2016-01").details["rain_total"] for index in (-1.2, 1.2))
    assert (wet["from"], wet["to"]) == ("2016-01", "2016-12")
    assert wet["normal_mm"] == pytest.approx(
        np.median(ruled_by_an_index(1.2).record.values("precip_mm").reshape(-1, 12).sum(1)[-30:])
    )
    assert dry["p10_mm"] < dry["p50_mm"] < 0.8 * wet["normal_mm"] < 0.8 * wet["p50_mm"] < 0.8 * wet["p90_mm"]


def test_cokriging_scores_its_totals_on_years_left_out():
    def scores(forecaster):
        return {
            (one["variable"], one["years"]): one
            for one in forecaster.forecast("cokriging", "2016-01").details["scores"]
        }

    ruled = scores(ruled_by_an_index(1.2))
    assert [ruled["precip_mm", years]["cases"] for years in ("all", "dry", "wet")] == [42, 14, 14]
    assert all(one["rmse"] < 0.7 * one["climatology_rmse"] for one in ruled.values())
    assert (
        ruled["precip_mm", "all"]["correlation"] > 0.8
        and ruled["precip_mm", "dry"]["rmse"] < ruled["precip_mm", "wet"]["rmse"]
    )
    table = ruled_by_an_index(1.2).record.monthly()
    table["precip_mm"] = np.random.default_rng(0).lognormal(4, 0.5, len(table))
    noise = scores(Forecaster(make_record(table)))["precip_mm", "all"]
    assert noise["rmse"] > 0.97 * noise["climatology_rmse"]


def test_the_cases_are_the_latest_fifty_years_and_their_predictors_end_with_the_month_before():
    record = make_record(
        pd.DataFrame({"inflow_hm3": np.arange(1.0, 721)}, pd.period_range("1960-01", periods=720, freq="M"))
    )
    cases = past_cases(record, 1)
    assert cases.inflow_hm3[[0, -1], 0].tolist() == [121, 709]
    axes = choose_axes(record, cases)
    predictors = axes.shift_hm3 * np.expm1(axes.coordinates(record, cases.openings) * axes.scale + axes.centre)
    assert predictors[-1] == pytest.approx([708, 707])


def test_traces_keep_the_shape_of_the_year_and_the_persistence_between_spans():
    years = np.random.default_rng(0).lognormal(0, 0.5, (40, 1)) * np.arange(1, 13)
    table = pd.DataFrame({"inflow_hm3": years.ravel()}, pd.period_range("1970-01", periods=480, freq="M"))
    traces = Forecaster(make_record(table)).forecast("cokriging", "2010-01").traces_hm3
    np.testing.assert_allclose(traces[:, 6:] / traces[:, [6]], np.tile(np.arange(7, 13) / 7, (500, 1)))
    assert stats.spearmanr(traces[:, 0], traces[:, 11]).statistic > 0.8
