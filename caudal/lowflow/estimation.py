"""The rate of recession as a line in the starting flow, k = a·q0 + b: its two estimators and their uncertainty."""

from typing import Literal, Self

import numpy as np

from caudal.core.frozen import Frozen

# Rates per day at which each year's error is tabulated, closest together where rivers are.
FASTEST_RATE, RATE_STEPS = 1.0, 2000
RATES = FASTEST_RATE * np.linspace(0, 1, RATE_STEPS + 1) ** 2
OPTIMISER_STEPS = 40

Values = np.ndarray | float


class Spread(Frozen):
    """The mean and standard deviation over the random splits."""

    mean: float
    sd: float

    @classmethod
    def of(cls, values: np.ndarray) -> Self:
        return cls(mean=values.mean(), sd=values.std())


class Estimator(Frozen):
    """One way to find ``a`` (per day and m³/s) and ``b`` (per day). ``rate`` is k at the mean starting flow. The MEF
    is that of each split's calibration years, of its validation years, and of all years (forecast mode)."""

    name: Literal["regression", "optimisation"]
    a: Spread
    b: Spread
    rate: Spread
    mef_calibration: Spread
    mef_validation: Spread
    mef_forecast: Spread


def guarded_rate(q0: Values, a: Values, b: Values, least_q0: Values, most_q0: Values) -> np.ndarray:
    """``k = a·q0 + b``, never below zero, and never extrapolated beyond the starting flows that it was fitted on:
    with a < 0, the line would have the wettest spring on record not recede at all."""
    return np.clip(a * np.clip(q0, least_q0, most_q0) + b, 0, FASTEST_RATE)


def recession_flows(q0: Values, rate: Values, days: int) -> np.ndarray:
    """``q0·exp(−k·t)``, with the days on a new last axis."""
    return np.asarray(q0)[..., None] * np.exp(-np.asarray(rate)[..., None] * np.arange(days))


def mef(model_squares: np.ndarray, benchmark_squares: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """The modified efficiency, ``1 − Σ (q − model)² / Σ (q − benchmark)²``, from each year's two sums of squares,
    for each row of chosen years."""
    return 1 - (model_squares * chosen).sum(1) / (chosen @ benchmark_squares)


class YearErrors:
    """Each year's squared error as a function of its rate, tabulated so that a thousand fits cost little."""

    def __init__(self, q0: np.ndarray, low_flows: np.ndarray) -> None:
        self.q0 = q0
        days = np.arange(low_flows.shape[1])
        decay = np.exp(-np.outer(days, RATES))
        flows, start = np.nan_to_num(low_flows), q0[:, None]
        crossed, squared = flows * start, np.isfinite(low_flows) * start**2
        self.squares = (flows**2).sum(1, keepdims=True) - 2 * crossed @ decay + squared @ decay**2
        # Half the derivative of the squares, and the Gauss-Newton form of half their curvature.
        self.slopes = (crossed * days) @ decay - (squared * days) @ decay**2
        self.curvatures = (squared * days**2) @ decay**2

    def best_rates(self) -> np.ndarray:
        """The k that fits each year on its own: the slowest, where a dry bed leaves all the faster ones as good."""
        near_least = self.squares <= self.squares.min(1, keepdims=True) + 1e-6 * self.q0[:, None] ** 2
        return RATES[near_least.argmax(1)]

    def at(self, table: np.ndarray, rates: np.ndarray) -> np.ndarray:
        """One of the tables, at rates given as fits × years."""
        position = np.sqrt(np.clip(rates / FASTEST_RATE, 0, 1)) * RATE_STEPS
        below = np.minimum(position.astype(int), RATE_STEPS - 1)
        years = np.arange(len(self.q0))
        return table[years, below] + (position - below) * (table[years, below + 1] - table[years, below])

    def rates(self, lines: np.ndarray) -> np.ndarray:
        """Every year's rate under each row (a, b)."""
        return lines[:, :1] * self.q0 + lines[:, 1:]

    def forecast_rates(self, q0: np.ndarray, lines: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        """The guarded rates at some starting flows, under each row (a, b) as fitted on that row of chosen years."""
        least = np.where(chosen, self.q0, np.inf).min(1, keepdims=True)
        most = np.where(chosen, self.q0, 0).max(1, keepdims=True)
        return guarded_rate(q0, lines[:, :1], lines[:, 1:], least, most)


def regress_rates(errors: YearErrors, chosen: np.ndarray) -> np.ndarray:
    """The first estimator: regress the yearly k on q0. One row (a, b) for each row of chosen years."""
    return _weighted_lines(errors.q0, chosen * errors.best_rates(), chosen.astype(float))


def optimise_rates(errors: YearErrors, chosen: np.ndarray) -> np.ndarray:
    """The second estimator: the a and b with the least squared error over all the chosen years together."""

    def total(lines: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return (errors.at(errors.squares, errors.rates(lines)) * chosen[rows]).sum(1)

    active = np.arange(len(chosen))
    # An odd year can tilt the regression until some rates are below zero, where the error gives no direction.
    level = np.column_stack([np.zeros(len(chosen)), RATES[(chosen @ errors.squares).argmin(1)]])
    sloped = regress_rates(errors, chosen)
    lines = np.where((total(sloped, active) < total(level, active))[:, None], sloped, level)
    least, reach = total(lines, active), np.ones(len(chosen))
    for _ in range(OPTIMISER_STEPS):
        rates = errors.rates(lines[active])
        counted = chosen[active] & (rates >= 0)
        slopes, curvatures = (errors.at(table, rates) * counted for table in (errors.slopes, errors.curvatures))
        trial = lines[active] - reach[active, None] * _weighted_lines(errors.q0, slopes, curvatures)
        gain = least[active] - total(trial, active)
        better = active[gain > 0]
        lines[better], least[better] = trial[gain > 0], least[better] - gain[gain > 0]
        reach[active] = np.where(gain > 0, 1, reach[active] / 2)
        active = active[np.abs(gain) > 1e-7 * least[active]]
        if not len(active):
            break
    return lines


ESTIMATORS = {"regression": regress_rates, "optimisation": optimise_rates}


def random_splits(years: int, validation_years: int, splits: int, rng: np.random.Generator) -> np.ndarray:
    """Splits × years, true for the years to calibrate on."""
    return rng.permuted(np.tile(np.arange(years) >= validation_years, (splits, 1)), axis=1)


def analyse_uncertainty(errors: YearErrors, benchmark_squares: np.ndarray, calibration: np.ndarray) -> list[Estimator]:
    """Both estimators over the same splits. ``benchmark_squares`` is the benchmark's squared error in each year."""
    estimators = []
    for name, estimate in ESTIMATORS.items():
        lines = estimate(errors, calibration)
        squares = errors.at(errors.squares, errors.forecast_rates(errors.q0, lines, calibration))
        estimators.append(
            Estimator(
                name=name,
                a=Spread.of(lines[:, 0]),
                b=Spread.of(lines[:, 1]),
                rate=Spread.of(lines[:, 0] * errors.q0.mean() + lines[:, 1]),
                mef_calibration=Spread.of(mef(squares, benchmark_squares, calibration)),
                mef_validation=Spread.of(mef(squares, benchmark_squares, ~calibration)),
                mef_forecast=Spread.of(mef(squares, benchmark_squares, np.ones_like(calibration))),
            )
        )
    return estimators


def _weighted_lines(x: np.ndarray, weighted_y: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Rows of (slope, intercept) by weighted least squares; level where x does not vary."""
    # All the splits at once, at each step of the optimiser: np.polyfit, one line a call, is 150 times slower.
    total = np.maximum(weights.sum(1), np.finfo(float).tiny)
    mean_x, mean_y = weights @ x / total, weighted_y.sum(1) / total
    offsets = x - mean_x[:, None]
    spread = (weights * offsets**2).sum(1)
    varies = spread > 1e-12 * total * mean_x**2
    slope = np.divide((weighted_y * offsets).sum(1), spread, out=np.zeros(len(spread)), where=varies)
    return np.column_stack([slope, mean_y - slope * mean_x])
