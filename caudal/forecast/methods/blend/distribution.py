"""A forecast as each month's quantiles and the correlation between months: the form in which members are averaged."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
from scipy.special import ndtri

from caudal.forecast.methods.blend.series import LEADS

# Quantiles are kept at these normal scores.
STEP = 0.5
KNOTS = np.arange(-4, 4 + STEP, STEP)
# The smoothing of a member's quantiles, in normal scores. It widens towards the tails, where the years are few.
BANDWIDTHS = 0.4 * (1 + KNOTS**2 / 4)
# Fewer could not have every correlation between twelve months.
LEAST_DRAWS = 40


@dataclass(frozen=True, eq=False)
class Ensemble:
    """What a member expects: starts × years × leads in Box-Cox space, and the month at which each year opened,
    unless they are drawn."""

    values: np.ndarray
    openings: np.ndarray | None

    def moved(self, before: "Ensemble", after: "Ensemble") -> "Ensemble":
        """Shifted and narrowed, lead by lead, as another member was by some news."""
        centre = self.values.mean(1, keepdims=True)
        shift = after.values.mean(1, keepdims=True) - before.values.mean(1, keepdims=True)
        ratio = (after.values.std(1, keepdims=True) + 1e-9) / (before.values.std(1, keepdims=True) + 1e-9)
        return Ensemble(centre + shift + ratio * (self.values - centre), self.openings)


@dataclass(frozen=True, eq=False)
class Distribution:
    """``quantiles`` is starts × leads × knots in Box-Cox space; ``correlation`` is that of the leads' normal scores."""

    quantiles: np.ndarray
    correlation: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, weights: np.ndarray | None = None) -> Self:
        """From starts × years × leads, with the years' weights if they are not equal."""
        by_lead = values.swapaxes(1, 2)
        order = by_lead.argsort(2, kind="stable")
        chances = np.full(values.shape[1], 1 / values.shape[1]) if weights is None else weights / weights.sum()
        sorted_scores, smoother = _equal_smoother(len(chances)) if weights is None else _smoother(chances[order])
        quantiles = (np.sort(by_lead)[..., None, :] @ smoother)[..., 0, :]

        scores = np.empty(by_lead.shape)
        np.put_along_axis(scores, order, np.broadcast_to(sorted_scores, order.shape), 2)
        return cls(np.sort(quantiles), score_correlation(scores, chances))

    def given(self, score: float, correlation: float) -> Self:
        """Conditioned on a normal score that has that correlation with the first month's, by the Gaussian copula."""
        with_leads = correlation * self.correlation[0]
        spread = np.sqrt(1 - with_leads**2)
        quantiles = values_at(self.quantiles, with_leads * score + np.outer(KNOTS, spread)).swapaxes(1, 2)
        return type(self)(quantiles, (self.correlation - np.outer(with_leads, with_leads)) / np.outer(spread, spread))

    @classmethod
    def average(cls, members: list[Self], weights: np.ndarray) -> Self:
        """By members × leads of weights. The nearest months' weights also average the correlations."""
        quantiles = average_quantiles(np.array([member.quantiles for member in members]), weights)
        return cls(quantiles, np.tensordot(weights[:, :3].mean(1), [member.correlation for member in members], 1))


def _smoother(sorted_chances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    scores = ndtri(plotting_positions(sorted_chances))
    return scores, local_linear_smoother(scores, sorted_chances)


@lru_cache(maxsize=64)
def _equal_smoother(count: int) -> tuple[np.ndarray, np.ndarray]:
    return _smoother(np.full(count, 1 / count))


def plotting_positions(chances: np.ndarray) -> np.ndarray:
    """The middle of each sorted value's share of probability: ``(i − ½) / n`` when they are equal (Hazen 1914)."""
    return (chances.cumsum(-1) - chances / 2).clip(1e-6, 1 - 1e-6)


def local_linear_smoother(scores: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """Values × knots: the weights of a local linear regression on the normal scores (Fan and Gijbels 1996).

    Being a line, it carries the tails on beyond the record's extremes at the slope that they had.
    """
    offsets = scores[..., None] - KNOTS
    kernel = np.exp(-0.5 * (offsets / BANDWIDTHS) ** 2) * chances[..., None] + 1e-30
    kernel /= kernel.sum(-2, keepdims=True)
    centre = (kernel * offsets).sum(-2, keepdims=True)
    variance = (kernel * (offsets - centre) ** 2).sum(-2, keepdims=True) + 1e-6
    return kernel * (1 - centre * (offsets - centre) / variance)


def score_correlation(scores: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """Leads × leads, pooled over starts × leads × years of normal scores."""
    covariance = ((scores * chances) @ scores.swapaxes(1, 2)).mean(0) + 1e-9 * np.eye(len(LEADS))
    deviations = np.sqrt(np.diag(covariance))
    return covariance / np.outer(deviations, deviations)


def average_quantiles(quantiles: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Members × starts × leads × knots, averaged by members × leads of weights (Vincent 1912)."""
    return np.einsum("ml,mslk->slk", weights, quantiles)


def values_at(quantiles: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Starts × traces × leads, from starts × leads × knots and traces × leads of normal scores."""
    position = ((scores - KNOTS[0]) / STEP).clip(0, len(KNOTS) - 1.001)
    below = position.astype(int)
    low = quantiles[:, LEADS, below]
    return low + (position - below) * (quantiles[:, LEADS, below + 1] - low)


def scores_of(quantiles: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The normal score of each of starts × leads of values; missing where the value is."""
    passed = (values[..., None] - quantiles[..., :-1]) / np.maximum(np.diff(quantiles), 1e-9)
    return KNOTS[0] + STEP * passed.clip(0, 1).sum(-1)


def correlated_scores(correlation: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Traces × leads of normal scores from a Gaussian copula, as a Latin hypercube (Iman and Conover 1982).

    Each lead has one score in each of ``count`` equally likely intervals, so the draw adds next to no noise.
    """
    half = rng.standard_normal((count // 2, len(LEADS)))
    uncorrelated = np.linalg.solve(np.linalg.cholesky(half.T @ half), half.T).T
    drawn = np.vstack([uncorrelated, -uncorrelated]) @ np.linalg.cholesky(correlation).T
    ranks = drawn.argsort(0).argsort(0)
    return ndtri((np.arange(count) + 0.5) / count)[ranks]


def normal_draws(covariance: np.ndarray, count: int) -> np.ndarray:
    """Draws × leads, always the same."""
    deviation = np.sqrt(np.diag(covariance))
    scores = correlated_scores(
        covariance / np.outer(deviation, deviation), max(count, LEAST_DRAWS), np.random.default_rng(0)
    )
    return deviation * np.resize(scores, (count, len(LEADS)))
