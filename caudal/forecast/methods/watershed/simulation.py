"""Run calibrated parameter sets through a record's weather up to today, and on through other weather."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from caudal.forecast.methods.watershed.calendar import month_edges, opening_days, snow_on, values_on
from caudal.forecast.methods.watershed.calibration import first_stores
from caudal.forecast.methods.watershed.updating import likelihood_of_rain, snow_targets
from caudal.forecast.methods.watershed.weather import RAIN, Weather
from caudal.record import Record

SNOW_BANDS = 4
# Rain is inferred from the flow over this many unreported days at most, with that of past years so many days apart.
LONGEST_LAG_DAYS, DRAW_DAYS = 45, (0, -7, 7)
# Each draw is tried this much heavier too, at these odds, since a flood may exceed any that the draws could bring.
STORM_FACTOR, STORM_ODDS = 3, 0.05


@dataclass(frozen=True, eq=False)
class Simulation:
    """``daily_hm3`` is days × sets. ``stores`` is starts × sets × stores: on today's day of each month of the weather
    and of the month under way, which is the last. ``snow_corrected``: a measurement has just moved the snow."""

    weather: Weather
    parameters: np.ndarray
    hm3_per_mm: np.ndarray
    daily_hm3: np.ndarray
    stores: np.ndarray
    snow_corrected: bool = False

    @classmethod
    def of(cls, record: Record, weather: Weather, parameters: np.ndarray, hm3_per_mm: np.ndarray) -> Self:
        from caudal.forecast.methods.watershed import kernel

        sets = len(parameters)
        lanes = np.ascontiguousarray(parameters[np.arange(kernel.LANES) % sets].T, np.float32)
        opening = first_stores(lanes, weather)
        snow_days = {0, min(len(opening_days(record, "swe_mm")), weather.day)} if record.has("swe_mm") else set()
        surveys = {day: month_edges(record, day)[weather.first + 1 :] - weather.first_day for day in snow_days}
        # The days at whose start the stores are kept, and the snow may be corrected.
        marks = np.unique(np.concatenate([weather.starts, [max(weather.rain_days - 1, 0)], *surveys.values()]))
        targets, gains = np.zeros((2, len(marks), sets), np.float32)

        def run() -> tuple[np.ndarray, np.ndarray]:
            return kernel.run(lanes, opening, weather.days, marks, targets, gains)

        runoff, stores = run()
        for day, days in surveys.items():
            at = np.searchsorted(marks, days)
            snow_mm = stores[at, :, :SNOW_BANDS].mean(2)
            targets[at], gains[at] = snow_targets(snow_mm, snow_on(record, day)[weather.first :])
        if gains.any():
            runoff, stores = run()
        lag = record.by_day.get("inflow_hm3", np.empty(0))[weather.first_day :][weather.rain_days : len(weather.days)]
        if len(lag) <= LONGEST_LAG_DAYS and np.isfinite(lag).any():
            so_far = cls(weather, parameters, hm3_per_mm, runoff * hm3_per_mm, stores)
            weather = so_far._with_inferred_rain(record, stores[np.searchsorted(marks, weather.rain_days - 1)])
            runoff, stores = run()
        stores, corrected = stores[np.searchsorted(marks, weather.starts)], gains[marks >= weather.edges[-1]].any()
        return cls(weather, parameters, hm3_per_mm, runoff * hm3_per_mm, stores, bool(corrected))

    @property
    def flow_hm3(self) -> np.ndarray:
        """Months × sets."""
        return np.add.reduceat(self.daily_hm3[: self.weather.edges[-1]], self.weather.edges[:-1])

    @property
    def snow_mm(self) -> float:
        return float(self.stores[-1, :, :SNOW_BANDS].mean())

    def drive(self, stores: np.ndarray, future: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        """Starts × sets × traces × spans of hm³, from starts × sets × stores, through traces × days × forcings of
        weather, for spans of those lengths."""
        from caudal.forecast.methods.watershed import kernel

        edges, count = np.append(0, lengths.cumsum()), len(future)
        runs = [
            [
                kernel.drive(parameters, states, future[at : at + kernel.LANES], edges)
                for at in range(0, count, kernel.LANES)
            ]
            for parameters, states in zip(self.parameters.astype(np.float32), stores.swapaxes(0, 1).copy(), strict=True)
        ]
        runoff = np.stack([np.concatenate(batches, 2)[:, :, :count] for batches in runs], 1)
        return runoff.swapaxes(2, 3) * self.hm3_per_mm[:, None, None]

    def _with_inferred_rain(self, record: Record, stores: np.ndarray) -> Weather:
        """The latest days, whose rain has not come in, get that of the past years that best explain their inflow."""
        weather = self.weather
        days = np.arange(weather.rain_days - 1, len(weather.days))
        shifts = np.add.outer(np.round(365.25 * np.arange(1, len(weather.days) // 365)).astype(int), DRAW_DAYS).ravel()
        shifts = shifts[shifts <= days[0]]
        if not len(shifts):
            return weather
        drawn = weather.days[days[1:] - shifts[:, None], RAIN]
        future = np.tile(weather.days[days], (2 * len(shifts), 1, 1))
        future[:, 1:, RAIN] = np.vstack([drawn, STORM_FACTOR * drawn])
        simulated = self.drive(stores[None], future, np.ones(len(days), int))[0].mean(0)
        observed = np.maximum(values_on(record.by_day["inflow_hm3"], weather.first_day + days), 0)
        mean = self.daily_hm3.mean() + 1e-30
        filled = weather.days.copy()
        chances = np.repeat([1, STORM_ODDS], len(shifts)) * likelihood_of_rain(simulated / mean, observed / mean)
        filled[days, RAIN] = chances @ future[:, :, RAIN] / chances.sum()
        return replace(weather, days=filled, rain_inferred=True)
