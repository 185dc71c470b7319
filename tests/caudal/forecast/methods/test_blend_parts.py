import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri

from caudal import make_record
from caudal.forecast.methods.blend.correction import error_persistence
from caudal.forecast.methods.blend.cross_validation import FoldForecasts, cross_validate
from caudal.forecast.methods.blend.distribution import (
    KNOTS,
    Distribution,
    Ensemble,
    correlated_scores,
    scores_of,
    values_at,
)
from caudal.forecast.methods.blend.members import climatology
from caudal.forecast.methods.blend.persistence import kriging
from caudal.forecast.methods.blend.regression import Regression
from caudal.forecast.methods.blend.ridge import Ridge
from caudal.forecast.methods.blend.series import impute
from caudal.forecast.methods.blend.skill import PastSkill, leave_one_out_crps
from caudal.forecast.methods.blend.training import TrainingData
from caudal.forecast.methods.blend.tuning import Tuning
from caudal.verification import crps
from tests.rivers import monthly_table, steady_record

MEMBERS = ("regression", "climatology")
DECAYING = 0.7 ** np.abs(np.arange(12)[:, None] - np.arange(12))


def test_the_quantiles_of_a_normal_sample_run_on_beyond_its_extremes():
    values = 2 + 3 * correlated_scores(DECAYING, 30, np.random.default_rng(0))
    np.testing.assert_allclose(Distribution.of(values[None]).quantiles[0], np.tile(2 + 3 * KNOTS, (12, 1)), atol=0.02)


def test_equal_weights_are_no_weights():
    values = np.random.default_rng(0).gamma(2, size=(3, 25, 12))
    plain, weighted = Distribution.of(values), Distribution.of(values, np.full(25, 4.0))
    np.testing.assert_allclose(weighted.quantiles, plain.quantiles, atol=1e-9)
    np.testing.assert_allclose(weighted.correlation, plain.correlation, atol=1e-9)


def test_drawn_scores_are_stratified_and_keep_their_correlation():
    scores = correlated_scores(DECAYING, 500, np.random.default_rng(0))
    np.testing.assert_allclose(np.sort(scores[:, 5]), ndtri((np.arange(500) + 0.5) / 500))
    np.testing.assert_allclose(np.corrcoef(scores.T), DECAYING, atol=0.02)
    np.testing.assert_allclose(Distribution.of(scores[None]).correlation, DECAYING, atol=0.02)


def test_scores_and_values_undo_each_other():
    rng = np.random.default_rng(0)
    quantiles, scores = rng.random((1, 12, len(KNOTS))).cumsum(2), rng.uniform(-3.9, 3.9, (1, 12))
    np.testing.assert_allclose(scores_of(quantiles, values_at(quantiles, scores)[:, 0]), scores)


def test_a_gap_is_imputed_with_the_latest_years_values():
    years = np.tile([[1.0], [2], [3], [4]], 12)
    years[:2, 0] = years[1:, 1] = years[:, 2] = np.nan
    assert impute(years).T[:4].tolist() == [[4, 3, 3, 4], [1, 1, 1, 1], [0, 0, 0, 0], [1, 2, 3, 4]]


def tuned(cases, dry_spread=1.0, regression_miss=0.0):
    """From members that are right, but for a regression that misses by so much, or outcomes wider on the dry side."""
    rng, data = np.random.default_rng(0), TrainingData.whole(steady_record(40), 1.0)
    scores = rng.standard_normal((cases, 12))
    right = np.tile(0.2 * KNOTS, (cases, 12, 1))
    missed = right + regression_miss * rng.standard_normal((cases, 12, 1))
    members = {"regression": Distribution(missed, DECAYING), "climatology": Distribution(right, DECAYING)}
    observed = data.volumes(0.2 * scores * np.where(scores < 0, dry_spread, 1))
    return Tuning.learn(MEMBERS, [FoldForecasts(0, np.arange(480 - cases, 480), members, observed)], data)


def test_each_side_is_inflated_as_far_as_the_evidence_goes():
    thin, thick = tuned(24, dry_spread=1.7).inflation.mean(1), tuned(360, dry_spread=1.7).inflation.mean(1)
    assert 1 < thin[0] < 1.1 and 1.25 < thick[0] < 1.7
    assert thick[1] == pytest.approx(1, abs=0.05)


def test_a_member_that_errs_loses_weight_as_the_evidence_grows():
    prior, thin, thick = Tuning.prior(MEMBERS), tuned(12, regression_miss=0.2), tuned(360, regression_miss=0.2)
    assert (thick.weights[0] < thin.weights[0]).all() and (thin.weights[0] < prior.weights[0]).all()
    np.testing.assert_allclose(thick.weights.sum(0), 1)


def test_a_fold_is_scored_with_the_tuning_of_the_other_folds(monkeypatch):
    data = TrainingData.whole(make_record(monthly_table(12)[["inflow_hm3"]]), 5.0)
    forecasts = list(cross_validate(data.record, data.mean_hm3, None))
    learn, blend, learnt_on, scored = Tuning.learn, Tuning.blend, {}, []

    def learn_noting(members, training, *rest):
        tuning = learn(members, training, *rest)
        learnt_on[id(tuning)] = {forecast.fold for forecast in training}
        return tuning

    def blend_noting(tuning, members):
        fold = next(forecast.fold for forecast in forecasts if forecast.members is members)
        scored.append((fold, learnt_on[id(tuning)]))
        return blend(tuning, members)

    monkeypatch.setattr(Tuning, "learn", learn_noting)
    monkeypatch.setattr(Tuning, "blend", blend_noting)
    PastSkill.measure(MEMBERS, forecasts, data)
    assert len(scored) == 36 and all(others == {0, 1, 2} - {fold} for fold, others in scored)


def test_ridge_matches_least_squares_with_penalty_rows_and_leaves_each_case_out():
    rng = np.random.default_rng(0)
    x, y, weights, penalties = rng.normal(size=(9, 2)), rng.normal(size=(9, 1)), rng.random((9, 1)), np.array([1, 4.0])

    def slopes(rows):
        root = np.sqrt(weights[rows])
        design = np.vstack([root * x[rows], np.diag(np.sqrt(penalties))])
        return np.linalg.lstsq(design, np.append(root * y[rows], [0, 0]))[0]

    ridge = Ridge.fit(x, y, weights, penalties)
    np.testing.assert_allclose(ridge.slopes[0], slopes(np.arange(9)))
    left_out = [y[case, 0] - x[case] @ slopes(np.arange(9) != case) for case in range(9)]
    np.testing.assert_allclose(ridge.leave_one_out_residuals(x, y, weights)[:, 0], left_out)


def test_the_reference_of_each_year_is_the_crps_of_the_others():
    totals = np.random.default_rng(0).gamma(2, size=(9, 3))
    totals[4, 1] = np.nan
    others = np.where(np.eye(9, dtype=bool)[:, None], np.nan, totals.T)
    np.testing.assert_allclose(leave_one_out_crps(totals), crps(others, totals, skip_missing=True))


def test_the_climatology_member_is_the_latest_thirty_years():
    data = TrainingData.whole(steady_record(40), 1.0)
    np.testing.assert_allclose(data.volumes(climatology(data, np.array([480])).values[0, :, 0]), np.arange(11, 41))


def test_the_flow_table_cuts_each_month_at_todays_day():
    days = pd.date_range("2001-01-01", "2001-03-10")
    record = make_record(pd.DataFrame({"inflow_hm3": np.arange(1.0, len(days) + 1)}, days)).at_issue("2001-03")
    january, february = TrainingData.whole(record, 1.0, 10).observed_hm3
    np.testing.assert_allclose(january[:3], [31 * np.mean(range(11, 32)), sum(range(1, 32)), sum(range(11, 42))])
    np.testing.assert_allclose(february[3:] / (365.25 / 12), [69, 63])


def test_conditioning_a_normal_forecast_follows_the_bivariate_normal():
    given = Distribution(np.tile(KNOTS, (1, 12, 1)), DECAYING).given(1.0, 0.6)
    np.testing.assert_allclose(given.quantiles[0, 0, 4:13], 0.6 + 0.8 * KNOTS[4:13])
    assert given.quantiles[0, 1, len(KNOTS) // 2] == pytest.approx(0.6 * 0.7)


def test_kriging_an_autoregression_needs_only_its_last_value():
    means, covariance = kriging(DECAYING, np.array([[5.0, -3, 2]]))
    np.testing.assert_allclose(means[0], 2 * 0.7 ** np.arange(1, 10))
    np.testing.assert_allclose(np.diag(covariance), 1 - 0.49 ** np.arange(1, 10))


def test_an_error_lasts_through_a_recession_and_is_washed_out_by_a_flood():
    lasting = error_persistence(np.array([[4.0]]), np.array([[4, 2, 40, 4.0]]))
    np.testing.assert_allclose(lasting[0], [1, 0.5**0.2, 0.1, 0.1])


def test_news_moves_and_narrows_the_other_members_alike():
    member, before, after = (Ensemble(np.reshape(values, (1, 2, 1)), None) for values in ([8, 12], [0, 2], [3, 4]))
    np.testing.assert_allclose(member.moved(before, after).values.ravel(), [11.5, 13.5])


def test_traces_take_each_sides_own_inflation_and_a_raised_correlation():
    data = TrainingData.whole(steady_record(40), 1.0)
    tuning = Tuning(members=("corrected_watershed",), weights=np.ones((1, 12)), inflation=np.tile([[1.5], [1]], 12))
    blend = Distribution(np.tile(0.2 * KNOTS, (1, 12, 1)), np.eye(12))
    scores = data.box_cox(tuning.traces(blend, data, 1000, np.random.default_rng(0))[0]) / 0.2
    np.testing.assert_allclose(np.quantile(scores, [0.1, 0.9]), ndtri([0.1, 0.9]) * [1.5, 1], atol=0.01)
    assert np.corrcoef(scores.T)[0, 1:].mean() == pytest.approx(0.15, abs=0.02)


def test_a_months_weight_halves_with_its_age():
    weights = TrainingData.whole(steady_record(40), 1.0).weights(10)
    assert weights[-121] == pytest.approx(weights[-1] / 2) and weights[-120:].mean() == pytest.approx(1)


def test_the_regression_forecasts_each_month_about_its_own_normal():
    cycle = 2.0 ** np.arange(12)
    flows = np.tile(cycle, 20) * np.random.default_rng(0).lognormal(0, 0.02, 240)
    data = TrainingData.whole(steady_record(20, inflow_hm3=flows).before("2020-01"), flows.mean())
    medians = np.median(data.volumes(Regression(data).ensemble(np.array([231])).values[0]), 0)
    np.testing.assert_allclose(medians, np.roll(cycle, -3), rtol=0.05)
