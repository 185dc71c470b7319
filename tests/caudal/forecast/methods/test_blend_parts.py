import numpy as np
import pytest
import scoringrules
from scipy.special import ndtri

from caudal.forecast.methods.blend.distribution import KNOTS, Distribution, correlated_scores, scores_of, values_at
from caudal.forecast.methods.blend.history import History, lend
from caudal.forecast.methods.blend.members import Rehearsal
from caudal.forecast.methods.blend.skill import _crps
from caudal.forecast.methods.blend.tuning import Tuning
from tests.rivers import steady_record

MEMBERS = ("regression", "climatology")
FADING = 0.7 ** np.abs(np.arange(12)[:, None] - np.arange(12))


def test_the_quantiles_of_a_normal_sample_run_on_beyond_its_extremes():
    values = 2 + 3 * correlated_scores(FADING, 30, np.random.default_rng(0))
    np.testing.assert_allclose(Distribution.of(values[None]).quantiles[0], np.tile(2 + 3 * KNOTS, (12, 1)), atol=0.02)


def test_equal_weights_are_no_weights():
    values = np.random.default_rng(0).gamma(2, size=(3, 25, 12))
    plain, weighted = Distribution.of(values), Distribution.of(values, np.full(25, 4.0))
    np.testing.assert_allclose(weighted.quantiles, plain.quantiles, atol=1e-9)
    np.testing.assert_allclose(weighted.correlation, plain.correlation, atol=1e-9)


def test_drawn_scores_are_stratified_and_keep_their_correlation():
    scores = correlated_scores(FADING, 500, np.random.default_rng(0))
    np.testing.assert_allclose(np.sort(scores[:, 5]), ndtri((np.arange(500) + 0.5) / 500))
    np.testing.assert_allclose(np.corrcoef(scores.T), FADING, atol=0.02)
    np.testing.assert_allclose(Distribution.of(scores[None]).correlation, FADING, atol=0.02)


def test_scores_and_values_undo_each_other():
    rng = np.random.default_rng(0)
    quantiles, scores = rng.random((1, 12, len(KNOTS))).cumsum(2), rng.uniform(-3.9, 3.9, (1, 12))
    np.testing.assert_allclose(scores_of(quantiles, values_at(quantiles, scores)[:, 0]), scores)


def test_the_crps_skips_missing_traces_and_matches_an_independent_library():
    rng = np.random.default_rng(0)
    totals, observed = rng.gamma(2, size=(4, 20, 3)), rng.gamma(2, size=(4, 3))
    expected = scoringrules.crps_ensemble(observed, totals[:, 1:].swapaxes(1, 2), estimator="nrg", backend="numpy")
    totals[:, 0] = np.nan
    np.testing.assert_allclose(_crps(totals, observed), expected)


def test_a_gap_is_lent_the_latest_years_values():
    years = np.tile([[1.0], [2], [3], [4]], 12)
    years[:2, 0] = years[1:, 1] = years[:, 2] = np.nan
    assert lend(years).T[:4].tolist() == [[4, 3, 3, 4], [1, 1, 1, 1], [0, 0, 0, 0], [1, 2, 3, 4]]


def tuned(cases, dry_spread=1.0, regression_miss=0.0):
    """From members that are right, but for a regression that misses by so much, or outcomes wider on the dry side."""
    rng, history = np.random.default_rng(0), History(steady_record(40), 1.0, np.ones(480, bool))
    scores = rng.standard_normal((cases, 12))
    right = np.tile(0.2 * KNOTS, (cases, 12, 1))
    missed = right + regression_miss * rng.standard_normal((cases, 12, 1))
    members = {"regression": Distribution(missed, FADING), "climatology": Distribution(right, FADING)}
    observed = history.volumes(0.2 * scores * np.where(scores < 0, dry_spread, 1))
    return Tuning.learn(MEMBERS, [Rehearsal(0, np.arange(480 - cases, 480), members, observed)], history)


def test_each_side_is_stretched_as_far_as_the_evidence_goes():
    thin, thick = tuned(24, dry_spread=1.7).stretch.mean(1), tuned(360, dry_spread=1.7).stretch.mean(1)
    assert 1 < thin[0] < 1.1 and 1.25 < thick[0] < 1.7
    assert thick[1] == pytest.approx(1, abs=0.05)


def test_a_member_that_errs_loses_weight_as_the_evidence_grows():
    usual, thin, thick = Tuning.usual(MEMBERS), tuned(12, regression_miss=0.2), tuned(360, regression_miss=0.2)
    assert (thick.weights[0] < thin.weights[0]).all() and (thin.weights[0] < usual.weights[0]).all()
    np.testing.assert_allclose(thick.weights.sum(0), 1)
