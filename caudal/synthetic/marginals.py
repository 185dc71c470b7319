"""The marginal distribution of a month's flow, or a year's, as a table of quantiles by standard normal score.

It passes through the record's own quantiles, zeros included, and goes on beyond them in bounded tails. Samples as
short as the record understate its deviation and skew, so that bias is then corrected.
"""

from functools import lru_cache

import numpy as np
from scipy.special import ndtri

SCORES = np.linspace(-4.5, 4.5, 145)
# For each unit of score beyond the record, the wet tail grows by the deviation of the record's logs, up to this share.
# The dry tail falls half as fast.
LARGEST_TAIL_SLOPE = 0.4
TRIAL_SAMPLES = 128
GAUSS_NEWTON_STEPS, RIDGE = 4, 0.03**2


def fit_quantiles(samples: np.ndarray, ceiling: np.ndarray) -> np.ndarray:
    """Columns × ``SCORES`` from years × columns. Below zero stands for zero."""
    ascending, counts = np.sort(samples, 0), np.isfinite(samples).sum(0)
    tables = np.array([empirical_quantiles(column[:count]) for column, count in zip(ascending.T, counts, strict=True)])
    varies = np.nanmax(samples, 0) > ascending[0]
    for count in np.unique(counts[varies]):
        alike = varies & (counts == count)
        tables[alike] = correct_sampling_bias(tables[alike], ascending[:count, alike], ceiling[alike, None])
    return tables


def values_at(tables: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """The inverse normal quantile transform. The first axis of the scores runs over the tables."""
    # Indexing the even grid, a row at a time, measures five times faster than numpy.interp.
    position = np.clip(scores, SCORES[0], SCORES[-1], order="C").reshape(len(tables), -1)
    position -= SCORES[0]
    position *= 1 / (SCORES[1] - SCORES[0])
    below = position.astype(np.int32)
    position -= below
    for row, at, table, rise in zip(position, below, tables, np.diff(tables, append=tables[:, -1:]), strict=True):
        row *= rise.take(at, mode="clip")
        row += table.take(at, mode="clip")
    return np.maximum(position, 0, out=position).reshape(scores.shape)


def scores_of(tables: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The normal quantile transform of rows × tables. A point mass, as zero, takes its mean score; a constant, NaN."""
    scores, density = np.full(values.shape, np.nan), np.exp(-(SCORES**2) / 2)
    for column, table in enumerate(np.maximum(tables, 0)):
        levels, level_of = np.unique(table, return_inverse=True)
        if len(levels) > 1:
            mean_scores = np.bincount(level_of, density * SCORES) / np.bincount(level_of, density)
            scores[:, column] = np.interp(values[:, column], levels, mean_scores)
    return np.clip(scores, -3, 3)


def empirical_quantiles(ascending: np.ndarray) -> np.ndarray:
    """One table, through Blom's plotting positions ``(i − 3/8) / (n + 1/4)``."""
    count, wet = len(ascending), ascending > 0
    if ascending[0] == ascending[-1]:
        return np.full(len(SCORES), ascending[0])
    scores, values = ndtri((np.arange(count) + 0.625) / (count + 0.25))[wet], ascending[wet]
    slope = min(np.log(ascending + 0.1 * ascending.mean()).std(), LARGEST_TAIL_SLOPE)
    table = np.interp(SCORES, scores, values) * (1 + slope * np.maximum(SCORES - scores[-1], 0))
    if wet.all():
        return table * np.exp(slope / 2 * np.minimum(SCORES - scores[0], 0))
    dry_until = ndtri(1 - wet.mean())
    return np.where(scores[0] > SCORES, values[0] * (SCORES - dry_until) / (scores[0] - dry_until), table)


def correct_sampling_bias(tables: np.ndarray, samples: np.ndarray, ceiling: np.ndarray) -> np.ndarray:
    """Least :func:`moment_errors`, by Gauss-Newton on four smooth factors of each table: of the whole, of all but the
    dry side, of the wet side, and of the tail."""
    top = ndtri(1 - 1 / len(samples))
    ramps = np.clip([(SCORES + 1.3) / 1.3, SCORES / top], 0, 1)
    basis = np.array([np.ones(len(SCORES)), *ramps, np.sqrt(np.clip(SCORES - top + 0.2, 0, 1.5))])

    def corrected(log_factors: np.ndarray) -> np.ndarray:
        return np.minimum(np.maximum.accumulate(tables * np.exp(log_factors @ basis), -1), ceiling)

    log_factors, differences = np.zeros((len(tables), 4)), 1e-3 * np.eye(5, 4, -1)[:, None]
    for _ in range(GAUSS_NEWTON_STEPS):
        errors = moment_errors(np.maximum(corrected(log_factors + differences), 0), samples)
        jacobian = np.moveaxis(errors[1:] - errors[0], 0, 1) / 1e-3
        gradient = jacobian @ errors[0][..., None] + RIDGE * log_factors[..., None]
        step = np.linalg.solve(jacobian @ jacobian.mT + RIDGE * np.eye(4), gradient)[..., 0]
        log_factors -= step / np.maximum(np.abs(step).max(1, keepdims=True) / 0.4, 1)
    return corrected(log_factors)


def moment_errors(tables: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """… × columns × 4: how far the mean, deviation, skew and p10 of samples drawn from … × columns × ``SCORES`` fall,
    on average, from those of the record's years × columns. Relative, and weighted."""
    mean, deviation, p10 = samples.mean(0), samples.std(0), np.quantile(samples, 0.1, axis=0)
    skew = (((samples - mean) / deviation) ** 3).mean(0)
    shares, p10_weights = _trial_samples(len(samples))
    standard = (tables - mean[:, None]) / deviation[:, None]
    square = standard * standard
    first, second, third = standard @ shares, square @ shares, square * standard @ shares
    variance = np.maximum(second - first * first, 1e-9)
    spread = np.sqrt(variance)
    skews = (third - first * (3 * variance + first * first)) / (variance * spread) * (variance > 1e-9)
    mean_error, deviation_error = first.mean(-1) * deviation / mean, spread.mean(-1) - 1
    skew_error = (skews.mean(-1) - skew) / np.maximum(np.abs(skew), 1)
    p10_error = (tables @ p10_weights - p10) / (p10 + 0.02 * mean)
    return np.stack([3 * mean_error, 1.5 * deviation_error, skew_error, p10_error], -1)


@lru_cache(maxsize=128)
def _trial_samples(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Normal samples of that size, as each one's share at each score; and the weights that give their mean p10."""
    levels = (np.random.default_rng(0).permutation(TRIAL_SAMPLES * count) + 0.5) / (TRIAL_SAMPLES * count)
    nearest = np.searchsorted((SCORES[1:] + SCORES[:-1]) / 2, ndtri(np.sort(levels.reshape(-1, count))))
    shares = np.array([np.bincount(sample, minlength=len(SCORES)) for sample in nearest]).T / count
    below, fraction = divmod(0.1 * (count - 1), 1)
    lower, upper = (np.bincount(nearest[:, int(below) + step], minlength=len(SCORES)) for step in (0, 1))
    return shares, ((1 - fraction) * lower + fraction * upper) / TRIAL_SAMPLES
