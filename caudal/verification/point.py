"""Scores of single-valued forecasts f against observations o.

Cases with a missing value are left out, and an undefined score is NaN. ``weights`` counts each case that many times;
given as rows, it yields one score a row, which is how the bootstrap scores all its resamples at once.
"""

import numpy as np
from numpy.typing import ArrayLike

from caudal.verification.pairs import Pairs, Score, ratio


def rmse(forecast: ArrayLike, observed: ArrayLike, *, weights: ArrayLike | None = None) -> Score:
    """The root mean square error, ``√mean (f − o)²``, in the units of the values."""
    pairs = Pairs(forecast, observed, weights)
    return np.sqrt(pairs.mean((pairs.forecast - pairs.observed) ** 2))


def mae(forecast: ArrayLike, observed: ArrayLike, *, weights: ArrayLike | None = None) -> Score:
    """The mean absolute error, ``mean |f − o|``, in the units of the values."""
    pairs = Pairs(forecast, observed, weights)
    return pairs.mean(np.abs(pairs.forecast - pairs.observed))


def mape(forecast: ArrayLike, observed: ArrayLike, *, weights: ArrayLike | None = None) -> Score:
    """The mean absolute percentage error, ``100 · mean |f − o| / o``, over the cases with some flow."""
    pairs = Pairs(forecast, np.where(np.asarray(observed, float) > 0, observed, np.nan), weights)
    return 100 * pairs.mean(np.abs(pairs.forecast - pairs.observed) / pairs.observed)


def volume_error_percent(forecast: ArrayLike, observed: ArrayLike, *, weights: ArrayLike | None = None) -> Score:
    """The % volume error of seasonal forecasts, which is the :func:`mape` of their volumes."""
    return mape(forecast, observed, weights=weights)


def correlation(forecast: ArrayLike, observed: ArrayLike, *, weights: ArrayLike | None = None) -> Score:
    """Pearson's correlation."""
    pairs = Pairs(forecast, observed, weights)
    spreads = np.sqrt(pairs.variance(pairs.forecast) * pairs.variance(pairs.observed))
    return np.clip(ratio(pairs.covariance(pairs.forecast, pairs.observed), spreads), -1, 1)


def r2(forecast: ArrayLike, observed: ArrayLike, *, weights: ArrayLike | None = None) -> Score:
    """The square of the correlation. It is blind to bias; :func:`nse` is not."""
    return correlation(forecast, observed, weights=weights) ** 2


def nse(forecast: ArrayLike, observed: ArrayLike, *, weights: ArrayLike | None = None) -> Score:
    """The Nash-Sutcliffe efficiency, ``1 − Σ (f − o)² / Σ (o − ō)²``."""
    pairs = Pairs(forecast, observed, weights)
    return 1 - ratio(pairs.mean((pairs.forecast - pairs.observed) ** 2), pairs.variance(pairs.observed))


def index_of_agreement(forecast: ArrayLike, observed: ArrayLike, *, weights: ArrayLike | None = None) -> Score:
    """Willmott's index, ``1 − Σ (f − o)² / Σ (|f − ō| + |o − ō|)²``, from 0 to 1."""
    pairs = Pairs(forecast, observed, weights)
    centre = np.asarray(pairs.mean(pairs.observed))[..., None]
    potential = (np.abs(pairs.forecast - centre) + np.abs(pairs.observed - centre)) ** 2
    return 1 - ratio(pairs.mean((pairs.forecast - pairs.observed) ** 2), pairs.mean(potential))


def kge(forecast: ArrayLike, observed: ArrayLike, *, weights: ArrayLike | None = None) -> Score:
    """The Kling-Gupta efficiency, ``1 − √((r − 1)² + (σf/σo − 1)² + (μf/μo − 1)²)``."""
    pairs = Pairs(forecast, observed, weights)
    spread = np.sqrt(ratio(pairs.variance(pairs.forecast), pairs.variance(pairs.observed)))
    bias = ratio(pairs.mean(pairs.forecast), pairs.mean(pairs.observed))
    return 1 - np.sqrt(
        (correlation(forecast, observed, weights=weights) - 1) ** 2 + (spread - 1) ** 2 + (bias - 1) ** 2
    )
