"""What each member expects today."""

from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np

from caudal.forecast.conditioning import OUTLOOK_MONTHS, Conditioning
from caudal.forecast.methods.blend.correction import Correction
from caudal.forecast.methods.blend.distribution import Distribution, Ensemble, scores_of
from caudal.forecast.methods.blend.new_gauge import NewGaugeCorrection
from caudal.forecast.methods.blend.persistence import PERSISTENCE, persistence
from caudal.forecast.methods.blend.regression import Regression
from caudal.forecast.methods.blend.series import LEADS, WHOLE, ahead, impute, seasonal_mean
from caudal.forecast.methods.blend.snow import SNOW_REGRESSION, snow_regression
from caudal.forecast.methods.blend.training import LEAST_MONTHS, TrainingData
from caudal.forecast.methods.watershed.calendar import flowed_hm3
from caudal.forecast.methods.watershed.model import Run
from caudal.forecast.past_years.resampling import next_quarter
from caudal.record.reference import reference_years

CLIMATOLOGY = "climatology"
# Each set's members, with their prior weights in the first month and in far ones. Persistence adds nothing where
# the inflow is daily, nor climatology where snow is lying. Every set is also used without the watershed model.
MONTHLY = {
    Correction.name: (0.55, 0.45),
    Regression.name: (0.26, 0.28),
    PERSISTENCE: (0.18, 0.2),
    CLIMATOLOGY: (0.01, 0.07),
}
DAILY = {Correction.name: (0.65, 0.5), Regression.name: (0.33, 0.4), CLIMATOLOGY: (0.02, 0.1)}
WITH_SNOW = {Correction.name: (0.55, 0.55), SNOW_REGRESSION: (0.42, 0.43), Regression.name: (0.01, 0.06)}
NEW_GAUGE = {Correction.name: (0.8, 0.85), PERSISTENCE: (0.2, 0.15)}
# Between the normal scores of a month's opening days and of its rest, within the forecast of the 1st.
OPENING_CORRELATION = 0.55


def climatology(data: TrainingData, starts: np.ndarray) -> Ensemble:
    years = data.years_like(starts[0])
    flows = ahead(data.masked(data.flows), years)
    chosen = reference_years(flows, LEAST_MONTHS)
    return Ensemble(np.tile(impute(flows)[chosen], (len(starts), 1, 1)), years[chosen])


def present(
    data: TrainingData, names: Collection[str], run: Run | None, conditioning: Conditioning
) -> dict[str, Distribution]:
    """The forecast of each member of a set, its past years weighted by outlook and recency."""
    start, is_new = np.array([len(data.record)]), Regression.name not in names
    # The watershed model can start on any day. The other members need past years of days to learn that from.
    own = data if data.has_days and PERSISTENCE not in names else data.monthly
    makers: dict[str, Callable[[TrainingData, np.ndarray], Ensemble]] = {
        Regression.name: lambda data, starts: Regression(data).ensemble(starts),
        SNOW_REGRESSION: snow_regression,
        PERSISTENCE: persistence,
        CLIMATOLOGY: climatology,
    }
    made = {name: makers[name](own, start) for name in names if name in makers}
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
    normals = seasonal_mean(data.flows[:, [WHOLE]])[:, 0]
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
