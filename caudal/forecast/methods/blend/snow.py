"""The regression of a season with snow lying: a water-supply forecast, as agencies make them (Garen 1992).

Snow tells of the months in which it melts, however far ahead, so this learns from its own season only and its penalties
do not grow with the lead. Snow, rain and flow say much the same, and their weighted sum is nearly free of penalty.
"""

import numpy as np

from caudal.forecast.methods.blend.distribution import Ensemble
from caudal.forecast.methods.blend.ridge import Ridge
from caudal.forecast.methods.blend.series import LAST_DAY, LATEST, LEADS, ahead, impute, running_mean
from caudal.forecast.methods.blend.training import TrainingData

SNOW_REGRESSION = "snow_regression"
# Of the snow water, the rain and the inflow since snow began to lie, the latest month's inflow and the last day's:
# the weight of each in the index of wetness, and its own penalty, in years, in the first month and in far ones.
INDEX_WEIGHTS = np.array([1, 0.7, 0.2, 0.1, 0])
FIRST_PENALTIES, FAR_PENALTIES = np.array([5, 5, 8, 2, 1]), np.array([5, 5, 8, 8, 20])
INDEX_PENALTY = 0.3
# Volumes, depths and rain are all taken to this power.
POWER = 0.5
LEAST_SHARE_KNOWN = 0.6


def snow_regression(data: TrainingData, starts: np.ndarray) -> Ensemble:
    """The estimate from each start, all of one season, plus each past year's leave-one-out residual."""
    years = data.snow_years(starts[0])
    past = _predictors(data, data.masked(data.flows_hm3), starts[0])[years - 1]
    present = _predictors(data, data.flows_hm3, starts[0])[starts - 1]
    used = np.isfinite(present).any(0) & (np.isfinite(past).mean(0) >= LEAST_SHARE_KNOWN)
    past, present = (_design(x[:, used], past[:, used], INDEX_WEIGHTS[used]) for x in (past, present))

    outcomes = (ahead(data.masked(data.flows_hm3), years) / data.mean_hm3) ** POWER
    weights = np.isfinite(outcomes).astype(float)
    own = FAR_PENALTIES + np.outer(np.exp(-LEADS), FIRST_PENALTIES - FAR_PENALTIES)
    penalties = np.column_stack([np.tile([1e-6, INDEX_PENALTY], (len(LEADS), 1)), own[:, used]])
    ridge = Ridge.fit(past, outcomes, weights, penalties)
    roots = ridge.predict(present)[:, None] + impute(ridge.leave_one_out_residuals(past, outcomes, weights))
    return Ensemble(data.box_cox(data.mean_hm3 * np.maximum(roots, 0) ** (1 / POWER)), years)


def _predictors(data: TrainingData, flows_hm3: np.ndarray, start: int) -> np.ndarray:
    """Months × predictors, in the order of ``INDEX_WEIGHTS``."""
    months = 1 + int(data.snow_seasons[(start - 1 - LEADS) % 12].argmin())
    rain = running_mean(np.maximum(data.latest("precip_mm"), 0), months)
    columns = data.snow_mm, rain, running_mean(flows_hm3[:, LATEST], months), flows_hm3[:, [LATEST, LAST_DAY]]
    return np.column_stack(columns) ** POWER


def _design(values: np.ndarray, past: np.ndarray, index_weights: np.ndarray) -> np.ndarray:
    """Cases × (a constant, the index, each predictor), standardised by the past years. What is missing is normal."""
    mean = np.nanmean(past, 0)
    scores = np.nan_to_num((values - mean) / (np.nanstd(past, 0) + 1e-6 * mean + 1e-30)).clip(-4, 4)
    return np.column_stack([np.ones(len(values)), scores @ index_weights / (index_weights.sum() or 1), scores])
