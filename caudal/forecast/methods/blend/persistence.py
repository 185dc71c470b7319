"""The persistence member: the latest years as a smooth seasonal cycle plus anomalies that fade, by kriging in time.

It has few numbers to learn, so it serves from one year of inflow, and it forgets old years, so it follows a river that
drifts. Its priors are in Box-Cox space, and were chosen on half of the reference basins.
"""

from functools import lru_cache

import numpy as np

from caudal.forecast.methods.blend.distribution import LEAST_DRAWS, Ensemble, normal_draws
from caudal.forecast.methods.blend.series import LEADS, season_kernel, seasonal_mean
from caudal.forecast.methods.blend.training import POWER, TrainingData
from caudal.forecast.methods.watershed.calendar import values_on

PERSISTENCE = "persistence"
MONTHS_USED = 144
# A month's standard deviation between years at the mean flow, and the months of evidence that it is worth.
DEVIATION, DEVIATION_MONTHS = 0.75, 6
# The seasonal cycle's standard deviation and its smoothness, in months.
CYCLE_DEVIATION, CYCLE_MONTHS = 1.0, 3.0
# The anomalies' correlation from one month to the next in most rivers, and the months of evidence that it is worth.
USUAL_MEMORY, MEMORY_MONTHS = 0.6, 36
# The shares of an anomaly's variance that fade quickly and slowly, and the slow part's correlation. The rest is noise.
QUICK_SHARE, SLOW_SHARE, SLOW_MEMORY = 0.85, 0.1, 0.97


def persistence(data: TrainingData, starts: np.ndarray) -> Ensemble:
    """From some starts of one season. A month that only some of them lack counts as normal for those."""
    flow = data.box_cox(data.record.flow_hm3)
    normal, deviation, lag_one = statistics(data)
    months = np.arange(-min(starts.max(), 3 * MONTHS_USED), 0)
    past = values_on(flow, starts[:, None] + months)
    used = np.flatnonzero(np.isfinite(past).any(0))[-MONTHS_USED:]
    months = np.append(months[used], LEADS)
    seasons = (starts[0] + months) % 12
    past = np.where(np.isnan(past[:, used]), normal[seasons[: len(used)]], past[:, used])

    lags, apart = np.arange(np.ptp(months) + 1), np.abs(months[:, None] - months)
    cycle = CYCLE_DEVIATION**2 * (1 + season_kernel(lags, CYCLE_MONTHS))
    memory = autocorrelation(lags, lag_one)
    means, covariance = kriging(cycle[apart] + np.outer(deviation[seasons], deviation[seasons]) * memory[apart], past)
    return Ensemble(means[:, None] + normal_draws(covariance, LEAST_DRAWS), None)


def autocorrelation(lags: np.ndarray, lag_one: float) -> np.ndarray:
    """Of two first-order autoregressions and noise, which together have that correlation at a lag of one month."""
    slow = SLOW_SHARE * np.clip(lag_one / USUAL_MEMORY, 0, 1)
    quick_memory = np.clip((lag_one - slow * SLOW_MEMORY) / QUICK_SHARE, 0, 0.95)
    return np.where(lags == 0, 1, QUICK_SHARE * quick_memory**lags + slow * SLOW_MEMORY**lags)


@lru_cache(maxsize=1)
def statistics(data: TrainingData) -> tuple[np.ndarray, np.ndarray, float]:
    """Each season's normal and standard deviation, and the anomalies' memory, all shrunk towards their priors.

    Wet seasons are expected to vary more; the years show how far this river departs from that.
    """
    flow = data.masked(data.box_cox(data.record.flow_hm3))
    normal = seasonal_mean(flow[:, None])[:, 0]
    level = np.maximum(1 + POWER * normal, 0.4) ** 2
    years = np.append(flow, np.full(-len(flow) % 12, np.nan)).reshape(-1, 12)
    counts = np.isfinite(years).sum(0)
    anomalies = years - np.nansum(years, 0) / np.maximum(counts, 1)
    squares = ((anomalies / level) ** 2 * counts / np.where(counts > 1, counts - 1, np.nan)).reshape(-1, 1)
    overall = seasonal_mean(squares, DEVIATION**2, DEVIATION_MONTHS, np.inf)
    deviation = level * np.sqrt(seasonal_mean(squares, overall, DEVIATION_MONTHS)[:, 0])

    scores = (anomalies / deviation).ravel()
    pairs = np.column_stack([scores[:-1], scores[1:]])[np.isfinite(scores[:-1] + scores[1:])]
    measured = pairs.prod(1).sum() / ((pairs**2).sum() / 2 + 1e-9)
    months = max(len(pairs) - 12, 0)
    return normal, deviation, (months * measured + MEMORY_MONTHS * USUAL_MEMORY) / (months + MEMORY_MONTHS)


def kriging(covariance: np.ndarray, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The means and the covariance of the last values of a zero-mean Gaussian process, given cases × its first ones
    (Rasmussen and Williams 2006, equation 2.19)."""
    count = known.shape[1]
    gain = np.linalg.solve(covariance[:count, :count], covariance[:count, count:])
    return known @ gain, covariance[count:, count:] - covariance[count:, :count] @ gain
