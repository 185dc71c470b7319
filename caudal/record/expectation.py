"""The inflow that the season, the months before and the rain make likely in one month."""

from dataclasses import dataclass

import numpy as np

LEAST_MONTHS = 24
# Past months weigh by their distance in the calendar (a Gaussian kernel), and half as much after twenty years.
SEASON_WIDTH_MONTHS = 1.3
HALF_LIFE_MONTHS = 240
RIDGE = 0.2
# Huber's constant, and the standard deviation of a normal variable over its mean absolute deviation.
HUBER = 1.345
SD_PER_MEAN_DEVIATION = 1.25
# The logarithm of a slipped decimal point.
SLIP = np.log(10)
# How much likelier a slip must make a value than its own forecast does, as a log odds. Floods make the high side
# the wider.
LOG_ODDS_HIGH, LOG_ODDS_LOW = 3.7, 3.0


@dataclass(frozen=True)
class Expectation:
    """``log(inflow + offset)`` is normal with this ``mean`` and ``spread``."""

    mean: float
    spread: float
    offset: float

    @property
    def inflow(self) -> float:
        return max(float(np.exp(self.mean)) - self.offset, 0.0)

    def doubt(self, inflow: float) -> float:
        """The error over that beyond which a slip explains it better, ``N(|e| − SLIP) / N(e) = exp(log odds)``."""
        error = self.error(inflow)
        return error / (SLIP / 2 + (LOG_ODDS_HIGH if error > 0 else LOG_ODDS_LOW) * self.spread**2 / SLIP)

    def error(self, inflow: float) -> float:
        return float(np.log(inflow + self.offset)) - self.mean


def log_offset(flows: np.ndarray) -> float:
    """Added before taking logarithms, so that zero has one: a tenth of a low flow. 0 for a river that never flowed."""
    flowing = flows[flows > 0]
    return 0.1 * float(np.quantile(flowing, 0.1)) if len(flowing) else 0.0


def expect_last(
    flow: np.ndarray, rain: np.ndarray, part: np.ndarray | None = None, part_rain: np.ndarray | None = None
) -> Expectation | None:
    """What the last of some consecutive months should bring, learnt from the others; ``None`` if they are too few.

    A robust ridge regression of the log anomaly on those of the two months before, of the year before and of the same
    month a year ago, and on the rain of the month and of the two before. A predictor that the last month lacks is left
    out. With ``part`` and ``part_rain``, which hold the same first days of every month, it is that part's inflow.
    """
    if len(flow) <= LEAST_MONTHS or not (offset := log_offset(flow[:-1])):
        return None
    logs = np.log((flow if part is None else part) + offset)
    normal = _monthly_normal(logs)
    anomaly = _anomaly(np.log(flow + offset))
    filled = np.nan_to_num(anomaly)
    past_year = np.convolve(filled, np.ones(12) / 12)[: len(flow)]
    wetness = _wetness(rain)
    predictors = np.column_stack(
        [
            np.ones(len(flow)),
            *(_lagged(anomaly, 1), _lagged(filled, 2), _lagged(past_year, 1), _lagged(filled, 12)),
            *(wetness if part_rain is None else _wetness(part_rain), _lagged(wetness, 1), _lagged(wetness, 2)),
        ]
    )
    usable = np.isfinite(predictors[-1]) & (np.isfinite(predictors + logs[:, None]).sum(0) > 1.5 * LEAST_MONTHS)
    predictors = predictors[:, usable | (np.arange(len(usable)) == 0)]
    past = np.flatnonzero(np.isfinite(predictors[:-1].sum(1) + logs[:-1]))
    if len(past) < LEAST_MONTHS or np.isnan(normal[-1]):
        return None
    age = len(flow) - 1 - past
    weights = np.exp(-0.5 * (((age + 6) % 12 - 6) / SEASON_WIDTH_MONTHS) ** 2) * 0.5 ** (age / HALF_LIFE_MONTHS)
    coefficients, spread = _robust_ridge(predictors[past], (logs - normal)[past], weights)
    # The errors of a fit are smaller than those of its forecasts, and the normals are fitted too.
    years = len(past) / 12
    mean = np.clip(normal[-1] + predictors[-1] @ coefficients, np.log(offset), logs[past].max() + SLIP)
    return Expectation(float(mean), spread * (1 + 3 / years**1.5), offset)


def _robust_ridge(predictors: np.ndarray, target: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, float]:
    """The coefficients after one round of Huber's reweighting, and the spread of the residuals."""
    damped = weights
    for _ in range(2):
        weighted = predictors.T * damped
        coefficients = np.linalg.solve(weighted @ predictors + RIDGE * np.eye(len(weighted)), weighted @ target)
        errors = np.abs(target - predictors @ coefficients)
        spread = SD_PER_MEAN_DEVIATION * float(np.average(errors, weights=weights))
        damped = weights * np.minimum(1, (HUBER * spread + 1e-9) / (errors + 1e-9))
    return coefficients, spread


def _monthly_normal(values: np.ndarray) -> np.ndarray:
    """For each month, the mean of its calendar month; the last value is left out."""
    season, known = np.arange(len(values)) % 12, np.flatnonzero(np.isfinite(values[:-1]))
    counts = np.bincount(season[known], minlength=12)
    return (np.bincount(season[known], values[known], 12) / np.where(counts, counts, np.nan))[season]


def _anomaly(values: np.ndarray) -> np.ndarray:
    return values - _monthly_normal(values)


def _wetness(rain: np.ndarray) -> np.ndarray:
    """The anomaly of the root of the rain, scaled to about the spread of a flow's log anomaly."""
    anomaly = _anomaly(np.sqrt(np.maximum(rain, 0)))
    known = anomaly[:-1][np.isfinite(anomaly[:-1])]
    return 0.5 * anomaly / (known.std() if known.any() else np.nan)


def _lagged(values: np.ndarray, months: int) -> np.ndarray:
    return np.append(np.full(months, np.nan), values[:-months])
