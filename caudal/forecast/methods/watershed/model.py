"""Calibrate the catchment, run it to the present, and drive it on with each past year's weather."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from caudal.core.frozen import Array
from caudal.core.months import days_in
from caudal.errors import NotEnoughData
from caudal.forecast.conditioning import NEUTRAL, Conditioning, RainOutlook
from caudal.forecast.methods.watershed.calendar import flowed_hm3
from caudal.forecast.methods.watershed.calibration import (
    FOLDS,
    NEW_GAUGE_PRIOR,
    PRIOR,
    calibrate,
    fold_of,
    observed_flow,
    usable_months,
)
from caudal.forecast.methods.watershed.future import (
    OUTLOOK_USED,
    forecast_note,
    with_forecast,
    with_measured_days,
    with_rain_outlook,
)
from caudal.forecast.methods.watershed.parameters import RANGES
from caudal.forecast.methods.watershed.simulation import Simulation
from caudal.forecast.methods.watershed.weather import Climate, Weather
from caudal.forecast.model import HORIZON_MONTHS, Model, Sample
from caudal.forecast.past_years.resampling import draw, next_quarter
from caudal.record import Record
from caudal.text import Message, counted

LEAST_MONTHS, LEAST_NEW_GAUGE_MONTHS = 60, 12
LEAST_WEATHER_YEARS = 5
# After this many months without measured rain, the stores say little about the catchment.
LONGEST_RAIN_GAP = 6
# Each past year is used from today's date and from these days around it.
SHIFT_DAYS = (0, -10, 10)
NO_RAIN = Message("watershed.no_rain", "needs rain (precip_mm), and the record has none")


class Traces(NamedTuple):
    """Sets × years × months of inflow from today on, and the month of the record whose weather each year follows."""

    years: np.ndarray
    hm3: np.ndarray


@dataclass(frozen=True, eq=False)
class Run:
    """``plain`` has past years' weather alone; ``informed`` has a weather forecast or a worded outlook too."""

    simulation: Simulation
    plain: Traces
    informed: Traces | None
    forecast: dict[str, Any] | None
    notes: tuple[str, ...]


class Watershed(Model):
    """``parameters`` is sets × parameters, and ``hm3_per_mm`` turns each set's runoff into a volume."""

    name = "watershed"
    refit_years = 6
    updates_daily = True

    climate: Climate
    parameters: Array
    hm3_per_mm: Array

    @classmethod
    def fit(cls, record: Record) -> Self:
        return cls._calibrated(record, new_gauge=False)

    @classmethod
    def fit_new_gauge(cls, record: Record) -> Self:
        """No month can be spared, so every set sees them all, and the parameters lean on their prior."""
        return cls._calibrated(record, new_gauge=True)

    @classmethod
    def _calibrated(cls, record: Record, *, new_gauge: bool) -> Self:
        if not (record.values("precip_mm") > 0).any():
            raise NotEnoughData(NO_RAIN)
        climate = Climate.of(record)
        weather = climate.weather(record)
        months = usable_months(record, weather)
        if len(months) < (least := LEAST_NEW_GAUGE_MONTHS if new_gauge else LEAST_MONTHS):
            raise NotEnoughData(
                Message(
                    "watershed.few_months",
                    "needs {least} months with both rain and inflow after a year of warm-up; has {months}",
                    least=least,
                    months=len(months),
                )
            )
        folds = fold_of(record.ordinals[weather.first + months])
        training = [months if new_gauge else months[folds != fold] for fold in range(FOLDS)]
        if not all(record.flow_hm3[weather.first + some].any() for some in training):
            raise NotEnoughData(
                Message("watershed.always_dry", "needs some flow to calibrate on, and the river was nearly always dry")
            )
        prior = PRIOR + new_gauge * NEW_GAUGE_PRIOR * 12 / len(months)
        sets = [
            calibrate(weather, observed_flow(record, weather, some), seed, prior) for seed, some in enumerate(training)
        ]
        parameters, hm3_per_mm = zip(*sets, strict=True)
        return cls(climate=climate, parameters=np.array(parameters), hm3_per_mm=np.array(hm3_per_mm))

    def sample(
        self, record: Record, issue: pd.Period, rng: np.random.Generator, conditioning: Conditioning = NEUTRAL
    ) -> Sample:
        past = record.at_issue(issue)
        run = self.run_on(past, conditioning.rain_outlook)
        years, traces = run.informed or run.plain
        openings = past.ordinals[years]
        weights = conditioning.weights((issue.ordinal - openings) / 12, next_quarter(past, openings))
        drawn = traces.reshape(-1, HORIZON_MONTHS)[draw(np.tile(weights, len(traces)), rng)]
        drawn[:, 0] += flowed_hm3(past)
        details = {
            "years": len(set(run.plain.years)),
            "evaporation": "estimated" if self.climate.pet_mm is None else "given",
            "snow_mm": round(run.simulation.snow_mm, 1),
            "parameters": [dict(zip(RANGES, row, strict=True)) for row in self.parameters.round(5).tolist()],
            "notes": [*run.notes],
        }
        return Sample(drawn, details)

    def run_on(self, record: Record, rain_outlook: RainOutlook | None = None) -> Run:
        return _run_on(self.model_dump_json(), record, rain_outlook)

    def only(self, fold: int) -> Self:
        """The model with the one parameter set that never saw that fold's flow."""
        return self.model_copy(update={"parameters": self.parameters[[fold]], "hm3_per_mm": self.hm3_per_mm[[fold]]})

    def simulate(self, record: Record) -> Simulation:
        if not record.has("precip_mm"):
            raise NotEnoughData(NO_RAIN)
        return Simulation.of(record, self.climate.weather(record), self.parameters, self.hm3_per_mm)

    def notes(self, weather: Weather) -> Iterator[Message]:
        if weather.rain_inferred:
            yield counted(
                "watershed.rain_inferred",
                "The last day has no rain recorded, so it was inferred from the river.",
                "The last {count} days have no rain recorded, so it was inferred from the river.",
                count=len(weather.days) - weather.rain_days,
            )
        elif assumed := int(weather.observed[::-1].argmax()):
            yield counted(
                "watershed.rain_assumed",
                "The last month has no rain recorded, so normal rain was assumed.",
                "The last {count} months have no rain recorded, so normal rain was assumed.",
                count=assumed,
            )
        if not self.climate.rain_kept.all():
            yield Message(
                "watershed.part_year_rain", "Rain is kept for part of the year; the rest is taken as fairly dry."
            )
        if not self.climate.has_temperature:
            yield Message(
                "watershed.no_temperature",
                "With no temperature in the record, snow and evaporation follow a typical year.",
            )


# The model and the blend ask for the same run, and the multi-model for two others in between.
@lru_cache(maxsize=3)
def _run_on(fit_json: str, record: Record, rain_outlook: RainOutlook | None) -> Run:
    fit = Watershed.model_validate_json(fit_json)
    simulation = fit.simulate(record)
    weather, years = simulation.weather, _weather_years(simulation.weather)
    lengths = days_in(record.ordinals[-1] + 1 + np.arange(HORIZON_MONTHS))
    lengths[0] -= weather.day

    def traces(future: np.ndarray) -> Traces:
        future = fit.climate.with_evaporation(with_measured_days(future, record, weather.day))
        return Traces(
            weather.first + np.tile(years, len(SHIFT_DAYS)),
            simulation.drive(simulation.stores[-1:], future, lengths)[0],
        )

    future = past = weather.following(years, lengths.sum(), SHIFT_DAYS)
    notes: list[str] = [*fit.notes(weather)]
    forecast = None
    if record.weather:
        future, trust = with_forecast(past, record, weather.day, fit.climate)
        issued = record.weather.forecasts[-1].issued
        notes.append(forecast_note(issued, trust))
        if trust:
            forecast = {"issued": str(issued), "trust": round(float(trust.by_day[0]), 2), "archive": trust.cases}
    if rain_outlook and fit.climate.rain_kept[(record.ordinals[-1] + 1) % 12]:
        future = with_rain_outlook(future, record, lengths[0], rain_outlook)
        notes.append(OUTLOOK_USED)
    elif rain_outlook:
        notes += Conditioning(rain_outlook=rain_outlook).ignored("rain_outlook")
    informed = None if np.array_equal(future, past) else traces(future)
    return Run(simulation, traces(past), informed, forecast, tuple(notes))


def _weather_years(weather: Weather) -> np.ndarray:
    if not weather.observed[-LONGEST_RAIN_GAP:].any():
        raise NotEnoughData(
            Message(
                "watershed.rain_stopped",
                "needs recent rain, and the last {months} months have none recorded",
                months=LONGEST_RAIN_GAP,
            )
        )
    years = weather.years_like(len(weather.observed))
    if len(years) < LEAST_WEATHER_YEARS:
        raise NotEnoughData(
            Message(
                "watershed.few_years",
                "needs {least} past years of rain to drive it; has {years}",
                least=LEAST_WEATHER_YEARS,
                years=len(years),
            )
        )
    return years
