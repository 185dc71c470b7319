"""Intervals for scores, from resampling whole years: the errors within one year are not independent."""

import numpy as np

RESAMPLES = 500
INTERVAL_PERCENTILES = (5, 95)
LEAST_YEARS = 3


def year_weights(years: np.ndarray, *, seed: int = 0, resamples: int = RESAMPLES) -> np.ndarray:
    """How often each case counts in each resample of its years, as rows. The first row is the sample itself, and is
    the only one if the years are too few."""
    distinct, year_of = np.unique(years, return_inverse=True)
    count = len(distinct)
    if count < LEAST_YEARS:
        return np.ones((1, len(years)))
    drawn = np.random.default_rng(seed).multinomial(count, np.full(count, 1 / count), resamples)
    return np.vstack([np.ones(count), drawn])[:, year_of]


def with_interval(scores: np.ndarray) -> tuple[float, float, float]:
    """From one score a row of :func:`year_weights`: the score, and the ends of its 90 % interval."""
    resampled = scores[1:][np.isfinite(scores[1:])]
    if not np.isfinite(scores[0]) or len(resampled) <= len(scores) / 2:
        return float(scores[0]), np.nan, np.nan
    low, high = np.percentile(resampled, INTERVAL_PERCENTILES, method="nearest")
    return float(scores[0]), float(low), float(high)
