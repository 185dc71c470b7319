"""The corrected watershed member for a gauge with one to six years of inflow, where priors stand in for the rest.

The priors are in Box-Cox space, and were chosen on half of the reference basins.
"""

import numpy as np

from caudal.forecast.methods.blend.correction import Correction
from caudal.forecast.methods.blend.distribution import normal_draws
from caudal.forecast.methods.blend.series import LEADS, seasonal_mean

# The watershed model's error: its size, the months that this is worth, its memory, and the years against a bias.
ERROR, ERROR_MONTHS, ERROR_MEMORY, BIAS_YEARS = 0.3, 6, 0.7, 2
# The part of the error that the latest days foretell of the first month. It fades with the lead.
FORETOLD = 0.6
# Its error variance out of sample is greater by this much over the years of inflow.
OPTIMISM = 0.8


class NewGaugeCorrection(Correction):
    """With so few years, each season borrows its errors from the others, and the residuals are drawn, not resampled."""

    def _error_moments(self, errors: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        errors = np.where(weights[:, None] > 0, errors, np.nan)
        bias = seasonal_mean(errors, 0, 3 * BIAS_YEARS)
        overall = seasonal_mean(errors**2, ERROR**2, ERROR_MONTHS, np.inf)
        return bias, np.sqrt(seasonal_mean(errors**2, overall, ERROR_MONTHS))

    def _residuals(self, by_start: np.ndarray, years: np.ndarray) -> np.ndarray:
        # The model was calibrated on these very months, and errs more in others.
        size = np.sqrt(1 + OPTIMISM / self._data.years) * np.sqrt(1 - FORETOLD * ERROR_MEMORY ** (2 * LEADS))
        return normal_draws(np.outer(size, size) * ERROR_MEMORY ** np.abs(LEADS[:, None] - LEADS), len(years))
