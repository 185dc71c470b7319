"""The normal scores behind the default generator: a linear state-space model that steps a hydrological year at a time.

For each site, with row vectors, the twelve scores z of a year and the state s that it leaves are::

    z = s · transition + innovations · loading        s ← s · DECAY + z · aggregation

The state holds the last month, the last year's index (its scores, weighted by their deviations in hm³), its dry season,
and an exponentially weighted mean of the indices. The thirteen innovations, one for the year and one a month, are each
correlated with the same innovation of the other sites. Every array here has the sites on its first axis.
"""

from collections.abc import Iterable, Sequence
from typing import Self

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

from caudal.core.frozen import Array, Frozen
from caudal.stats.covariance import (
    ConditionalNormal,
    nearest_correlation,
    pairwise_correlation,
    shrink_cross_covariance,
)
from caudal.synthetic.persistence import SLOW_DECAY, Persistence

LAST_MONTH, LAST_YEAR, DRY_SEASON, SLOW_MEAN = range(4)
DECAY = np.diag([0, 0, 0, SLOW_DECAY])
# A site's correlations are shrunk towards those of a periodic AR(1), which counts as this many years.
PRIOR_YEARS = 50
LARGEST_CORRELATION = 0.985
LARGEST_SPECTRAL_RADIUS = 0.96
PERSISTENCE_STEPS = 4
# Kept in full, the differences between sites would seem to reveal the year's innovation, and narrow what follows.
CROSS_COVARIANCE_KEPT = 0.6


class StateSpace(Frozen):
    """By site: ``aggregation`` is 12 × 4, ``transition`` 4 × 12 and ``loading`` 13 × 12."""

    aggregation: Array
    transition: Array
    loading: Array

    @classmethod
    def fit(cls, scores: np.ndarray, weights: np.ndarray, persistence: Persistence) -> Self:
        """From sites × years × 12 of scores, and sites × 12 of weights in the year's index."""
        lag1 = periodic_lag1(scores)
        within_year = pairwise_correlation(scores, scores, markov_correlation(lag1[:, 1:]), PRIOR_YEARS)
        within_year = nearest_correlation(within_year, 0.01)
        aggregation = aggregation_matrix(weights, within_year)
        transition, residual = regress_on_last_year(scores, lag1[:, 0], within_year, aggregation[..., :SLOW_MEAN])
        loading = loading_matrix(residual, aggregation[..., [LAST_YEAR]])
        transition = add_persistence(aggregation, transition, loading, persistence)
        state = stationary_covariance(aggregation, transition, loading)
        deviation = np.sqrt(((state @ transition) * transition).sum(1) + (loading**2).sum(1))[:, None]
        return cls(
            aggregation=aggregation * deviation.mT, transition=transition / deviation, loading=loading / deviation
        )

    def run(self, noise: np.ndarray, cross_factors: np.ndarray, given: Sequence[ConditionalNormal] = ()) -> np.ndarray:
        """(Sites · 12) × years × series of scores from years × series × (13 · sites) of white noise.

        ``cross_factors`` is 13 × sites × sites: the Cholesky factor of each innovation's cross-correlation. The first
        years keep what is ``given`` of them.
        """
        (years, series, _), sites = noise.shape, len(self.transition)
        innovations = cross_factors @ noise.reshape(-1, 13, sites).transpose(1, 2, 0)
        scores = (self.loading.mT @ innovations.swapaxes(0, 1)).reshape(sites, 12, years, series)
        state = np.zeros((sites, 4, series))
        for year in range(years):
            now = scores[:, :, year]
            now += self.transition.mT @ state
            if year < len(given):
                given[year].impose(now.reshape(-1, series).T)
            state = DECAY @ state + self.aggregation.mT @ now
        return scores.reshape(-1, years, series)

    def given(self, observed: Iterable[np.ndarray], cross_factors: np.ndarray) -> list[ConditionalNormal]:
        """What :meth:`run` needs to keep the scores observed in each year, as sites · 12 or series × (sites · 12)."""
        sites = len(self.transition)
        loading = np.einsum("ksj,skm->kjsm", cross_factors, self.loading).reshape(13 * sites, 12 * sites)
        covariance = shrink_cross_covariance(loading.T @ loading, sites, CROSS_COVARIANCE_KEPT)
        return [ConditionalNormal(year, covariance) for year in observed]


def month_before(scores: np.ndarray) -> np.ndarray:
    """Sites × years × 12, lagged by one month."""
    return np.insert(scores.reshape(len(scores), -1)[:, :-1], 0, np.nan, 1).reshape(scores.shape)


def periodic_lag1(scores: np.ndarray) -> np.ndarray:
    """Sites × 12: each month's correlation with the one before (Thomas-Fiering), shrunk towards the site's mean."""
    before = month_before(scores)
    pooled = pairwise_correlation(scores.reshape(len(scores), -1, 1), before.reshape(len(scores), -1, 1))
    return np.linalg.diagonal(pairwise_correlation(scores, before, pooled, 2)).clip(
        -LARGEST_CORRELATION, LARGEST_CORRELATION
    )


def markov_correlation(lag1: np.ndarray) -> np.ndarray:
    """Sites × 12 × 12 from sites × 11: in a periodic AR(1), ``r_ij`` is the product of the lag-one terms between."""
    matrix = np.tile(np.eye(12), (len(lag1), 1, 1))
    for month in range(1, 12):
        matrix[:, month, :month] = matrix[:, :month, month] = matrix[:, month - 1, :month] * lag1[:, [month - 1]]
    return matrix


def aggregation_matrix(weights: np.ndarray, within_year: np.ndarray) -> np.ndarray:
    """Sites × 12 × 4. The first three sums have unit variance; the dry season is the four months of least weight."""
    dry_season = weights <= np.sort(weights)[:, [3]]
    sums = np.stack([np.broadcast_to(np.eye(12)[-1], weights.shape), weights, dry_season], -1)
    sums /= np.sqrt(np.linalg.diagonal(sums.mT @ within_year @ sums))[:, None]
    return np.concatenate([sums, (1 - SLOW_DECAY) * sums[..., [LAST_YEAR]]], -1)


def regress_on_last_year(
    scores: np.ndarray, first_lag1: np.ndarray, within_year: np.ndarray, sums: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients (3 × 12) of a year's scores on the sums of the year before, and the residual covariance.

    The canonical correlations (Hotelling, 1936) are kept under one, so that the latter is positive definite.
    """
    prior = first_lag1[:, None, None] * within_year[:, :, -1:] * within_year[:, :1]
    lagged = sums.mT @ pairwise_correlation(scores[:, :-1], scores[:, 1:], prior, PRIOR_YEARS)
    sums_factor = np.linalg.cholesky(sums.mT @ within_year @ sums + 1e-4 * np.eye(3))
    year_factor = np.linalg.cholesky(within_year)
    left, canonical, right = np.linalg.svd(np.linalg.solve(sums_factor, lagged) @ np.linalg.inv(year_factor).mT, False)
    explained = left * np.minimum(canonical, LARGEST_CORRELATION)[:, None] @ right @ year_factor.mT
    return np.linalg.solve(sums_factor.mT, explained), within_year - explained.mT @ explained


def loading_matrix(residual: np.ndarray, index: np.ndarray) -> np.ndarray:
    """13 × 12, with ``Lᵀ L`` the residual covariance and only its first row moving the year's index (12 × 1)."""
    factor = np.linalg.cholesky(residual).mT
    annual = factor @ index
    annual /= np.linalg.norm(annual, axis=1, keepdims=True)
    return np.concatenate([annual.mT, np.eye(12) - annual @ annual.mT], 1) @ factor


def add_persistence(
    aggregation: np.ndarray, transition: np.ndarray, loading: np.ndarray, persistence: Persistence
) -> np.ndarray:
    """The transition (4 × 12) with the slow mean's row, iterated until the indices have the lag-one correlation wanted.

    Persistence enters as the year's own innovation would, which leaves the step from the last month smooth.
    """
    index = aggregation[..., [LAST_YEAR]]
    shape = loading[:, 0] / (loading[:, :1] @ index)[:, 0]
    transition = _stable(aggregation, np.concatenate([transition, (persistence.slow[:, None] * shape)[:, None]], 1))
    for _ in range(PERSISTENCE_STEPS):
        state = stationary_covariance(aggregation, transition, loading)
        lag1 = (state @ transition @ index)[:, LAST_YEAR, 0] / state[:, LAST_YEAR, LAST_YEAR]
        transition[:, LAST_YEAR] += 0.8 * (persistence.lag1 - lag1)[:, None] * shape
        transition = _stable(aggregation, transition)
    return transition


def stationary_covariance(aggregation: np.ndarray, transition: np.ndarray, loading: np.ndarray) -> np.ndarray:
    """Sites × 4 × 4: the solution of Lyapunov's equation ``P = Aᵀ P A + Q`` for the state."""
    steps, inputs = transition @ aggregation + DECAY, loading @ aggregation
    return np.array([solve_discrete_lyapunov(a.T, b.T @ b) for a, b in zip(steps, inputs, strict=True)])


def _stable(aggregation: np.ndarray, transition: np.ndarray) -> np.ndarray:
    while (
        lasting := np.abs(np.linalg.eigvals(transition @ aggregation + DECAY)).max(1) > LARGEST_SPECTRAL_RADIUS
    ).any():
        transition = transition * np.where(lasting, 0.97, 1)[:, None, None]
    return transition
