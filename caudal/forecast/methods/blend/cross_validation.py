"""What each member would have expected in past years that it was not trained on."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from caudal.core.months import days_in
from caudal.forecast.methods.blend.correction import Correction
from caudal.forecast.methods.blend.distribution import Distribution, Ensemble
from caudal.forecast.methods.blend.members import CLIMATOLOGY, DAILY, MONTHLY, WITH_SNOW, climatology
from caudal.forecast.methods.blend.persistence import PERSISTENCE, persistence
from caudal.forecast.methods.blend.regression import Regression
from caudal.forecast.methods.blend.series import LEADS, WHOLE, ahead
from caudal.forecast.methods.blend.snow import SNOW_REGRESSION, snow_regression
from caudal.forecast.methods.blend.training import TrainingData
from caudal.forecast.methods.watershed.calibration import FOLDS, fold_of
from caudal.forecast.methods.watershed.model import Watershed
from caudal.record import Record
from caudal.record.reference import REFERENCE_YEARS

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


def cross_validate(record: Record, mean_hm3: float, watershed: Watershed | None) -> Iterator[FoldForecasts]:
    """Block cross-validation: the forecasts from each month of the latest thirty years that follows an observed one.

    Each member set has its own, from the starts at which all its members could forecast.
    """
    months, folds = np.arange(len(record)), fold_of(record.ordinals)
    whole = TrainingData.whole(record, mean_hm3)
    known, plain = np.isfinite(whole.flows_hm3[:, WHOLE]), DAILY if whole.has_days else MONTHLY
    member_sets = [names[without:] for names in (tuple(plain), tuple(WITH_SNOW)) for without in (0, 1)]
    wanted = (months >= max(len(record) - 12 * REFERENCE_YEARS, 1)) & known & np.roll(known, 1)
    for fold in range(FOLDS):
        data, held_out = TrainingData(record, mean_hm3, folds != fold), np.where(folds == fold, record.flow_hm3, np.nan)
        members = _FoldMembers(data, watershed.only(fold) if watershed else None)
        for season in range(12):
            starts = np.flatnonzero(wanted & (folds == fold) & (data.seasons == season))
            if not len(starts) or len(data.years_like(season)) < LEAST_TRAINING_YEARS:
                continue
            made = {name: (own, Distribution.of(member.values)) for name, own, member in members.ensembles(starts)}
            for names in member_sets:
                shared = sorted(set(starts).intersection(*(made[name][0] if name in made else () for name in names)))
                if shared:
                    chosen = {name: _from(np.array(shared), *made[name]) for name in names}
                    yield FoldForecasts(fold, np.array(shared), chosen, ahead(held_out, np.array(shared)))


def _from(wanted: np.ndarray, starts: np.ndarray, made: Distribution) -> Distribution:
    return replace(made, quantiles=made.quantiles[np.searchsorted(starts, wanted)])


class _FoldMembers:
    """The members, trained without one fold."""

    def __init__(self, data: TrainingData, watershed: Watershed | None) -> None:
        self._data, self._regression = data, Regression(data)
        self._simulation = watershed.simulate(data.record) if watershed else None
        self._correction = Correction(data, self._simulation) if self._simulation else None

    def ensembles(self, starts: np.ndarray) -> Iterator[tuple[str, np.ndarray, Ensemble]]:
        """Each member's name, those of some starts of one season that it can forecast from, and its ensemble."""
        data, simulation = self._data, self._simulation
        yield Regression.name, starts, self._regression.ensemble(starts)
        yield CLIMATOLOGY, starts, climatology(data, starts)
        if not data.has_days:
            yield PERSISTENCE, starts, persistence(data, starts)
        if len(data.snow_years(starts[0])) and len(own := starts[np.isfinite(data.snow_mm[starts - 1])]):
            yield SNOW_REGRESSION, own, snow_regression(data, own)
        if simulation and self._correction and len(own := starts[self._correction.valid[starts - 1]]):
            first = simulation.weather.first
            years = simulation.weather.years_like(starts[0] - first)
            years = years[data.mask[first + years]]
            if len(years) >= LEAST_TRAINING_YEARS:
                lengths = days_in(data.record.ordinals[starts[0]] + LEADS)
                future = simulation.weather.following(years, lengths.sum())
                traces = simulation.drive(simulation.stores[own - first], future, lengths)[:, 0]
                yield Correction.name, own, self._correction.ensemble(own, first + years, traces)
