"""How strongly each site's wet and dry years cluster, as told by its record's droughts.

A year's score follows the last year's and a slow average of all before it. Each pair of strengths is tried, and
weighted by how well its series match the record's lag-one correlation, Hurst coefficient, droughts and storage.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np

from caudal.synthetic.marginals import values_at
from caudal.synthetic.statistics import SHARES, droughts_below, hurst, standardise

# The share of itself that the slow average keeps each year.
SLOW_MEMORY = 0.85
# The pairs tried. The slow strength is a share of what the fast one leaves, so that every pair is stationary.
FAST, _SLOW_SHARE = np.array(list(product((-0.45, -0.3, -0.15, 0, 0.15, 0.3, 0.45, 0.65), (-0.3, 0, 0.2, 0.4, 0.6)))).T
SLOW = _SLOW_SHARE * (1 - FAST)
TRIALS = 48
WARM_UP_YEARS = 30
# Errors that add up to this much more make a pair e times less credible, given fifty years of record.
TOLERANCE = 0.15
# One worst drought says less than all the pairs of years do.
LAG1_WEIGHT = 3
PRIOR_DEVIATION = 0.4
# A record that happened to be steady is no promise: a long mean must vary about as much as with independent years.
LEAST_VARIETY, VARIETY_TOLERANCE = 0.95, 0.04


@dataclass(frozen=True, eq=False)
class Persistence:
    """By site: the correlation between one year's score and the next, and the weight of the slow average."""

    lag1: np.ndarray
    slow: np.ndarray


@dataclass(frozen=True, eq=False)
class _Trials:
    """``scores`` is years × (pairs · trials). ``lag1`` and ``log_prior`` are by pair."""

    scores: np.ndarray
    lag1: np.ndarray
    log_prior: np.ndarray


def fit_persistence(totals_hm3: np.ndarray, quantiles_hm3: np.ndarray) -> Persistence:
    """From years × sites of annual totals, which may be missing, and each site's table of annual quantiles."""
    trials = _trials(len(totals_hm3))
    misfits = np.array([_misfit(*site, trials.scores) for site in zip(totals_hm3.T, quantiles_hm3, strict=True)])
    evidence = trials.log_prior - misfits / TOLERANCE * np.isfinite(totals_hm3).sum(0)[:, None] / 50
    weights = np.exp(evidence - evidence.max(1, keepdims=True))
    weights /= weights.sum(1, keepdims=True)
    return Persistence(weights @ trials.lag1, weights @ SLOW)


def _misfit(totals_hm3: np.ndarray, quantiles_hm3: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Each pair's summed errors at one site, over series with the record's own length and gaps."""
    known = np.flatnonzero(np.isfinite(totals_hm3))
    span = slice(known[0], known[-1] + 1)
    record, seen = np.nan_to_num(totals_hm3[span, None]), np.isfinite(totals_hm3[span, None])
    # The record goes through the same sums, as the last column.
    values = np.hstack([values_at(quantiles_hm3[None], scores[None, span])[0], record])
    values = (values / (totals_hm3[known].mean() or 1)).astype(np.float32)

    def difference(found: np.ndarray) -> np.ndarray:
        by_pair = found[:, :-1].reshape(len(found), len(FAST), TRIALS).mean(-1)
        return np.sqrt(((by_pair - found[:, -1:]) ** 2).mean(0))

    standard = standardise(values, seen)[0]
    lag1 = (standard[1:] * standard[:-1]).sum(0, keepdims=True) / max((seen[1:] & seen[:-1]).sum(), 1)
    droughts = droughts_below(values, seen, np.array(SHARES, np.float32)[:, None])
    return LAG1_WEIGHT * difference(lag1) + sum(
        difference(found) / max(np.sqrt((found[:, -1] ** 2).mean()), 0.05)
        for found in (
            hurst(values, seen),
            droughts["drought_length"],
            droughts["drought_magnitude"],
            droughts["storage"],
        )
    )


@lru_cache(maxsize=4)
def _trials(years: int) -> _Trials:
    # Beside the trials runs a single shock, whose response gives each pair's exact moments.
    noise = np.random.default_rng(0).standard_normal((WARM_UP_YEARS + years, 1, TRIALS // 2))
    scores = np.concatenate([noise, -noise, np.eye(len(noise), 1)[..., None]], -1) * np.ones((len(FAST), 1))
    last = average = np.zeros(scores.shape[1:])
    for now in scores:
        now += FAST[:, None] * last + SLOW[:, None] * average
        last, average = now, SLOW_MEMORY * average + (1 - SLOW_MEMORY) * now
    response, scores = scores[..., -1], scores[WARM_UP_YEARS:, :, :-1]

    variance, in_total = (response**2).sum(0), response.cumsum(0)
    in_total[years:] = in_total[years:] - in_total[:-years]
    variety = np.sqrt((in_total**2).sum(0) / years / variance)
    return _Trials(
        scores=(scores / scores.std((0, 2), keepdims=True)).reshape(years, -1),
        lag1=(response[1:] * response[:-1]).sum(0) / variance,
        log_prior=-(FAST**2 + SLOW**2) / (2 * PRIOR_DEVIATION**2)
        - np.maximum(LEAST_VARIETY - variety, 0) / VARIETY_TOLERANCE,
    )
