import numpy as np
import pytest
from scipy.optimize import least_squares

from caudal.lowflow.estimation import (
    YearErrors,
    analyse_uncertainty,
    guarded_rate,
    mef,
    optimise_rates,
    random_splits,
    recession_flows,
    regress_rates,
)

DAYS = np.arange(184)
EVERY_YEAR = np.ones((1, 25), bool)


def seasons(a, b, seed=0):
    rng = np.random.default_rng(seed)
    q0 = rng.uniform(0.3, 1.8, 25)
    rates = (a * q0 + b) * rng.lognormal(0, 0.15, 25)
    flows = recession_flows(q0, rates, 184)
    return q0, rates, np.where(rng.random(flows.shape) < 0.3, np.nan, flows)


# The extremes of the published parameters.
published = pytest.mark.parametrize(("a", "b"), [(0.020, 0.004), (-0.018, 0.040)])


@published
def test_the_regression_is_the_line_through_the_yearly_rates(a, b):
    q0, rates, flows = seasons(a, b)
    errors = YearErrors(q0, flows)
    assert errors.best_rates() == pytest.approx(rates, rel=0.02)
    assert regress_rates(errors, EVERY_YEAR)[0] == pytest.approx(np.polyfit(q0, rates, 1), abs=3e-4)


@published
def test_the_optimisation_finds_what_scipy_finds(a, b):
    q0, _, flows = seasons(a, b)

    def misses(line):
        return np.nan_to_num(q0[:, None] * np.exp(-np.outer(line[0] * q0 + line[1], DAYS)) - flows).ravel()

    assert optimise_rates(YearErrors(q0, flows), EVERY_YEAR)[0] == pytest.approx(
        least_squares(misses, [0, 0.02]).x, abs=2e-5
    )


def test_the_mef_pools_the_chosen_years():
    chosen = np.array([[True, True, False], [False, False, True]])
    assert mef(np.array([1.0, 2, 9]), np.array([4.0, 8, 3]), chosen) == pytest.approx([0.75, -2])


def test_each_split_holds_out_its_own_years():
    splits = random_splits(40, 10, 1000, np.random.default_rng(0))
    assert (splits.sum(1) == 30).all() and len(np.unique(splits, axis=0)) == 1000


def test_the_analysis_scores_each_split_on_the_years_it_left_out():
    q0, _, flows = seasons(0.01, 0.01)
    benchmark_squares = np.nansum((flows - np.nanmedian(flows, 0)) ** 2, 1)
    splits = random_splits(25, 10, 20, np.random.default_rng(0))
    errors, scores = YearErrors(q0, flows), []
    for kept in splits:
        a, b = np.polyfit(q0[kept], errors.best_rates()[kept], 1)
        curves = recession_flows(q0, a * q0.clip(q0[kept].min(), q0[kept].max()) + b, 184)
        scores.append(1 - np.nansum((flows - curves)[~kept] ** 2) / benchmark_squares[~kept].sum())
    regression, optimisation = analyse_uncertainty(errors, benchmark_squares, splits)
    found = regression.mef_validation
    assert (found.mean, found.sd) == pytest.approx((np.mean(scores), np.std(scores)), abs=1e-3)
    assert optimisation.mef_calibration.mean > regression.mef_calibration.mean


def test_a_falling_line_never_makes_the_river_rise():
    assert guarded_rate(np.array([1, 9.0]), -0.018, 0.04, 0.3, 2) == pytest.approx([0.022, 0.004])
    assert guarded_rate(3, -0.018, 0.04, 0.3, 3) == 0
