"""What each member expects: now, and in rehearsal for past years that it was not taught."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from caudal.core.months import days_in
from caudal.forecast.conditioning import Conditioning
from caudal.forecast.methods.blend.correction import Correction
from caudal.forecast.methods.blend.distribution import Distribution
from caudal.forecast.methods.blend.history import LEADS, History, Scenarios, ahead, lend
from caudal.forecast.methods.blend.regression import Regression
from caudal.forecast.methods.watershed.calibration import FOLDS, fold_of
from caudal.forecast.methods.watershed.model import Watershed, weather_years
from caudal.forecast.past_years.resampling import next_quarter
from caudal.record import Record

CLIMATOLOGY = "climatology"
CLIMATOLOGY_YEARS = 30
REHEARSED_MONTHS = 30 * 12
LEAST_TAUGHT_YEARS = 3


@dataclass(frozen=True, eq=False)
class Rehearsal:
    """The members' forecasts from some ``starts`` of one season, made without the flows of their fold.

    ``observed_hm3`` is starts × leads, and missing where a month lies outside the fold.
    """

    fold: int
    starts: np.ndarray
    members: dict[str, Distribution]
    observed_hm3: np.ndarray


def climatology(history: History, starts: np.ndarray) -> Scenarios:
    years = history.years_like(starts[0])
    values = lend(ahead(history.lesson(history.flow), years))[-CLIMATOLOGY_YEARS:]
    return Scenarios(np.broadcast_to(values, (len(starts), *values.shape)), years[-CLIMATOLOGY_YEARS:])


def present(history: History, watershed: Watershed | None, conditioning: Conditioning) -> dict[str, Distribution]:
    """Each member's forecast from the end of the record, its past years weighted by outlook and recency."""
    record = history.record
    start = np.array([len(record)])
    made = {Regression.name: Regression(history).scenarios(start), CLIMATOLOGY: climatology(history, start)}
    if watershed:
        simulation, years, traces = watershed.run_on(record)
        made[Correction.name] = Correction(history, simulation).scenarios(
            start, simulation.weather.first + years, traces.mean(0)[None]
        )

    def weights(openings: np.ndarray) -> np.ndarray | None:
        if not (conditioning.outlook or conditioning.half_life_years):
            return None
        return conditioning.weights((len(record) - openings) / 12, next_quarter(record, record.ordinals[openings]))

    return {name: Distribution.of(member.values, weights(member.openings)) for name, member in made.items()}


def rehearse(record: Record, mean_hm3: float, watershed: Watershed | None) -> Iterator[Rehearsal]:
    """The forecasts from each month of the latest thirty years that follows an observed one.

    Those without the watershed member come apart from those with it, which need measured rain.
    """
    months, folds = np.arange(len(record)), fold_of(record.ordinals)
    wanted = (months >= max(len(record) - REHEARSED_MONTHS, 1)) & np.isfinite(np.roll(record.flow_hm3, 1))
    for fold in range(FOLDS):
        history, unseen = History(record, mean_hm3, folds != fold), np.where(folds == fold, record.flow_hm3, np.nan)
        regression = Regression(history)
        driven = _driven(history, watershed.only(fold)) if watershed else None
        for season in range(12):
            starts = np.flatnonzero(wanted & np.isfinite(unseen) & (history.seasons == season))
            if not len(starts) or len(history.years_like(season)) < LEAST_TAUGHT_YEARS:
                continue
            made = {Regression.name: regression.scenarios(starts), CLIMATOLOGY: climatology(history, starts)}
            members = {name: Distribution.of(member.values) for name, member in made.items()}
            yield Rehearsal(fold, starts, members, ahead(unseen, starts))
            if driven and (found := driven(starts)):
                kept, corrected = found
                members = {name: replace(made, quantiles=made.quantiles[kept]) for name, made in members.items()}
                members[Correction.name] = Distribution.of(corrected.values)
                yield Rehearsal(fold, starts[kept], members, ahead(unseen, starts[kept]))


def _driven(history: History, watershed: Watershed) -> Callable[[np.ndarray], tuple[np.ndarray, Scenarios] | None]:
    """A function of some starts of one season: which of them follow measured rain, and their scenarios."""
    simulation = watershed.simulate(history.record)
    correction, first = Correction(history, simulation), simulation.weather.first

    def scenarios(starts: np.ndarray) -> tuple[np.ndarray, Scenarios] | None:
        kept = correction.sound[starts - 1]
        years = weather_years(simulation.weather, starts[0] - first)
        years = years[history.taught[first + years]][-CLIMATOLOGY_YEARS:]
        if not kept.any() or len(years) < LEAST_TAUGHT_YEARS:
            return None
        lengths = days_in(history.record.ordinals[starts[0]] + LEADS)
        traces = watershed.drive(simulation, starts[kept] - first, years, lengths)[:, 0]
        return kept, correction.scenarios(starts[kept], first + years, traces)

    return scenarios
