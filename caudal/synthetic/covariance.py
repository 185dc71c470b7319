"""Correlation matrices from records with gaps, and noise that follows them."""

import numpy as np

# The least variance in any direction. Identical sites would otherwise make a matrix singular.
FLOOR = 1e-6
LEAST_ROWS = 4


def standard_scores(values: np.ndarray) -> np.ndarray:
    """Along the first axis. What is missing stays so, and a column that never varies becomes missing."""
    known = np.isfinite(values)
    count = np.maximum(known.sum(0), 1)
    departures = values - np.where(known, values, 0).sum(0) / count
    deviation = np.sqrt(np.where(known, departures**2, 0).sum(0) / count)
    return departures / np.where(deviation > 1e-9, deviation, np.nan)


def pairwise_correlation(
    first: np.ndarray, second: np.ndarray, prior: np.ndarray | float = 0, rows: float = 0
) -> np.ndarray:
    """Each column of one array of standard scores against each of another, over the rows that both have.

    The prior counts as that many rows, and stands alone where there are too few. Either array may be a stack.
    """
    has_first, has_second = np.isfinite(first).astype(float), np.isfinite(second).astype(float)
    first, second = np.nan_to_num(first), np.nan_to_num(second)
    scale = np.sqrt(((first**2).mT @ has_second) * (has_first.mT @ second**2))
    shared = has_first.mT @ has_second
    weight = (shared >= LEAST_ROWS) * shared / np.maximum(shared + rows, 1)
    return weight * (first.mT @ second) / np.maximum(scale, 1e-12) + (1 - weight) * prior


def correlation_between_sites(scores: np.ndarray) -> np.ndarray:
    """From months × sites. Two sites with under two years in common are as tied as a third site makes them."""
    known = np.isfinite(scores).astype(float)
    enough = known.T @ known >= 24
    direct = pairwise_correlation(scores, scores) * enough
    return direct if enough.all() else np.where(enough, direct, (direct[:, :, None] * direct).max(1))


def valid_correlation(matrix: np.ndarray, floor: float = FLOOR) -> np.ndarray:
    """A positive definite correlation matrix close to this one, or to each of a stack."""
    size = matrix.shape[-1]
    matrix = np.where(np.eye(size, dtype=bool), 1, (matrix + matrix.mT) / 2)
    values, vectors = np.linalg.eigh(matrix)
    repaired = vectors * np.maximum(values, floor)[..., None, :] @ vectors.mT
    scale = np.sqrt(np.einsum("...ii->...i", repaired))
    return repaired / scale[..., None] / scale[..., None, :]


def lower_root(covariance: np.ndarray) -> np.ndarray:
    """The lower triangular B with B Bᵀ equal to a covariance matrix, repaired if need be."""
    deviation = np.sqrt(np.maximum(np.einsum("...ii->...i", covariance), FLOOR))
    correlation = valid_correlation(covariance / deviation[..., None] / deviation[..., None, :])
    return deviation[..., None] * np.linalg.cholesky(correlation)


class Given:
    """Normal draws, given the variables observed (the rest are NaN): those take their value, and the others follow."""

    def __init__(self, observed: np.ndarray, covariance: np.ndarray) -> None:
        self._known = known = np.isfinite(observed)
        self._values = observed[known]
        self._gain = (
            np.empty((len(known), 0))
            if known.all()
            else np.linalg.solve(covariance[np.ix_(known, known)], covariance[np.ix_(known, ~known)])
        )

    def impose(self, draws: np.ndarray) -> None:
        """On series × variables, in place."""
        draws[:, ~self._known] += (self._values - draws[:, self._known]) @ self._gain
        draws[:, self._known] = self._values


def loosened(covariance: np.ndarray, sites: int, share: float) -> np.ndarray:
    """With that share of the ties between sites, so that a small disagreement of near twins is not a large signal."""
    site = np.arange(len(covariance)) // (len(covariance) // sites)
    return covariance * np.where(site[:, None] == site, 1, share)
