import numpy as np
import pytest
import scoringrules
from scipy import stats
from statsmodels.tools import eval_measures

from caudal import CaudalError
from caudal import verification as scores
from caudal.verification.bootstrap import with_interval, year_weights
from caudal.verification.report import POINT_SCORES

RNG = np.random.default_rng(0)
OBSERVED = RNG.gamma(2, 5, 60)
FORECAST = OBSERVED * RNG.lognormal(0, 0.4, 60)
TRACES = FORECAST[:, None] * RNG.lognormal(0, 0.4, (60, 50))

every_point_score = pytest.mark.parametrize("score", POINT_SCORES)


def test_crps_is_that_of_scoringrules():
    expected = scoringrules.crps_ensemble(OBSERVED, TRACES, estimator="nrg", backend="numpy")
    np.testing.assert_allclose(scores.crps(TRACES, OBSERVED), expected)
    assert scores.crps([3.0], 5) == 2


def test_brier_is_that_of_scoringrules():
    chances, happened = (TRACES < 6).mean(1), (OBSERVED < 6).astype(float)
    expected = scoringrules.brier_score(happened, chances, backend="numpy").mean()
    assert scores.brier(chances, happened) == pytest.approx(expected)


def test_point_scores_are_those_of_statsmodels_and_scipy():
    assert scores.rmse(FORECAST, OBSERVED) == pytest.approx(eval_measures.rmse(FORECAST, OBSERVED))
    assert scores.mae(FORECAST, OBSERVED) == pytest.approx(eval_measures.meanabs(FORECAST, OBSERVED))
    assert scores.correlation(FORECAST, OBSERVED) == pytest.approx(stats.pearsonr(FORECAST, OBSERVED).statistic)
    assert scores.r2(FORECAST, OBSERVED) == pytest.approx(stats.linregress(FORECAST, OBSERVED).rvalue ** 2)


@pytest.mark.parametrize(
    ("score", "expected"),
    [
        (scores.mape, 100 * (1 / 2 + 0 + 2 / 6) / 3),
        (scores.volume_error_percent, 100 * (1 / 2 + 0 + 2 / 6) / 3),
        (scores.nse, 1 - 5 / 8),
        (scores.index_of_agreement, 1 - 5 / (9 + 0 + 36)),
        (scores.kge, 1 - np.hypot(np.hypot(10 / np.sqrt(14 * 8) - 1, np.sqrt(14 / 8) - 1), 5 / 4 - 1)),
    ],
)
def test_worked_values(score, expected):
    assert score([3, 4, 8], [2, 4, 6]) == pytest.approx(expected)


@every_point_score
def test_missing_cases_are_left_out(score):
    assert score([*FORECAST, np.nan, 1], [*OBSERVED, 1, np.nan]) == pytest.approx(score(FORECAST, OBSERVED))
    assert np.isnan(score([np.nan], [1]))


@every_point_score
def test_weights_are_repeated_cases(score):
    weights = np.random.default_rng(1).integers(0, 4, (3, 60))
    expected = [score(FORECAST.repeat(row), OBSERVED.repeat(row)) for row in weights]
    assert score(FORECAST, OBSERVED, weights=weights) == pytest.approx(expected)


@pytest.mark.parametrize("score", [scores.nse, scores.kge, scores.correlation, scores.mape])
def test_a_dry_river_leaves_a_score_undefined(score):
    assert np.isnan(score([1, 2, 3], [0, 0, 0]))


def test_skill_compares_the_same_cases():
    assert scores.skill([1, 3, 50], [4, 4, np.nan]) == 0.5


def test_a_sound_ensemble_has_a_flat_histogram_even_when_often_dry():
    flows = np.maximum(np.random.default_rng(2).normal(size=(8000, 100)), 0)
    assert scores.rank_histogram(flows[:, 1:], flows[:, 0]) == pytest.approx(np.full(10, 0.1), abs=0.012)
    assert scores.coverage(flows[:, 1:], flows[:, 0]) == pytest.approx(0.8, abs=0.012)


def test_a_wet_bias_fills_the_dry_end():
    assert scores.rank_histogram(TRACES * 50, OBSERVED, bins=4).tolist() == [1, 0, 0, 0]


def test_mismatched_shapes_are_explained():
    with pytest.raises(CaudalError, match="3 forecasts, 2 observations"):
        scores.rmse([1, 2, 3], [1, 2])
    with pytest.raises(CaudalError, match="members on the last axis"):
        scores.crps(TRACES.T, OBSERVED)


def test_the_bootstrap_resamples_whole_years():
    """Twelve copies of each year's error are no more evidence than one."""
    errors = np.random.default_rng(3).normal(10, 1, 30)
    weights = year_weights(np.arange(30).repeat(12))
    value, low, high = with_interval(scores.mae(errors.repeat(12), np.zeros(360), weights=weights))
    theirs = stats.bootstrap((errors,), np.mean, confidence_level=0.9, method="percentile", random_state=0)
    assert value == pytest.approx(errors.mean())
    assert (low, high) == pytest.approx(tuple(theirs.confidence_interval), abs=0.05)


def test_two_years_give_no_interval():
    value, *interval = with_interval(scores.mae([1, 3], [0, 0], weights=year_weights(np.array([1990, 1991]))))
    assert value == 2 and np.isnan(interval).all()
