"""Correlation matrices from records with gaps, and noise that follows them."""

import numpy as np

# The least variance in any direction. Identical sites would otherwise make a matrix singular.
FLOOR = 1e-6


def pairwise_correlation(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Each column of one array of standard scores against each of another, over the rows that both have; else 0."""
    has_first, has_second = np.isfinite(first).astype(float), np.isfinite(second).astype(float)
    first, second = np.nan_to_num(first), np.nan_to_num(second)
    scale = np.sqrt(((first**2).T @ has_second) * (has_first.T @ second**2))
    return np.where(has_first.T @ has_second >= 3, first.T @ second / np.maximum(scale, 1e-12), 0)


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


def agree_with(draws: np.ndarray, observed: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Normal draws (series × sites) conditioned on the sites observed: those take their value, and the rest follow."""
    known = np.isfinite(observed)
    if known.all():
        return np.broadcast_to(observed, draws.shape)
    if not known.any():
        return draws
    among = covariance[np.ix_(known, known)]
    # The ridge keeps a small disagreement between near twins from being read as a large signal.
    gain = np.linalg.solve(among + 0.02 * np.diag(among.diagonal()), covariance[known])
    return np.where(known, observed, draws + (observed[known] - draws[:, known]) @ gain)
