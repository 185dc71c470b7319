"""ARIMA processes without a mean, fitted by conditional least squares to series that may have gaps."""

from math import isnan
from operator import mul
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtbtrs
from scipy.special import chdtrc

from caudal.core.frozen import Array, Frozen

GAUSS_NEWTON_STEPS = 30
# Roots stay this far inside the unit circle, so that the process is stationary and invertible.
LARGEST_ROOT = 0.995


class Order(NamedTuple):
    p: int
    d: int
    q: int


class Process(Frozen):
    """``w_t = Σ ar_i w_(t−i) + e_t + Σ ma_j e_(t−j)``, w being the series differenced ``d`` times."""

    ar: Array
    d: int
    ma: Array

    @property
    def order(self) -> Order:
        return Order(len(self.ar), self.d, len(self.ma))

    def innovations(self, series: np.ndarray) -> np.ndarray:
        """The one-step errors e; missing where the value, or one that it rests on, is."""
        w = _differenced(series, self.d)
        driven = w - _lags(w, len(self.ar)) @ self.ar
        known = np.isfinite(driven)
        return np.where(known, _invert(self.ma, known, driven[:, None])[:, 0], np.nan)

    def extend(self, series: np.ndarray, innovations: np.ndarray) -> np.ndarray:
        """The series continued, one path a row of future innovations. Its gaps are bridged by their forecasts."""
        ar = (-np.convolve(np.append(1, -self.ar), np.poly(np.ones(self.d)))[1:]).tolist()
        ma = self.ma.tolist()
        values: list = [0.0] * len(ar)
        errors: list = [0.0] * len(ma)

        def expected() -> float:
            return sum(map(mul, ar, reversed(values))) + sum(map(mul, ma, reversed(errors)))

        for value in series.tolist():
            forecast = expected()
            errors.append(0.0 if isnan(value) else value - forecast)
            values.append(forecast + errors[-1])
        for innovation in innovations.T:
            values.append(expected() + innovation)
            errors.append(innovation)
        return np.column_stack(values[-innovations.shape[1] :])


def fit_process(series: np.ndarray, order: Order) -> Process:
    """Least squares on the innovations, by Gauss-Newton from no dependence. After a gap they start again from zero."""
    w = _differenced(series, order.d)
    lags = _lags(w, order.p)
    known = np.isfinite(w) & np.isfinite(lags).all(1)

    def innovations(weights: np.ndarray) -> np.ndarray:
        return _invert(weights[order.p :], known, (w - lags @ weights[: order.p])[:, None])[:, 0]

    weights = np.zeros(order.p + order.q)
    errors = innovations(weights)
    for _ in range(GAUSS_NEWTON_STEPS):
        slopes = _invert(weights[order.p :], known, np.hstack([lags, _lags(errors, order.q)]))
        curvature = slopes.T @ slopes
        # The damping settles the ridge along which an AR and an MA term cancel.
        damping = (1e-4 * np.trace(curvature) + 1e-12) * np.eye(len(weights))
        step, squares = np.linalg.solve(curvature + damping, slopes.T @ errors), errors @ errors
        for trial in weights + step * 0.5 ** np.arange(12)[:, None]:
            if _stable(trial[: order.p]) and _stable(-trial[order.p :]):
                trial_errors = innovations(trial)
                if trial_errors @ trial_errors < squares:
                    weights, errors = trial, trial_errors
                    break
        if errors @ errors >= squares * (1 - 1e-6):
            break
    return Process(ar=weights[: order.p], d=order.d, ma=weights[order.p :])


def ljung_box(innovations: np.ndarray, lags: int, fitted: int) -> float:
    """The p-value of the Ljung-Box test that the innovations are white, after fitting that many coefficients."""
    known = np.isfinite(innovations)
    centred, count = np.where(known, innovations - innovations[known].mean(), 0), known.sum()
    if not centred.any():
        return 1.0
    steps = np.arange(1, lags + 1)
    correlations = np.array([centred[step:] @ centred[:-step] for step in steps]) / (centred @ centred)
    return float(chdtrc(lags - fitted, count * (count + 2) * (correlations**2 / (count - steps)).sum()))


def _differenced(series: np.ndarray, times: int) -> np.ndarray:
    return np.append(np.full(times, np.nan), np.diff(series, times))


def _lags(series: np.ndarray, count: int) -> np.ndarray:
    lags = np.full((len(series), count), np.nan)
    for lag in range(1, count + 1):
        lags[lag:, lag - 1] = series[:-lag]
    return lags


def _invert(ma: np.ndarray, known: np.ndarray, driven: np.ndarray) -> np.ndarray:
    """Solve ``x_t + Σ ma_j x_(t−j) = driven_t`` for each column, with x zero at the steps that are not known."""
    driven = np.where(known[:, None] & np.isfinite(driven), driven, 0)
    band = np.ones((len(ma) + 1, len(known)))
    for lag, weight in enumerate(ma, 1):
        band[lag, :-lag] = weight * known[lag:]
    return dtbtrs(band, driven, uplo="L")[0]


def _stable(ar: np.ndarray) -> bool:
    """Whether all the roots lie within the limit, by the Levinson recursion run backwards."""
    # With numpy.roots, the choice of an ARIMA order measures 70% slower.
    weights = [weight / LARGEST_ROOT**lag for lag, weight in enumerate(ar.tolist(), 1)]
    while weights:
        last = weights.pop()
        if abs(last) >= 1:
            return False
        weights = [(a + last * b) / (1 - last**2) for a, b in zip(weights, reversed(weights), strict=True)]
    return True
