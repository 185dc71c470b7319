"""Weighted ridge regression, one for each lead."""

from dataclasses import dataclass
from typing import Self

import numpy as np


@dataclass(frozen=True, eq=False)
class Ridge:
    """``slopes`` is leads × predictors, and ``inverse`` is each lead's ``(XᵀWX + Λ)⁻¹``.

    Predictors are leads × cases × predictors, or cases × predictors if all leads share them. Outcomes, weights and
    results are cases × leads.
    """

    slopes: np.ndarray
    inverse: np.ndarray

    @classmethod
    def fit(
        cls,
        predictors: np.ndarray,
        outcomes: np.ndarray,
        weights: np.ndarray,
        penalties: np.ndarray,
        prior: np.ndarray | float = 0.0,
    ) -> Self:
        """``β = (XᵀWX + Λ)⁻¹ (XᵀWy + Λβ₀)``, shrunk towards the ``prior`` slopes β₀ (Hoerl and Kennard 1970).

        A missing outcome must have no weight.
        """
        weighted = predictors.swapaxes(-1, -2) * weights.T[:, None]
        inverse = np.linalg.inv(weighted @ predictors + penalties[..., None] * np.eye(predictors.shape[-1]))
        moments = weighted @ np.nan_to_num(outcomes).T[:, :, None] + (penalties * prior)[..., None]
        return cls((inverse @ moments)[:, :, 0], inverse)

    def predict(self, predictors: np.ndarray) -> np.ndarray:
        return (predictors @ self.slopes[:, :, None])[:, :, 0].T

    def leave_one_out_residuals(self, predictors: np.ndarray, outcomes: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """``e / (1 − h)``, h being the case's leverage: its error had it been left out of the fit (Allen 1974)."""
        leverage = ((predictors @ self.inverse) * predictors).sum(2).T * weights
        return (outcomes - self.predict(predictors)) / (1 - leverage)
