"""What each member expects: now, and in cross-validation for past years that it was not trained on."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from caudal.core.months import days_in
from caudal.forecast.conditioning import OUTLOOK_MONTHS, Conditioning
from caudal.forecast.methods.blend.correction import Correction
from caudal.forecast.methods.blend.distribution import Distribution, Ensemble, scores_of
from caudal.forecast.methods.blend.new_gauge import (
    PERSISTENCE,
    SEASON_MONTHS,
    NewGaugeCorrection,
    persistence,
    seasonal_mean,
)
from caudal.forecast.methods.blend.regression import Regression
from caudal.forecast.methods.blend.series import LEADS, REST, WHOLE, ahead, impute
from caudal.forecast.methods.blend.training import LEAST_MONTHS, LEAST_YEARS, TrainingData
from caudal.forecast.methods.watershed.calendar import flowed_hm3
from caudal.forecast.methods.watershed.calibration import FOLDS, fold_of
from caudal.forecast.methods.watershed.model import Run, Watershed
from caudal.forecast.past_years.resampling import next_quarter
from caudal.record import Record
from caudal.record.reference import REFERENCE_YEARS, reference_years

CLIMATOLOGY = "climatology"
LEAST_TRAINING_YEARS = 3
# Between the normal scores of a month's opening days and of its rest, within the forecast of the 1st.
OPENING_CORRELATION = 0.55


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
    flows = ahead(data.masked(data.flows), years)
    chosen = reference_years(flows, LEAST_MONTHS)
    return Ensemble(np.tile(impute(flows)[chosen], (len(starts), 1, 1)), years[chosen])


def present(
    data: TrainingData, run: Run | None, conditioning: Conditioning, *, is_new: bool
) -> dict[str, Distribution]:
    """Each member's forecast from the end of the record, its past years weighted by outlook and recency."""
    start = np.array([len(data.record)])
    years_of_days = np.isfinite(data.observed_hm3[start[0] % 12 :: 12, REST]).sum()
    own = data.monthly if is_new or years_of_days < LEAST_YEARS else data
    if is_new:
        made = {PERSISTENCE: persistence(own)}
    else:
        made = {Regression.name: Regression(own).ensemble(start), CLIMATOLOGY: climatology(own, start)}
    members = {}
    if run:
        correction = (NewGaugeCorrection if is_new else Correction)(data, run.simulation)
        plain = corrected = correction.ensemble(start, run.plain.years, run.plain.hm3.mean(0)[None])
        if run.informed:
            corrected = correction.ensemble(start, run.informed.years, run.informed.hm3.mean(0)[None])
            made = {name: member.moved(plain, corrected) for name, member in made.items()}
        members[Correction.name] = _weighted(corrected, data, conditioning)
    for name, member in made.items():
        distribution = _weighted(member, data, conditioning)
        members[name] = distribution if own is data else given_opening_days(distribution, data)
    return members


def given_opening_days(monthly: Distribution, data: TrainingData) -> Distribution:
    """A forecast of the 1st, brought up to today where past years have no days to learn that from.

    The opening days are ranked within the month's forecast, allowing for the season's rise or fall.
    """
    normals = seasonal_mean(data.flows[:, [WHOLE]], 0, 1e-3, SEASON_MONTHS)[:, 0]
    rise = (normals[(len(data.record) + 1) % 12] - normals[(len(data.record) - 1) % 12]) / 2
    over = 1 - data.share_to_come[0]
    opening = data.box_cox(np.array([flowed_hm3(data.record) / over])) + rise * (1 - over) / 2
    updated = monthly.given(scores_of(monthly.quantiles[:, 0], opening)[0], OPENING_CORRELATION)
    return replace(updated, quantiles=updated.quantiles + (LEADS == 0)[:, None] * rise * over / 2)


def _weighted(member: Ensemble, data: TrainingData, conditioning: Conditioning) -> Distribution:
    record, openings = data.record, member.openings
    if not (conditioning.outlook or conditioning.half_life_years):
        return Distribution.of(member.values)
    if openings is None:
        quarter = data.volumes(member.values[0, :, :OUTLOOK_MONTHS]).sum(1)
        return Distribution.of(member.values, conditioning.weights(np.zeros(len(quarter)), quarter))
    quarter = next_quarter(record, record.ordinals[openings])
    return Distribution.of(member.values, conditioning.weights((len(record) - openings) / 12, quarter))


def cross_validate(record: Record, mean_hm3: float, watershed: Watershed | None) -> Iterator[FoldForecasts]:
    """Block cross-validation: the forecasts from each month of the latest thirty years that follows an observed one.

    Those without the watershed member come apart from those with it, which need measured rain.
    """
    months, folds = np.arange(len(record)), fold_of(record.ordinals)
    carried_hm3 = TrainingData.whole(record, mean_hm3).flows_hm3[:, WHOLE]
    wanted = (months >= max(len(record) - 12 * REFERENCE_YEARS, 1)) & np.isfinite(np.roll(carried_hm3, 1))
    for fold in range(FOLDS):
        data, held_out = TrainingData(record, mean_hm3, folds != fold), np.where(folds == fold, record.flow_hm3, np.nan)
        regression = Regression(data)
        corrected = _FoldWatershed(data, watershed.only(fold)) if watershed else None
        for season in range(12):
            starts = np.flatnonzero(wanted & (folds == fold) & np.isfinite(carried_hm3) & (data.seasons == season))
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
        self._data, self._simulation = data, watershed.simulate(data.record)
        self._correction = Correction(data, self._simulation)

    def ensemble(self, starts: np.ndarray) -> tuple[np.ndarray, Ensemble] | None:
        """Which of some starts of one season follow measured rain, and their ensemble."""
        kept, first = self._correction.valid[starts - 1], self._simulation.weather.first
        years = self._simulation.weather.years_like(starts[0] - first)
        years = years[self._data.mask[first + years]][-REFERENCE_YEARS:]
        if not kept.any() or len(years) < LEAST_TRAINING_YEARS:
            return None
        lengths = days_in(self._data.record.ordinals[starts[0]] + LEADS)
        future = self._simulation.weather.following(years, lengths.sum())
        traces = self._simulation.drive(self._simulation.stores[starts[kept] - first], future, lengths)[:, 0]
        return kept, self._correction.ensemble(starts[kept], first + years, traces)
