"""Calibrate the catchment, run it to the present, and drive it on with each past year's weather."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
import pandas as pd

from caudal.core.frozen import Array
from caudal.core.months import days_in
from caudal.errors import NotEnoughData
from caudal.forecast.conditioning import NEUTRAL, Conditioning
from caudal.forecast.methods.watershed.calibration import (
    FOLDS,
    calibrate,
    first_stores,
    fold_of,
    target_of,
    usable_months,
)
from caudal.forecast.methods.watershed.parameters import RANGES
from caudal.forecast.methods.watershed.weather import Climate, Weather
from caudal.forecast.model import HORIZON_MONTHS, Model, Sample
from caudal.forecast.past_years.resampling import draw, next_quarter
from caudal.record import Record
from caudal.text import Message, counted

LEAST_MONTHS = 60
LEAST_WEATHER_YEARS = 5
# After this many months without measured rain, the stores say little about the catchment.
LONGEST_RAIN_GAP = 6
# Each month is simulated in two spans: its last days tell most about the next.
LAST_DAYS = 3
NO_RAIN = Message("watershed.no_rain", "needs rain (precip_mm), and the record has none")


@dataclass(frozen=True, eq=False)
class Simulation:
    """The model run through a record's weather. Arrays are months × parameter sets, from ``weather.first`` on."""

    weather: Weather
    flow_hm3: np.ndarray
    last_days_hm3: np.ndarray
    closing_stores: np.ndarray


class Watershed(Model):
    """``parameters`` is sets × parameters, and ``hm3_per_mm`` turns each set's runoff into a volume."""

    name = "watershed"
    refit_years = 6

    climate: Climate
    parameters: Array
    hm3_per_mm: Array

    @classmethod
    def fit(cls, record: Record) -> Self:
        if not (record.values("precip_mm") > 0).any():
            raise NotEnoughData(NO_RAIN)
        climate = Climate.of(record)
        weather = climate.weather(record)
        months = usable_months(record, weather)
        if len(months) < LEAST_MONTHS:
            raise NotEnoughData(
                Message(
                    "watershed.few_months",
                    "needs {least} months with both rain and inflow after a year of warm-up; has {months}",
                    least=LEAST_MONTHS,
                    months=len(months),
                )
            )
        training = [months[fold_of(record.ordinals[weather.first + months]) != fold] for fold in range(FOLDS)]
        if not all(record.flow_hm3[weather.first + some].any() for some in training):
            raise NotEnoughData(
                Message("watershed.always_dry", "needs some flow to calibrate on, and the river was nearly always dry")
            )
        sets = [calibrate(weather, target_of(record, weather, some), seed) for seed, some in enumerate(training)]
        parameters, hm3_per_mm = zip(*sets, strict=True)
        return cls(climate=climate, parameters=np.array(parameters), hm3_per_mm=np.array(hm3_per_mm))

    def sample(
        self, record: Record, issue: pd.Period, rng: np.random.Generator, conditioning: Conditioning = NEUTRAL
    ) -> Sample:
        past = record.before(issue)
        simulation, years, traces = self.run_on(past)
        openings = past.ordinals[simulation.weather.first + years]
        weights = conditioning.weights((issue.ordinal - openings) / 12, next_quarter(past, openings))
        drawn = draw(np.tile(weights, len(traces)), rng)
        details = self._details(simulation, len(years))
        details["notes"] = self.notes(simulation) + conditioning.ignored("rain_outlook")
        return Sample(traces.reshape(-1, HORIZON_MONTHS)[drawn], details)

    def run_on(self, record: Record) -> tuple[Simulation, np.ndarray, np.ndarray]:
        """The simulation of a record, the years of its weather, and sets × years × months of hm³ from its end on."""
        return _run_on(self.model_dump_json(), record)

    def only(self, fold: int) -> Self:
        """The model with the one parameter set that never saw that fold's flow."""
        return self.model_copy(update={"parameters": self.parameters[[fold]], "hm3_per_mm": self.hm3_per_mm[[fold]]})

    def simulate(self, record: Record) -> Simulation:
        from caudal.forecast.methods.watershed import kernel

        if not record.has("precip_mm"):
            raise NotEnoughData(NO_RAIN)
        weather, sets = self.climate.weather(record), len(self.parameters)
        lanes = np.ascontiguousarray(self.parameters[np.arange(kernel.LANES) % sets].T, np.float32)
        edges = np.sort(np.append(weather.edges, weather.edges[1:] - LAST_DAYS))
        runoff, stores = kernel.simulate(lanes, first_stores(lanes, weather), weather.days, edges, sets)
        volumes = runoff[:, :sets] * self.hm3_per_mm
        return Simulation(weather, volumes[::2] + volumes[1::2], volumes[1::2], stores[1::2])

    def drive(self, simulation: Simulation, starts: np.ndarray, years: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        """Starts × sets × years × months of hm³: from the opening of each month in ``starts``, under the weather that
        followed each month in ``years``, for months of those lengths."""
        from caudal.forecast.methods.watershed import kernel

        weather, edges = simulation.weather, np.append(0, lengths.cumsum())
        first_days = np.minimum(weather.edges[years], len(weather.days) - edges[-1])
        runs = []
        for index, parameters in enumerate(self.parameters.astype(np.float32)):
            states = simulation.closing_stores[starts - 1, index]
            batches = [
                kernel.drive(parameters, states, weather.days, np.resize(first_days[at:], kernel.LANES), edges)
                for at in range(0, len(years), kernel.LANES)
            ]
            runs.append(np.concatenate(batches, 2)[:, :, : len(years)] * self.hm3_per_mm[index])
        return np.stack(runs, 1).swapaxes(2, 3)

    def notes(self, simulation: Simulation) -> list[str]:
        notes: list[str] = []
        if assumed := int(simulation.weather.observed[::-1].argmax()):
            notes.append(
                counted(
                    "watershed.rain_assumed",
                    "The last month has no rain recorded, so normal rain was assumed.",
                    "The last {count} months have no rain recorded, so normal rain was assumed.",
                    count=assumed,
                )
            )
        if not self.climate.has_temperature:
            notes.append(
                Message(
                    "watershed.no_temperature",
                    "With no temperature in the record, snow and evaporation follow a typical year.",
                )
            )
        return notes

    def _details(self, simulation: Simulation, years: int) -> dict[str, object]:
        return {
            "years": years,
            "evaporation": "estimated" if self.climate.pet_mm is None else "given",
            "snow_mm": round(float(simulation.closing_stores[-1, :, :4].mean()), 1),
            "parameters": [dict(zip(RANGES, row, strict=True)) for row in self.parameters.round(5).tolist()],
        }


# The model and the blend both ask for the same run.
@lru_cache(maxsize=1)
def _run_on(fit_json: str, record: Record) -> tuple[Simulation, np.ndarray, np.ndarray]:
    fit = Watershed.model_validate_json(fit_json)
    simulation = fit.simulate(record)
    observed = simulation.weather.observed
    if not observed[-LONGEST_RAIN_GAP:].any():
        raise NotEnoughData(
            Message(
                "watershed.rain_stopped",
                "needs recent rain, and the last {months} months have none recorded",
                months=LONGEST_RAIN_GAP,
            )
        )
    years = weather_years(simulation.weather, len(observed))
    if len(years) < LEAST_WEATHER_YEARS:
        raise NotEnoughData(
            Message(
                "watershed.few_years",
                "needs {least} past years of rain to drive it; has {years}",
                least=LEAST_WEATHER_YEARS,
                years=len(years),
            )
        )
    lengths = days_in(record.ordinals[-1] + 1 + np.arange(HORIZON_MONTHS))
    return simulation, years, fit.drive(simulation, np.array([len(observed)]), years, lengths)[0]


def weather_years(weather: Weather, start: int) -> np.ndarray:
    """The months of the weather, in the same season as ``start``, that open a year of measured rain.

    Its first quarter must be whole; later on, two months of assumed rain are borne.
    """
    openings = np.arange(start % 12, len(weather.observed) - HORIZON_MONTHS + 1, 12)
    observed = weather.observed[openings[:, None] + np.arange(HORIZON_MONTHS)]
    return openings[observed[:, :3].all(1) & (observed.sum(1) >= HORIZON_MONTHS - 2)]
