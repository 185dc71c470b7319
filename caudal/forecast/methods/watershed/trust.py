"""A weather model's bias, and how far to trust it, learnt from its earlier forecasts for the basin."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self
from weakref import WeakKeyDictionary

import numpy as np

from caudal.core.months import first_day
from caudal.forecast.methods.watershed.calendar import values_on
from caudal.record import Record
from caudal.record.weather import MOST_DAYS, WeatherForecast

# Trust is learnt apart for the first week, the second, and the days after.
WINDOW_OF_DAY = np.digitize(np.arange(MOST_DAYS), (7, 15))
# The trust of each window with no archive, and its standard deviation. These are cautious guesses, not measurements.
PRIOR_TRUST, PRIOR_DEVIATION = np.array([0.5, 0.25, 0.1]), 0.3
# The forecasts that it takes to believe half of a bias.
BIAS_CASES = 2
# Forecasts issued closer together share their weather, and say little more than one.
DAYS_APART, MOST_CASES = 7, 260

# A hindcast reads each forecast of the archive again at every issue.
_MEANS: WeakKeyDictionary[WeatherForecast, dict[str, np.ndarray]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Trust:
    """``bias`` is a ratio for rain and a difference for temperature. ``by_day`` is the share of traces that follow the
    forecast on each day after its issue. ``cases`` counts the earlier forecasts that could be checked."""

    bias: float
    by_day: np.ndarray
    cases: int

    @classmethod
    def learn(cls, record: Record, variable: str, normal_on: Callable[[np.ndarray], np.ndarray]) -> Self:
        """``normal_on`` gives the variable's daily normal on some dates."""
        archive, is_rain = _spaced(record.weather.forecasts[:-1]), variable == "precip_mm"
        dates = np.array([forecast.issued for forecast in archive], "datetime64[D]")[:, None] + np.arange(MOST_DAYS)
        expected = np.full(dates.shape, np.nan)
        for row, forecast in zip(expected, archive, strict=True):
            row[: forecast.precip_mm.shape[1]] = _ensemble_means(forecast)[variable]
        observed = values_on(record.by_day.get(variable, np.empty(0)), (dates - first_day(record.start)).astype(int))
        days, checked = np.array([expected, observed, normal_on(dates)]), np.isfinite(expected + observed)
        cases = int(checked.any(1).sum())
        if not cases:
            return cls(float(is_rain), PRIOR_TRUST[WINDOW_OF_DAY], 0)

        bias = mean_bias(*_case_means(days, checked), ratio=is_rain)
        days[0] = days[0] / bias if is_rain else days[0] - bias
        trust = []
        for window, prior in enumerate(PRIOR_TRUST):
            expected, observed, normal = _case_means(days, checked & (window == WINDOW_OF_DAY))
            # Rain varies more in the wet season, roughly as the root of its normal.
            scale = np.sqrt(normal + 0.5) if is_rain else 1
            trust.append(reliability((expected - normal) / scale, (observed - normal) / scale, prior))
        return cls(bias, np.array(trust)[WINDOW_OF_DAY], cases)


def mean_bias(expected: np.ndarray, observed: np.ndarray, normal: np.ndarray, *, ratio: bool) -> float:
    """The forecasts' mean against what it should have been, shrunk towards no bias while the cases are few.

    That is the normal, moved by as much of the observed anomaly as the forecasts follow: a control variate, which
    keeps a wet or dry run of cases from passing for a bias.
    """
    anomaly, belief = observed - normal, len(expected) / (len(expected) + BIAS_CASES)
    scaled = expected * (observed.sum() + 1e-6) / (expected.sum() + 1e-6) if ratio else expected
    followed = np.clip(np.mean((scaled - normal) * (anomaly - anomaly.mean())) / (anomaly.var() + 1e-9), 0, 1)
    due = normal.mean() + followed * anomaly.mean()
    if ratio:
        return float(np.clip((expected.mean() + 0.05) / (due + 0.05), 0.2, 5) ** belief)
    return float((expected.mean() - due) * belief)


def reliability(expected: np.ndarray, observed: np.ndarray, prior: float) -> float:
    """The slope of the observed anomalies on the forecast ones, from 0 to 1, under a normal prior.

    When that share of traces follows the forecast and the rest follow past years, the mean and the variance are those
    of the regression (Glahn and Lowry 1972).
    """
    if len(observed) < 2:
        return prior
    slope = np.clip(expected @ observed / (expected @ expected + 1e-9), 0, 1)
    # One case of no skill is added, so that a few lucky ones cannot pass for certainty.
    variance = (((observed - slope * expected) ** 2).sum() + np.mean(observed**2)) / len(observed) + 1e-9
    precision = expected @ expected / variance + PRIOR_DEVIATION**-2
    return float(np.clip((expected @ observed / variance + prior * PRIOR_DEVIATION**-2) / precision, 0, 1))


def _ensemble_means(forecast: WeatherForecast) -> dict[str, np.ndarray]:
    if forecast not in _MEANS:
        members = {"precip_mm": forecast.precip_mm, "temp_c": forecast.temp_c}
        _MEANS[forecast] = {name: _mean(values, np.isfinite(values), axis=0) for name, values in members.items()}
    return _MEANS[forecast]


def _spaced(forecasts: tuple[WeatherForecast, ...]) -> list[WeatherForecast]:
    chosen: list[WeatherForecast] = []
    for forecast in reversed(forecasts):
        if not chosen or (chosen[-1].issued - forecast.issued).astype(int) >= DAYS_APART:
            chosen.append(forecast)
            if len(chosen) == MOST_CASES:
                break
    return chosen


def _case_means(days: np.ndarray, used: np.ndarray) -> np.ndarray:
    """Series × cases, from series × cases × days; a case with no day used is left out."""
    return _mean(days, used, axis=-1)[:, used.any(1)]


def _mean(values: np.ndarray, used: np.ndarray, axis: int) -> np.ndarray:
    count = used.sum(axis)
    return np.where(used, values, 0).sum(axis) / np.where(count, count, np.nan)
