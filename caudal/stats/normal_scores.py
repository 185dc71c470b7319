"""Values as the standard normal deviates of their ranks, and back."""

import numpy as np
from scipy.special import ndtri

# The score at which the back-transform stops, a little beyond the record's extremes.
OUTERMOST_SCORE = 3.5


def to_normal_scores(values: np.ndarray) -> np.ndarray:
    """Each column on its own. Equal values share the mean of their ranks, and missing ones stay missing."""
    rank = (values[:, None] > values * (1 + 1e-9)).sum(1) + (values[:, None] >= values * (1 - 1e-9)).sum(1)
    known = np.isfinite(values)
    return np.where(known, ndtri(rank / 2 / np.maximum(known.sum(0), 1)), np.nan)


def from_normal_scores(scores: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The quantiles of some values, none negative, at these scores. Repeated zeros stay a point mass.

    Each tail goes beyond the record by the square root of its extreme's ratio to the median, twofold at most.
    """
    ordered = np.sort(values[np.isfinite(values)])
    least, middle, most = ordered[0], ordered[len(ordered) // 2], ordered[-1]
    below, above = (np.sqrt([least / middle, most / middle]) if middle else np.array([0, 2])).clip(0.5, 2)
    knots = ndtri((np.arange(len(ordered)) + 0.5) / len(ordered))
    return np.interp(scores, [-OUTERMOST_SCORE, *knots, OUTERMOST_SCORE], [least * below, *ordered, most * above])
