"""The members for a gauge with one to six years of inflow, in which priors stand in for what it cannot show.

The priors are in Box-Cox space, and were chosen on half of the reference basins.
"""

import numpy as np

from caudal.forecast.methods.blend.correction import Correction
from caudal.forecast.methods.blend.distribution import Ensemble, correlated_scores
from caudal.forecast.methods.blend.series import LEADS, months_apart
from caudal.forecast.methods.blend.training import POWER, TrainingData

PERSISTENCE = "persistence"
MONTHS_USED, DRAWS = 120, 40
# A month's standard deviation between years at the mean flow, and the months of evidence that it is worth.
DEVIATION, DEVIATION_MONTHS = 0.75, 6
# The seasonal cycle's standard deviation and its smoothness, in months.
CYCLE_DEVIATION, CYCLE_MONTHS = 1.0, 2.5
# An anomaly's parts: the share of its variance that each has, and its correlation from one month to the next.
MEMORY = {0.1: 0.0, 0.7: 0.65, 0.2: 0.95}
# The watershed model's error: its size, the months that this is worth, its memory, and the years against a bias.
ERROR, ERROR_MONTHS, ERROR_MEMORY, BIAS_YEARS = 0.3, 6, 0.7, 2
# The part of the error that the latest days foretell of the first month. It fades with the lead.
FORETOLD = 0.3
# Its error variance out of sample is greater by this much over the years of inflow.
OPTIMISM = 1.5
SEASON_MONTHS = 1.2


def season_kernel(months: np.ndarray, width: float) -> np.ndarray:
    """The periodic covariance of months that far apart (MacKay 1998): about a bell of that width, each year."""
    return np.exp(-2 * (np.sin(np.pi * months / 12) * 6 / np.pi / width) ** 2)


def seasonal_mean(values: np.ndarray, prior: np.ndarray | float, prior_months: float, width: float) -> np.ndarray:
    """Seasons × columns from months × columns: the mean of the nearby seasons' values, shrunk towards a prior."""
    weights = season_kernel(months_apart(np.arange(len(values)), np.arange(12)[:, None]), width)
    return (weights @ np.nan_to_num(values) + prior * prior_months) / (weights @ np.isfinite(values) + prior_months)


def kriging(covariance: np.ndarray, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and covariance of the last values of a zero-mean Gaussian process, given its first ones (Rasmussen and
    Williams 2006, equation 2.19)."""
    count = len(known)
    gain = np.linalg.solve(covariance[:count, :count], covariance[:count, count:]).T
    return gain @ known, covariance[count:, count:] - gain @ covariance[:count, count:]


def persistence(data: TrainingData) -> Ensemble:
    """The flow as a smooth seasonal cycle plus anomalies that fade. Not knowing the cycle widens the band."""
    flow = data.box_cox(data.record.flow_hm3)
    past = np.flatnonzero(np.isfinite(flow))[-MONTHS_USED:]
    months = np.append(past, len(flow) + LEADS)
    apart = np.abs(months[:, None] - months)
    cycle = CYCLE_DEVIATION**2 * (1 + season_kernel(apart, CYCLE_MONTHS))
    memory = sum(share * correlation**apart for share, correlation in MEMORY.items())

    # Wet seasons vary more. Years that differ show by how much this river departs from that.
    level = np.maximum(1 + POWER * seasonal_mean(flow[:, None], 0, 1e-3, SEASON_MONTHS)[:, 0], 0.4) ** 2
    years = np.append(flow, np.full(-len(flow) % 12, np.nan)).reshape(-1, 12)
    counts = np.isfinite(years).sum(0)
    anomalies = years - np.nansum(years, 0) / np.maximum(counts, 1)
    squares = ((anomalies / level) ** 2 * counts / np.where(counts > 1, counts - 1, np.nan)).reshape(-1, 1)
    overall = seasonal_mean(squares, DEVIATION**2, DEVIATION_MONTHS, np.inf)
    deviation = (level * np.sqrt(seasonal_mean(squares, overall, DEVIATION_MONTHS, SEASON_MONTHS)[:, 0]))[months % 12]

    mean, covariance = kriging(cycle + np.outer(deviation, deviation) * memory, flow[past])
    return Ensemble((mean + normal_draws(covariance, DRAWS))[None], None)


def normal_draws(covariance: np.ndarray, count: int) -> np.ndarray:
    """Draws × leads, always the same."""
    deviation = np.sqrt(np.diag(covariance))
    scores = correlated_scores(covariance / np.outer(deviation, deviation), max(count, DRAWS), np.random.default_rng(0))
    return deviation * np.resize(scores, (count, len(LEADS)))


class NewGaugeCorrection(Correction):
    """With so few years, each season borrows its errors from the others, and the residuals are drawn, not resampled."""

    def _error_moments(self, errors: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        errors = np.where(weights[:, None] > 0, errors, np.nan)
        bias = seasonal_mean(errors, 0, 3 * BIAS_YEARS, SEASON_MONTHS)
        overall = seasonal_mean(errors**2, ERROR**2, ERROR_MONTHS, np.inf)
        return bias, np.sqrt(seasonal_mean(errors**2, overall, ERROR_MONTHS, SEASON_MONTHS))

    def _residuals(self, by_start: np.ndarray, years: np.ndarray) -> np.ndarray:
        # The model was calibrated on these very months, and errs more in others.
        size = np.sqrt(1 + OPTIMISM / self._data.years) * np.sqrt(1 - FORETOLD * ERROR_MEMORY ** (2 * LEADS))
        return normal_draws(np.outer(size, size) * ERROR_MEMORY ** np.abs(LEADS[:, None] - LEADS), len(years))
