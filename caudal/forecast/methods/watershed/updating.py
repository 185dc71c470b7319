"""Correct the model by what was measured: its snow by the snow water, and unreported rain by the river's answer."""

import numpy as np

from caudal.forecast.methods.watershed.calibration import fourth_root

# How far the model's snow moves each month towards a station's that it follows perfectly.
SNOW_GAIN = 0.5
LEAST_SNOW_YEARS = 6
# The error to expect of a day's simulated flow, given that of the day before the gap, in fourth roots of the mean.
FLOW_ERROR = 0.06


def snow_targets(simulated_mm: np.ndarray, measured_mm: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Months × sets of the snow that a station's value stands for, and of the gain with which to nudge towards it.

    A station is an index, so each season's values are given the mean and the variance of the model's own snow (Reichle
    and Koster 2004). The gain falls with the squared correlation of the two, and is zero where nothing was measured.
    """
    targets, gains = np.zeros((2, *simulated_mm.shape))
    for season in range(12):
        months = season + 12 * np.flatnonzero(np.isfinite(measured_mm[season::12]))
        if len(months) < LEAST_SNOW_YEARS or not np.ptp(measured_mm[months]):
            continue
        index = (measured_mm[months] - measured_mm[months].mean()) / measured_mm[months].std()
        mean, deviation = simulated_mm[months].mean(0), simulated_mm[months].std(0) + 1e-6
        correlation = index @ (simulated_mm[months] - mean) / deviation / len(months)
        targets[months] = np.maximum(mean + np.outer(index, deviation), 0)
        gains[months] = SNOW_GAIN * np.maximum(correlation, 0) ** 2
    return targets, gains


def likelihood_of_rain(simulated: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """The likelihood of each draw of rain as that of some unreported days, as in a particle filter (Gordon, Salmond
    and Smith 1993). Flows are relative to their mean: draws × days simulated, from the last day with rain measured."""
    errors = fourth_root(simulated) - fourth_root(observed)
    drift = np.nan_to_num(errors[:, 1:] - np.nan_to_num(errors[:, :1]))
    misfit = (drift**2).mean(1) / FLOW_ERROR**2
    return np.exp(-0.5 * (misfit - misfit.min()))
