"""The normal scores behind the default generator, a hydrological year at a time.

A site's twelve scores are ``state · carry + shocks · mixing``. Its state is four sums of the past: the last month,
the last year's index (its scores weighted by their share in the variance of the total), the last year's dry season,
and a slow average of the indices. Its thirteen shocks, one for the year and one a month, are each tied to the same
shock of the other sites.
"""

from collections.abc import Sequence
from typing import Self

import numpy as np

from caudal.core.frozen import Array, Frozen
from caudal.synthetic.covariance import Given, loosened, pairwise_correlation, valid_correlation
from caudal.synthetic.persistence import SLOW_MEMORY, Persistence

LAST_MONTH, LAST_YEAR, DRY_SEASON, SLOW_AVERAGE = range(4)
KEPT = np.diag([0, 0, 0, SLOW_MEMORY])
# A site's correlations are drawn towards those of a month-to-month chain, which counts as this many years.
PRIOR_YEARS = 50
LARGEST_CORRELATION = 0.985
# The share of a disturbance that may be left after a year.
LARGEST_ROOT = 0.96
PERSISTENCE_STEPS = 4
# Trusted in full, the differences between sites would seem to reveal the year's shock, and narrow what follows.
TIES_TRUSTED = 0.6


class Memory(Frozen):
    """By site: ``summary`` (12 × 4) adds a year to the state; ``carry`` is 4 × 12 and ``mixing`` 13 × 12."""

    summary: Array
    carry: Array
    mixing: Array

    @classmethod
    def fit(cls, scores: np.ndarray, weights: np.ndarray, persistence: Persistence) -> Self:
        """From sites × years × 12 of scores, and each month's weight in the year's index."""
        steps = month_to_month(scores)
        within_year = valid_correlation(pairwise_correlation(scores, scores, _chain(steps[:, 1:]), PRIOR_YEARS), 0.01)
        dry = (weights <= np.sort(weights)[:, [3]]).astype(float)
        summary = np.stack([np.broadcast_to(np.eye(12)[-1], weights.shape), weights, dry], -1)
        summary /= np.sqrt(np.einsum("sik,sij,sjk->sk", summary, within_year, summary))[:, None]
        carry, residual = _regress_on_last_year(scores, steps[:, 0], within_year, summary)
        index = summary[..., [LAST_YEAR]]
        summary = np.concatenate([summary, (1 - SLOW_MEMORY) * index], -1)

        root = np.linalg.cholesky(residual).mT
        annual = root @ index
        annual /= np.linalg.norm(annual, axis=1, keepdims=True)
        mixing = np.concatenate([annual.mT, np.eye(12) - annual @ annual.mT], 1) @ root

        # Persistence enters as the year's own shock would, which leaves the step from the last month smooth.
        push = mixing[:, 0] / (mixing[:, :1] @ index)[:, 0]
        carry = np.concatenate([carry, (persistence.slow[:, None] * push)[:, None]], 1)
        carry = _stable(summary, carry)
        for _ in range(PERSISTENCE_STEPS):
            state = _stationary_state(summary, carry, mixing)
            lag1 = (state @ carry @ index)[:, LAST_YEAR, 0] / state[:, LAST_YEAR, LAST_YEAR]
            carry[:, LAST_YEAR] += 0.8 * (persistence.lag1 - lag1)[:, None] * push
            carry = _stable(summary, carry)
        state = _stationary_state(summary, carry, mixing)
        deviation = np.sqrt(((state @ carry) * carry).sum(1) + (mixing**2).sum(1))[:, None]
        return cls(summary=summary * deviation.mT, carry=carry / deviation, mixing=mixing / deviation)

    def run(self, noise: np.ndarray, ties: np.ndarray, given: Sequence[Given] = ()) -> np.ndarray:
        """(Sites · 12) × years × series of scores from years × series × (13 · sites) of white noise.

        ``ties`` is the root of each shock's correlations. The first years keep what is ``given`` of them.
        """
        years, series, _ = noise.shape
        sites = len(self.carry)
        shocks = ties @ noise.reshape(-1, 13, sites).transpose(1, 2, 0)
        scores = (self.mixing.mT @ shocks.swapaxes(0, 1)).reshape(sites, 12, years, series)
        state = np.zeros((sites, 4, series))
        for year in range(years):
            now = scores[:, :, year]
            now += self.carry.mT @ state
            if year < len(given):
                given[year].impose(now.reshape(-1, series).T)
            state = KEPT @ state + self.summary.mT @ now
        return scores.reshape(-1, years, series)

    def given(self, seen: np.ndarray, ties: np.ndarray) -> list[Given]:
        """What :meth:`run` needs to keep the scores observed in years × (sites · 12)."""
        sites = len(self.carry)
        spread = np.einsum("ksj,skm->kjsm", ties, self.mixing).reshape(13 * sites, 12 * sites)
        covariance = loosened(spread.T @ spread, sites, TIES_TRUSTED)
        return [Given(year, covariance) for year in seen]


def _chain(steps: np.ndarray) -> np.ndarray:
    """The correlations among months that each remember only the one before, from sites × steps of correlations."""
    size = steps.shape[1] + 1
    matrix = np.tile(np.eye(size), (len(steps), 1, 1))
    for month in range(1, size):
        matrix[:, month, :month] = matrix[:, :month, month] = matrix[:, month - 1, :month] * steps[:, [month - 1]]
    return matrix


def month_before(scores: np.ndarray) -> np.ndarray:
    """Sites × years × 12, a month later."""
    before = np.roll(scores.reshape(len(scores), -1), 1, 1)
    before[:, 0] = np.nan
    return before.reshape(scores.shape)


def month_to_month(scores: np.ndarray) -> np.ndarray:
    """Sites × 12: each month's correlation with the one before, drawn a little towards the site's mean."""
    before = month_before(scores)
    usual = pairwise_correlation(scores.reshape(len(scores), -1, 1), before.reshape(len(scores), -1, 1))
    steps = pairwise_correlation(scores, before, usual, 2).diagonal(axis1=1, axis2=2)
    return np.clip(steps, -LARGEST_CORRELATION, LARGEST_CORRELATION)


def _regress_on_last_year(
    scores: np.ndarray, first_step: np.ndarray, within_year: np.ndarray, summary: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients of a year's scores on the sums of the year before, and the covariance that is left."""
    prior = first_step[:, None, None] * within_year[:, :, -1:] * within_year[:, :1]
    lagged = summary.mT @ pairwise_correlation(scores[:, :-1], scores[:, 1:], prior, PRIOR_YEARS)
    # No blend of this year's months may be wholly foretold, or what is left would not be a covariance.
    sums_root = np.linalg.cholesky(summary.mT @ within_year @ summary + 1e-4 * np.eye(3))
    year_root = np.linalg.cholesky(within_year)
    left, canonical, right = np.linalg.svd(np.linalg.solve(sums_root, lagged) @ np.linalg.inv(year_root).mT, False)
    foretold = left * np.minimum(canonical, LARGEST_CORRELATION)[:, None] @ right @ year_root.mT
    return np.linalg.solve(sums_root.mT, foretold), within_year - foretold.mT @ foretold


def _stable(summary: np.ndarray, carry: np.ndarray) -> np.ndarray:
    """The carry, weakened at any site whose state would not fade."""
    while (lasting := np.abs(np.linalg.eigvals(carry @ summary + KEPT)).max(1) > LARGEST_ROOT).any():
        carry = carry * np.where(lasting, 0.97, 1)[:, None, None]
    return carry


def _stationary_state(summary: np.ndarray, carry: np.ndarray, mixing: np.ndarray) -> np.ndarray:
    """The covariance of the state in the long run, by doubling."""
    step, shocks = carry @ summary + KEPT, mixing @ summary
    state = shocks.mT @ shocks
    for _ in range(8):
        state, step = state + step.mT @ state @ step, step @ step
    return state
