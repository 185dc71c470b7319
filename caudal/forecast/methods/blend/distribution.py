"""A forecast as each month's quantiles and the correlation between months: the form in which members are averaged."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtri

from caudal.forecast.methods.blend.history import LEADS

# Quantiles are kept at these normal scores.
STEP = 0.5
KNOTS = np.arange(-4, 4 + STEP, STEP)
MIDDLE = len(KNOTS) // 2
# The smoothing of a member's quantiles, in normal scores. It widens towards the tails, where the years are few.
BANDWIDTHS = 0.4 * (1 + KNOTS**2 / 4)


@dataclass(frozen=True, eq=False)
class Distribution:
    """``quantiles`` is starts × leads × knots on the working scale; ``correlation`` is that of the leads' scores."""

    quantiles: np.ndarray
    correlation: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, weights: np.ndarray | None = None) -> Self:
        """From starts × scenarios × leads, with the scenarios' weights if they are not equal.

        Each quantile is a local straight line through the values against their scores, so the tails run on beyond the
        record's extremes at the slope that they had.
        """
        by_lead = values.swapaxes(1, 2)
        order = by_lead.argsort(2, kind="stable")
        chances = np.full(values.shape[1], 1 / values.shape[1]) if weights is None else weights / weights.sum()
        shares = chances if weights is None else chances[order]
        scores = ndtri((shares.cumsum(-1) - shares / 2).clip(1e-6, 1 - 1e-6))

        offsets = scores[..., None] - KNOTS
        kernel = np.exp(-0.5 * (offsets / BANDWIDTHS) ** 2) * shares[..., None] + 1e-30
        kernel /= kernel.sum(-2, keepdims=True)
        centre = (kernel * offsets).sum(-2, keepdims=True)
        variance = (kernel * (offsets - centre) ** 2).sum(-2, keepdims=True) + 1e-6
        smoother = kernel * (1 - centre * (offsets - centre) / variance)
        quantiles = (np.take_along_axis(by_lead, order, 2)[..., None, :] @ smoother)[..., 0, :]

        placed = np.empty(by_lead.shape)
        np.put_along_axis(placed, order, np.broadcast_to(scores, order.shape), 2)
        covariance = ((placed * chances) @ placed.swapaxes(1, 2)).mean(0) + 1e-9 * np.eye(len(LEADS))
        deviations = np.sqrt(np.diag(covariance))
        return cls(np.sort(quantiles), covariance / deviations / deviations[:, None])

    @classmethod
    def average(cls, members: list[Self], weights: np.ndarray) -> Self:
        """By members × leads of weights. The nearest months' weights also average the correlations."""
        quantiles = np.einsum("ml,mslk->slk", weights, np.array([member.quantiles for member in members]))
        return cls(quantiles, np.tensordot(weights[:, :3].mean(1), [member.correlation for member in members], 1))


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
    """Traces × leads of normal scores. Each lead has exactly one in each of ``count`` equally likely intervals, and
    the sample has almost exactly that correlation, so the draw adds next to no noise."""
    half = rng.standard_normal((count // 2, len(LEADS)))
    half = np.linalg.solve(np.linalg.cholesky(half.T @ half), half.T).T
    drawn = np.vstack([half, -half]) @ np.linalg.cholesky(correlation).T
    return ndtri((np.arange(count) + 0.5) / count)[drawn.argsort(0).argsort(0)]
