"""What each member expects: now, and in cross-validation for past years that it was not trained on."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from caudal.core.months import days_in
from caudal.forecast.conditioning import Conditioning
from caudal.forecast.methods.blend.correction import Correction
from caudal.forecast.methods.blend.distribution import Distribution, Ensemble
from caudal.forecast.methods.blend.regression import Regression
from caudal.forecast.methods.blend.series import LEADS, ahead, impute
from caudal.forecast.methods.blend.training import LEAST_MONTHS, TrainingData
from caudal.forecast.methods.watershed.calibration import FOLDS, fold_of
from caudal.forecast.methods.watershed.model import Watershed, weather_years
from caudal.forecast.past_years.resampling import next_quarter
from caudal.record import Record
from caudal.record.reference import REFERENCE_YEARS, reference_years

CLIMATOLOGY = "climatology"
LEAST_TRAINING_YEARS = 3


@dataclass(frozen=True, eq=False)
class FoldForecasts:
    """The members' forecasts from some ``starts`` of one season, made without the flows of their fold.

    ``observed_hm3`` is starts × leads, and missing where a month lies outside the fold.
    """

    fold: int
    starts: np.ndarray
    members: dict[str, Distribution]
    observed_hm3: np.ndarray


def climatology(data: TrainingData, starts: np.ndarray) -> Ensemble:
    years = data.years_like(starts[0])
    flows = ahead(data.masked(data.flow), years)
    chosen = reference_years(flows, LEAST_MONTHS)
    return Ensemble(np.tile(impute(flows)[chosen], (len(starts), 1, 1)), years[chosen])


def present(data: TrainingData, watershed: Watershed | None, conditioning: Conditioning) -> dict[str, Distribution]:
    """Each member's forecast from the end of the record, its past years weighted by outlook and recency."""
    record = data.record
    start = np.array([len(record)])
    made = {Regression.name: Regression(data).ensemble(start), CLIMATOLOGY: climatology(data, start)}
    if watershed:
        simulation, years, traces = watershed.run_on(record)
        openings = simulation.weather.first + years
        made[Correction.name] = Correction(data, simulation).ensemble(start, openings, traces.mean(0)[None])

    def weights(openings: np.ndarray) -> np.ndarray | None:
        if not (conditioning.outlook or conditioning.half_life_years):
            return None
        return conditioning.weights((len(record) - openings) / 12, next_quarter(record, record.ordinals[openings]))

    return {name: Distribution.of(member.values, weights(member.openings)) for name, member in made.items()}


def cross_validate(record: Record, mean_hm3: float, watershed: Watershed | None) -> Iterator[FoldForecasts]:
    """Block cross-validation: the forecasts from each month of the latest thirty years that follows an observed one.

    Those without the watershed member come apart from those with it, which need measured rain.
    """
    months, folds = np.arange(len(record)), fold_of(record.ordinals)
    wanted = (months >= max(len(record) - 12 * REFERENCE_YEARS, 1)) & np.isfinite(np.roll(record.flow_hm3, 1))
    for fold in range(FOLDS):
        data, held_out = TrainingData(record, mean_hm3, folds != fold), np.where(folds == fold, record.flow_hm3, np.nan)
        regression = Regression(data)
        corrected = _FoldWatershed(data, watershed.only(fold)) if watershed else None
        for season in range(12):
            starts = np.flatnonzero(wanted & np.isfinite(held_out) & (data.seasons == season))
            if not len(starts) or len(data.years_like(season)) < LEAST_TRAINING_YEARS:
                continue
            made = {Regression.name: regression.ensemble(starts), CLIMATOLOGY: climatology(data, starts)}
            members = {name: Distribution.of(member.values) for name, member in made.items()}
            yield FoldForecasts(fold, starts, members, ahead(held_out, starts))
            if corrected and (found := corrected.ensemble(starts)):
                kept, ensemble = found
                members = {name: replace(made, quantiles=made.quantiles[kept]) for name, made in members.items()}
                members[Correction.name] = Distribution.of(ensemble.values)
                yield FoldForecasts(fold, starts[kept], members, ahead(held_out, starts[kept]))


class _FoldWatershed:
    """The corrected watershed member, trained without one fold."""

    def __init__(self, data: TrainingData, watershed: Watershed) -> None:
        self._data, self._watershed, self._simulation = data, watershed, watershed.simulate(data.record)
        self._correction = Correction(data, self._simulation)

    def ensemble(self, starts: np.ndarray) -> tuple[np.ndarray, Ensemble] | None:
        """Which of some starts of one season follow measured rain, and their ensemble."""
        kept, first = self._correction.valid[starts - 1], self._simulation.weather.first
        years = weather_years(self._simulation.weather, starts[0] - first)
        years = years[self._data.mask[first + years]][-REFERENCE_YEARS:]
        if not kept.any() or len(years) < LEAST_TRAINING_YEARS:
            return None
        lengths = days_in(self._data.record.ordinals[starts[0]] + LEADS)
        traces = self._watershed.drive(self._simulation, starts[kept] - first, years, lengths)[:, 0]
        return kept, self._correction.ensemble(starts[kept], first + years, traces)
