"""Fit the watershed model's parameters to the observed flow."""

from dataclasses import dataclass

import numpy as np

from caudal.forecast.methods.watershed.parameters import USUAL, from_unit
from caudal.forecast.methods.watershed.search import minimise
from caudal.forecast.methods.watershed.weather import Weather
from caudal.record import Record

CALIBRATION_MONTHS = 30 * 12
WARM_UP_MONTHS = 12
GENERATIONS = 36
# There is one parameter set a fold, calibrated without that fold's years, on which its errors are then out of sample.
FOLDS = 3
BLOCK_MONTHS = 36
# The cost of straying from the usual parameters, which settles the parameters that the record cannot.
PRIOR = 0.03
# A new gauge adds this much, over its years of inflow.
NEW_GAUGE_PRIOR = 1.0
OFFSET = np.float32(0.02)


@dataclass(frozen=True, eq=False)
class ObservedFlow:
    """Observed flow over spans of days: thirds of a month where the flow is daily, else months.

    ``rates`` are relative to ``mean_hm3_day``, and belong to the ``scored`` spans.
    """

    edges: np.ndarray
    scored: np.ndarray
    rates: np.ndarray
    mean_hm3_day: float


def fold_of(ordinals: np.ndarray) -> np.ndarray:
    """The fold of each month: the calendar is dealt out to the folds in blocks of three years."""
    return ordinals // BLOCK_MONTHS % FOLDS


def usable_months(record: Record, weather: Weather) -> np.ndarray:
    """The months of the weather that have rain and flow, and follow a month of measured rain and the warm-up."""
    usable = weather.observed & np.roll(weather.observed, 1) & np.isfinite(record.flow_hm3[weather.first :])
    usable[:WARM_UP_MONTHS] = False
    return np.flatnonzero(usable)[-CALIBRATION_MONTHS:]


def observed_flow(record: Record, weather: Weather, months: np.ndarray) -> ObservedFlow:
    flow_hm3, days = record.flow_hm3[weather.first :], np.empty(0)
    if record.has("precip_mm", daily=True):
        days = record.by_day.get("inflow_hm3", days)[weather.first_day :]
    edges, volumes, chosen = [], [], set(months.tolist())
    for month in range(max(months[0] - 2 * WARM_UP_MONTHS, 0), months[-1] + 1):
        start, end = weather.edges[month : month + 2]
        if month in chosen and end <= len(days) and np.isfinite(days[start:end]).all():
            edges += [start, start + 10, start + 20]
            volumes += np.maximum(np.add.reduceat(days[start:end], [0, 10, 20]), 0).tolist()
        else:
            edges.append(start)
            volumes.append(flow_hm3[month] if month in chosen else np.nan)
    bounds = np.array([*edges, weather.edges[months[-1] + 1]])
    scored = np.flatnonzero(np.isfinite(volumes))
    rates = np.array(volumes)[scored] / np.diff(bounds)[scored]
    # Single precision also hides the last digits, which would send the search elsewhere for a rescaled record.
    return ObservedFlow(bounds, scored, (rates / rates.mean()).astype(np.float32), float(rates.mean()))


def first_stores(parameters: np.ndarray, weather: Weather) -> np.ndarray:
    """Stores × lanes near their balance: those reached over the first years, with the slow aquifer set to match."""
    from caudal.forecast.methods.watershed import kernel

    days = min(weather.edges[-1] // 365, 3) * 365 or weather.edges[-1]
    stores = np.zeros((kernel.STORES, kernel.LANES), np.float32)
    stores[(kernel.LOWER - kernel.PACK_1) // kernel.LANES] = 0.7 * parameters[kernel.LZSN // kernel.LANES]
    _, stores = kernel.simulate(parameters, stores, weather.days, np.array([0, days]))
    stores[-1] /= 1 - (1 - parameters[kernel.DEEP_RATE // kernel.LANES]) ** days
    return stores


def fourth_root(rates: np.ndarray) -> np.ndarray:
    """The scale on which flows are compared, so that droughts count beside floods."""
    return np.sqrt(np.sqrt(rates + OFFSET))


def unexplained_variance(simulated: np.ndarray, observed: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """One minus the efficiency of Nash and Sutcliffe (1970), for spans × lanes, each span counting by its share."""
    variance = shares @ (observed - shares @ observed) ** 2 + 1e-6
    return shares @ (simulated - observed[:, None]) ** 2 / variance


def calibrate(weather: Weather, flow: ObservedFlow, seed: int, prior: float) -> tuple[np.ndarray, float]:
    """The parameters with the least squared error of the flow's fourth root, and the hm³ that a mm of runoff makes.

    The volume is fitted too, so the catchment's area is not needed.
    """
    from caudal.forecast.methods.watershed import kernel

    lengths = np.diff(flow.edges)[flow.scored].astype(np.float32)
    shares = lengths / lengths.sum()

    def rates_of(unit: np.ndarray) -> np.ndarray:
        parameters = from_unit(unit).astype(np.float32)
        runoff, _ = kernel.simulate(parameters, first_stores(parameters, weather), weather.days, flow.edges)
        return runoff[flow.scored] / lengths[:, None] + np.float32(1e-6)

    def cost(unit: np.ndarray) -> np.ndarray:
        rates = rates_of(unit)
        error = unexplained_variance(fourth_root(rates / rates.mean(0)), fourth_root(flow.rates), shares)
        return np.log(error + 1e-4) + prior * ((unit - USUAL) ** 2).sum(1)

    best = minimise(cost, USUAL, population=kernel.LANES, generations=GENERATIONS, seed=seed)
    mean_mm_day = float(rates_of(np.tile(best, (kernel.LANES, 1)))[:, 0].mean())
    return from_unit(best[None])[:, 0], flow.mean_hm3_day / mean_mm_day
