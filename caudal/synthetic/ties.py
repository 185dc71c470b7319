"""The ties between sites: the correlations of their shocks, tuned until the flows are as tied as the record's."""

from collections.abc import Callable

import numpy as np

from caudal.synthetic.annual import annual_totals
from caudal.synthetic.covariance import correlation_between_sites, lower_root, pairwise_correlation, standard_scores
from caudal.synthetic.latent import month_before, month_to_month

ROUNDS = 2
# A month's own ties are drawn towards those of all months, and the year's towards the months', as by this many years.
MONTH_PRIOR_YEARS, YEAR_PRIOR_YEARS = 30, 2
# The year's shock holds part of each month's tie, so the months' shocks must move by more than the error.
MONTH_GAIN = 1.3


def fit_ties(years_hm3: np.ndarray, scores: np.ndarray, pilot: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """13 × sites × sites: the root of the correlations of the year's shock, and of each month's.

    The record is given as flows (years × sites × 12) and as scores (sites × years × 12). ``pilot`` gives the years
    of flow that such roots lead to.
    """
    sites = len(scores)
    if sites == 1:
        return np.ones((13, 1, 1))
    wanted = _ties_of(years_hm3)
    shocks = scores - month_to_month(scores)[:, None] * np.nan_to_num(month_before(scores))
    by_month = standard_scores(shocks.transpose(1, 2, 0)).swapaxes(0, 1)
    usual = correlation_between_sites(by_month.reshape(-1, sites))
    ties = np.concatenate([wanted[:1], pairwise_correlation(by_month, by_month, usual, MONTH_PRIOR_YEARS)])
    for _ in range(ROUNDS):
        annual_miss, monthly_miss = _fisher(wanted) - _fisher(_ties_of(pilot(_root(ties))))
        ties = np.tanh(_fisher(ties) + np.array([annual_miss, *[MONTH_GAIN * monthly_miss] * 12]))
    return _root(ties)


def _ties_of(years_hm3: np.ndarray) -> np.ndarray:
    """The correlations between sites of the annual totals, and of the logs of the months."""
    logs = np.log(years_hm3 + np.nanmean(years_hm3, (0, 2))[:, None] / 100 + 1e-12)
    monthly = correlation_between_sites(standard_scores(logs).swapaxes(1, 2).reshape(-1, years_hm3.shape[1]))
    totals = standard_scores(annual_totals(years_hm3))
    return np.array([pairwise_correlation(totals, totals, monthly, YEAR_PRIOR_YEARS), monthly])


def _fisher(correlation: np.ndarray) -> np.ndarray:
    return np.arctanh(np.clip(correlation, -0.99999, 0.99999))


def _root(ties: np.ndarray) -> np.ndarray:
    return lower_root(np.where(np.eye(ties.shape[-1], dtype=bool), 1, ties))
