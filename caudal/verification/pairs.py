"""Forecasts paired with observations, and the weighted means that every score is made of."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from caudal.errors import CaudalError
from caudal.text import Message

# A float, or an array with one score for each row of weights.
Score = Any


class Pairs:
    """The cases in which both values are known. ``weights`` has one value a case, or rows of them."""

    def __init__(self, forecast: ArrayLike, observed: ArrayLike, weights: ArrayLike | None = None) -> None:
        forecast, observed = np.atleast_1d(np.asarray(forecast, float), np.asarray(observed, float))
        counts = np.ones(observed.shape) if weights is None else np.asarray(weights, float)
        if observed.ndim != 1 or not forecast.shape == observed.shape == counts.shape[-1:]:
            raise CaudalError(
                Message(
                    "scores.counts",
                    "there are {forecasts} forecasts, {observations} observations and {weights} weights; "
                    "give one of each a case",
                    forecasts=forecast.size,
                    observations=observed.size,
                    weights=counts.shape[-1],
                )
            )
        known = np.isfinite(forecast) & np.isfinite(observed)
        self.forecast, self.observed = forecast[known], observed[known]
        self._weights = counts if known.all() else counts[..., known]
        self._total = self._weights @ np.ones(len(self.observed))

    def mean(self, values: np.ndarray) -> Score:
        """Of one value a case, or of a row of them for each row of weights. NaN without cases."""
        total = self._weights @ values if values.ndim == 1 else np.vecdot(self._weights, values)
        return ratio(total, self._total)

    def covariance(self, first: np.ndarray, second: np.ndarray) -> Score:
        # Measured from one of its own values, a constant has exactly no variance.
        first, second = first - first[:1], second - second[:1]
        return self.mean(first * second) - self.mean(first) * self.mean(second)

    def variance(self, values: np.ndarray) -> Score:
        """Zero where the cases that count are all alike, whatever the rounding."""
        variance = self.covariance(values, values)
        return np.where(variance <= 1e-12 * self.mean((values - values[:1]) ** 2), 0, variance)[()]


def ratio(top: ArrayLike, bottom: ArrayLike) -> Score:
    """NaN where the divisor is zero: the score is undefined there."""
    return (np.asarray(top, float) / np.where(np.asarray(bottom) == 0, np.nan, np.asarray(bottom, float)))[()]
