"""Correlation matrices from records with gaps, and normal draws that follow them."""

import numpy as np

# Identical sites would otherwise make a matrix singular.
LEAST_EIGENVALUE = 1e-6
LEAST_ROWS = 4


def standard_scores(values: np.ndarray) -> np.ndarray:
    """``(x − mean) / deviation`` along the first axis. A column that never varies becomes missing."""
    known = np.isfinite(values)
    count = np.maximum(known.sum(0), 1)
    departures = values - np.nansum(values, 0) / count
    deviation = np.sqrt(np.nansum(departures**2, 0) / count)
    return departures / np.where(deviation > 1e-9, deviation, np.nan)


def pairwise_correlation(
    first: np.ndarray, second: np.ndarray, prior: np.ndarray | float = 0, prior_rows: float = 0
) -> np.ndarray:
    """… × m × n from standard scores as … × rows × m and … × rows × n, over the rows that each pair has.

    It is shrunk towards the prior, which counts as so many rows, and stands alone where there are too few.
    """
    has_first, has_second = np.isfinite(first).astype(float), np.isfinite(second).astype(float)
    first, second = np.nan_to_num(first), np.nan_to_num(second)
    scale = np.sqrt(((first**2).mT @ has_second) * (has_first.mT @ second**2))
    shared = has_first.mT @ has_second
    weight = (shared >= LEAST_ROWS) * shared / np.maximum(shared + prior_rows, 1)
    return weight * (first.mT @ second) / np.maximum(scale, 1e-12) + (1 - weight) * prior


def cross_correlation(scores: np.ndarray) -> np.ndarray:
    """Sites × sites from months × sites. A pair with under two years in common gets ``max_k r_ik r_kj``."""
    known = np.isfinite(scores).astype(float)
    enough = known.T @ known >= 24
    direct = pairwise_correlation(scores, scores) * enough
    return direct if enough.all() else np.where(enough, direct, (direct[:, :, None] * direct).max(1))


def clip_eigenvalues(matrices: np.ndarray, least: float) -> np.ndarray:
    """The nearest symmetric matrices that have no smaller eigenvalue (Higham, 1988)."""
    values, vectors = np.linalg.eigh(matrices)
    return vectors * np.maximum(values, least)[..., None, :] @ vectors.mT


def nearest_correlation(matrices: np.ndarray, least: float = LEAST_EIGENVALUE) -> np.ndarray:
    """Positive definite correlation matrices close to these: eigenvalues clipped, then rescaled."""
    symmetric = np.where(np.eye(matrices.shape[-1], dtype=bool), 1, (matrices + matrices.mT) / 2)
    repaired = clip_eigenvalues(symmetric, least)
    scale = np.sqrt(np.linalg.diagonal(repaired))
    return repaired / scale[..., None] / scale[..., None, :]


def cholesky_factor(covariance: np.ndarray) -> np.ndarray:
    """The lower triangular B with B Bᵀ equal to a covariance matrix, repaired if need be."""
    deviation = np.sqrt(np.maximum(np.linalg.diagonal(covariance), LEAST_EIGENVALUE))
    correlation = nearest_correlation(covariance / deviation[..., None] / deviation[..., None, :])
    return deviation[..., None] * np.linalg.cholesky(correlation)


def shrink_cross_covariance(covariance: np.ndarray, sites: int, kept: float) -> np.ndarray:
    """With that share of the terms between sites, so that a small disagreement of near twins is no large signal."""
    site = np.arange(len(covariance)) // (len(covariance) // sites)
    return covariance * np.where(site[:, None] == site, 1, kept)


class ConditionalNormal:
    """Conditioning by kriging: ``x_u += Σ_uo Σ_oo⁻¹ (observed − x_o)``, u being the variables that are NaN.

    ``observed`` is one row of variables for all series, or a row for each with the same gaps.
    """

    def __init__(self, observed: np.ndarray, covariance: np.ndarray) -> None:
        self._known = known = np.isfinite(np.atleast_2d(observed)[0])
        self._values, self._gain = observed[..., known], np.empty((len(known), 0))
        if not known.all():
            self._gain = np.linalg.solve(covariance[np.ix_(known, known)], covariance[np.ix_(known, ~known)])

    def impose(self, draws: np.ndarray) -> None:
        """On free draws as series × variables, in place."""
        draws[:, ~self._known] += (self._values - draws[:, self._known]) @ self._gain
        draws[:, self._known] = self._values
