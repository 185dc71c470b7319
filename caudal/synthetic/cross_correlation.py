"""The cross-correlations of the innovations, adjusted until the flows have those of the record."""

from collections.abc import Callable

import numpy as np

from caudal.stats.covariance import cholesky_factor, cross_correlation, pairwise_correlation, standard_scores
from caudal.synthetic.annual import annual_totals
from caudal.synthetic.state_space import month_before, periodic_lag1

ROUNDS = 2
# A month's correlations are shrunk towards those of all months, and the year's towards the months', by so many years.
MONTH_PRIOR_YEARS, YEAR_PRIOR_YEARS = 30, 2
# The year's innovation holds part of each month's correlation, so the months' must move by more than the error.
MONTH_GAIN = 1.3


def fit_cross_factors(
    years_hm3: np.ndarray, scores: np.ndarray, pilot: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """13 × sites × sites: the Cholesky factor of the cross-correlation of the year's innovation, and of each month's.

    From the record as flows (years × sites × 12) and as scores (sites × years × 12). ``pilot`` simulates years of flow
    under such factors.
    """
    if (sites := len(scores)) == 1:
        return np.ones((13, 1, 1))
    wanted = annual_and_monthly_correlation(years_hm3)
    residuals = scores - periodic_lag1(scores)[:, None] * np.nan_to_num(month_before(scores))
    by_month = standard_scores(residuals.transpose(1, 2, 0)).swapaxes(0, 1)
    pooled = cross_correlation(by_month.reshape(-1, sites))
    found = np.concatenate([wanted[:1], pairwise_correlation(by_month, by_month, pooled, MONTH_PRIOR_YEARS)])
    for _ in range(ROUNDS):
        annual_error, monthly_error = fisher_z(wanted) - fisher_z(
            annual_and_monthly_correlation(pilot(_factors(found)))
        )
        found = np.tanh(fisher_z(found) + np.array([annual_error, *[MONTH_GAIN * monthly_error] * 12]))
    return _factors(found)


def annual_and_monthly_correlation(years_hm3: np.ndarray) -> np.ndarray:
    """2 × sites × sites: of the annual totals, and of the logs of the months."""
    logs = np.log(years_hm3 + np.nanmean(years_hm3, (0, 2))[:, None] / 100 + 1e-12)
    monthly = cross_correlation(standard_scores(logs).swapaxes(1, 2).reshape(-1, years_hm3.shape[1]))
    totals = standard_scores(annual_totals(years_hm3))
    return np.array([pairwise_correlation(totals, totals, monthly, YEAR_PRIOR_YEARS), monthly])


def fisher_z(correlation: np.ndarray) -> np.ndarray:
    return np.arctanh(np.clip(correlation, -0.99999, 0.99999))


def _factors(correlations: np.ndarray) -> np.ndarray:
    return cholesky_factor(np.where(np.eye(correlations.shape[-1], dtype=bool), 1, correlations))
