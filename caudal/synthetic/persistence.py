"""How strongly each site's wet and dry years cluster, by approximate Bayesian computation.

A year's score is ``z = fast · z_last + slow · m + ε``, m being the exponentially weighted mean of all before it. Each
pair of coefficients is weighted by how well its series match the record's lag-one correlation, Hurst coefficient,
droughts and storage.
"""

from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from caudal.synthetic.marginals import values_at
from caudal.synthetic.statistics import SHARES, droughts_below, hurst, standardise

# The share of itself that the slow mean keeps each year.
SLOW_DECAY = 0.85
# The pairs tried. The slow coefficient is a share of what the fast one leaves, so that every pair is stationary.
FAST, _SLOW_SHARE = np.array(list(product((-0.45, -0.3, -0.15, 0, 0.15, 0.3, 0.45, 0.65), (-0.3, 0, 0.2, 0.4, 0.6)))).T
SLOW = _SLOW_SHARE * (1 - FAST)
TRIALS, WARM_UP_YEARS = 48, 30
# This much more distance makes a pair e times less likely, given fifty years of record.
TOLERANCE = 0.15
# One worst drought says less than all the pairs of years do.
LAG1_WEIGHT = 3
PRIOR_DEVIATION = 0.4
# A record that happened to be steady is no promise: a long mean must vary about as much as with independent years.
LEAST_SPREAD_RATIO, SPREAD_TOLERANCE = 0.95, 0.04


class Persistence(NamedTuple):
    """By site: the correlation between one year's score and the next, and the coefficient of the slow mean."""

    lag1: np.ndarray
    slow: np.ndarray


def fit_persistence(totals_hm3: np.ndarray, quantiles_hm3: np.ndarray) -> Persistence:
    """The posterior means, from years × sites of annual totals, with gaps, and each site's annual quantiles."""
    scores, lag1, log_prior = simulate_pairs(len(totals_hm3))
    distances = np.array([distance_to_record(*site, scores) for site in zip(totals_hm3.T, quantiles_hm3, strict=True)])
    posterior = softmax(log_prior - distances / TOLERANCE * np.isfinite(totals_hm3).sum(0)[:, None] / 50, axis=1)
    return Persistence(posterior @ lag1, posterior @ SLOW)


def distance_to_record(totals_hm3: np.ndarray, quantiles_hm3: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Each pair's summed errors at one site, over series with the record's own length and gaps."""
    known = np.flatnonzero(np.isfinite(totals_hm3))
    span = slice(known[0], known[-1] + 1)
    record, seen = np.nan_to_num(totals_hm3[span, None]), np.isfinite(totals_hm3[span, None])
    # The record goes through the same sums, as the last column.
    values = np.hstack([values_at(quantiles_hm3[None], scores[None, span])[0], record])
    values = (values / (totals_hm3[known].mean() or 1)).astype(np.float32)

    def rms_error(found: np.ndarray) -> np.ndarray:
        by_pair = found[:, :-1].reshape(len(found), len(FAST), TRIALS).mean(-1)
        return np.sqrt(((by_pair - found[:, -1:]) ** 2).mean(0))

    standard = standardise(values, seen)[0]
    lag1 = (standard[1:] * standard[:-1]).sum(0, keepdims=True) / max((seen[1:] & seen[:-1]).sum(), 1)
    droughts = droughts_below(values, seen, np.array(SHARES, np.float32)[:, None])
    others = hurst(values, seen), droughts["drought_length"], droughts["drought_magnitude"], droughts["storage"]
    relative_errors = (rms_error(found) / max(np.sqrt((found[:, -1] ** 2).mean()), 0.05) for found in others)
    return LAG1_WEIGHT * rms_error(lag1) + sum(relative_errors)


@lru_cache(maxsize=4)
def simulate_pairs(years: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Years × (pairs · trials) of standard scores; and each pair's lag-one correlation and log prior."""
    # The last trial is the impulse response, which gives each pair's exact moments.
    noise = np.random.default_rng(0).standard_normal((WARM_UP_YEARS + years, 1, TRIALS // 2))
    scores = np.concatenate([noise, -noise, np.eye(len(noise), 1)[..., None]], -1) * np.ones((len(FAST), 1))
    last = slow_mean = np.zeros(scores.shape[1:])
    for now in scores:
        now += FAST[:, None] * last + SLOW[:, None] * slow_mean
        last, slow_mean = now, SLOW_DECAY * slow_mean + (1 - SLOW_DECAY) * now
    response, scores = scores[..., -1], scores[WARM_UP_YEARS:, :, :-1]
    variance, response_of_total = (response**2).sum(0), response.cumsum(0)
    response_of_total[years:] = response_of_total[years:] - response_of_total[:-years]
    too_steady = np.maximum(LEAST_SPREAD_RATIO - np.sqrt((response_of_total**2).sum(0) / years / variance), 0)
    log_prior = -(FAST**2 + SLOW**2) / (2 * PRIOR_DEVIATION**2) - too_steady / SPREAD_TOLERANCE
    lag1 = (response[1:] * response[:-1]).sum(0) / variance
    return (scores / scores.std((0, 2), keepdims=True)).reshape(years, -1), lag1, log_prior
