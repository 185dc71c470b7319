"""The corrected watershed member: the model's traces, moved by the error to expect and widened by the residuals.

The errors are learnt from the model's run under the weather that did come. Tomorrow's rain is then no part of them,
and a few decades suffice to tell how today's error carries into the coming months.
"""

import numpy as np

from caudal.forecast.methods.blend.distribution import Ensemble
from caudal.forecast.methods.blend.ridge import Ridge
from caudal.forecast.methods.blend.series import (
    LAST_DAY,
    LATEST,
    LEADS,
    LOWEST_DAY,
    REST,
    WHOLE,
    ahead,
    by_lead,
    exponential_mean,
    impute,
    months_apart,
    seasonal_moments,
)
from caudal.forecast.methods.blend.training import OFFSET, POWER, TrainingData
from caudal.forecast.methods.watershed.calendar import values_on
from caudal.forecast.methods.watershed.calibration import WARM_UP_MONTHS
from caudal.forecast.methods.watershed.simulation import Simulation

HALF_LIFE_YEARS = 15
# Every season is trained on, by its nearness to that of the issue: a bell of this many months, on a floor.
SEASON_WIDTH, SEASON_FLOOR = 1.5, 0.02
# Years of evidence against a season's bias.
BIAS_PENALTY = 3
# In the order of ``_predictors``: most rivers' slopes in the first month and in far ones, and their worth in years.
FIRST_SLOPES = np.array([-0.1, 0.02, 0.05, 0.1, 0.2, 0.35, 0.25])
FAR_SLOPES = np.array([-0.1, 0.05, 0.04, 0.17, 0.07, 0.04, 0.05])
PRIOR_SLOPES = FAR_SLOPES + np.outer(np.exp(-LEADS / 1.5), FIRST_SLOPES - FAR_SLOPES)
PENALTIES = np.array([30, 90, 30, 30, 30, 30, 30])
DRIFT_MONTHS = 24
# Calibrated on noisy gauges, the model answers too weakly to a wet or dry winter. Where snow is lying its departure
# from normal is raised by this share, less so in the first month, which today's errors correct.
SNOW_SIGNAL_INFLATION = 0.18 * (1 - 0.6 * np.exp(-LEADS))
STATES = (LATEST, LAST_DAY, LOWEST_DAY)
# Past errors are trained on up to this many standard deviations. Today's count in full, for the gauge may have missed a
# storm, and the correction for them is unsure by this share.
TRAINING_LIMIT, CARRIED_ERROR = 4, 0.3


class Correction:
    name = "corrected_watershed"

    def __init__(self, data: TrainingData, simulation: Simulation) -> None:
        self._data, self._weights = data, data.weights(HALF_LIFE_YEARS)
        seasons, weather = data.seasons, simulation.weather
        monthly = np.append(np.full(weather.first, np.nan), simulation.flow_hm3.mean(1))
        daily = np.append(np.full(weather.first_day, np.nan), simulation.daily_hm3.mean(1))
        self._simulated_hm3 = data.flow_table(monthly, daily)
        simulated = data.box_cox(self._simulated_hm3)
        # Where the inflow has no days, the model's are not used either, and a month's error is that of its rest too.
        measured = np.isfinite(values_on(data.record.by_day.get("inflow_hm3", daily[:0]), np.arange(len(daily))))
        alike_hm3 = data.flow_table(monthly, np.where(measured, daily, np.nan)) if data.day else self._simulated_hm3
        errors = data.box_cox(data.observed_hm3) - data.box_cox(alike_hm3)
        errors[:, REST] = np.where(np.isnan(errors[:, REST]), errors[:, WHOLE], errors[:, REST])
        self.valid = np.append(np.zeros(weather.first, bool), weather.observed)
        self.valid[: weather.first + WARM_UP_MONTHS] = False

        weights = self._weights * self.valid
        self._normal, self._deviation = seasonal_moments(simulated, weights)
        self._wetness = np.nan_to_num((simulated - self._normal[seasons]) / self._deviation[seasons])[:, LATEST]
        self._bias, self._error_size = self._error_moments(errors, weights)

        errors -= self._bias[seasons]
        standardised = np.where(self.valid[:, None], errors, np.nan) / self._error_size[seasons]
        self._errors = data.masked(standardised)
        # The error of a month whose rain was assumed still says where the river stands, but is not trained on.
        self._known = np.column_stack([errors, 2 * exponential_mean(standardised[:, LATEST], DRIFT_MONTHS)])
        training = np.column_stack([data.masked(errors), 2 * exponential_mean(self._errors[:, LATEST], DRIFT_MONTHS)])
        self._cases = np.flatnonzero((self.valid & data.mask)[:-1]) + 1
        self._past = self._predictors(self._cases, ahead(self._simulated_hm3, self._cases), training, TRAINING_LIMIT)

    def ensemble(self, starts: np.ndarray, years: np.ndarray, traces_hm3: np.ndarray) -> Ensemble:
        """``traces_hm3`` is starts × years × leads: the model under the weather that followed each month in ``years``.

        Each year is taken twice, with its residuals and with their opposites.
        """
        outcomes = ahead(self._errors, self._cases)
        nearness = np.exp(-0.5 * (months_apart(self._cases, starts[0]) / SEASON_WIDTH) ** 2) + SEASON_FLOOR
        weights = np.nan_to_num(ahead(self._weights, self._cases)) * nearness[:, None] * np.isfinite(outcomes)
        ridge = Ridge.fit(self._past, outcomes.clip(-TRAINING_LIMIT, TRAINING_LIMIT), weights, PENALTIES, PRIOR_SLOPES)

        residuals = np.full((len(self._errors), len(LEADS)), np.nan)
        residuals[self._cases] = outcomes - ridge.predict(self._past)
        rates = traces_hm3 / self._data.share_to_come
        present = self._predictors(np.repeat(starts, len(years)), rates.reshape(-1, len(LEADS)), self._known, np.inf)
        expected = ridge.predict(present).reshape(rates.shape)

        size = by_lead(self._error_size, starts[:1])
        centres = self._data.box_cox(rates) + by_lead(self._bias, starts[:1]) + size * expected
        if len(self._data.snow_years(starts[0])):
            normal = by_lead(self._normal + self._bias, starts[:1])
            centres += SNOW_SIGNAL_INFLATION * self._data.share_to_come * (centres.mean(1, keepdims=True) - normal)
        # The larger the correction for today's error, the less sure it is.
        carried = np.einsum("lsp,lp->sl", present[..., -len(STATES) :], ridge.slopes[:, -len(STATES) :])
        noise = size * self._residuals(residuals, years) * np.hypot(1, CARRIED_ERROR * carried).reshape(rates.shape)
        return Ensemble(np.concatenate([centres + noise, centres - noise], 1), np.tile(years, 2))

    def _error_moments(self, errors: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Seasons × columns of the errors' bias and size."""
        means, deviations = seasonal_moments(errors, weights)
        years = np.count_nonzero(weights * np.isfinite(errors[:, WHOLE])) / self._data.kept.sum()
        return means * years / (years + BIAS_PENALTY), deviations

    def _residuals(self, by_start: np.ndarray, years: np.ndarray) -> np.ndarray:
        return impute(by_start[years])

    def _predictors(self, starts: np.ndarray, traces_hm3: np.ndarray, errors: np.ndarray, limit: float) -> np.ndarray:
        """Leads × starts × predictors, from starts × leads of simulated flow and a table of errors with their drift."""
        anomalies = self._data.box_cox(traces_hm3) - by_lead(self._normal, starts)
        wetness, before = (anomalies / by_lead(self._deviation, starts)).clip(-4, 4), starts[:, None] - 1
        columns = [wetness, np.minimum(wetness**2, 6) / 2 - 0.5, self._wetness[before], errors[before, -1]]
        offset, size = OFFSET * self._data.mean_hm3, by_lead(self._error_size, starts)
        for state in STATES:
            lasting = error_persistence(self._simulated_hm3[before, state] + offset, traces_hm3 + offset)
            columns.append(lasting * (errors[before, state] / size).clip(-limit, limit))
        stacked = np.stack([np.broadcast_to(column, traces_hm3.shape).T for column in columns], 2)
        return np.where(np.isnan(stacked), 0, stacked)


def error_persistence(opening_hm3: np.ndarray, traces_hm3: np.ndarray) -> np.ndarray:
    """Starts × leads: how much of an error of the start is left, in Box-Cox space.

    It lasts, shrinking with the flow, while the river lives on the water it had, and is washed out by new water.
    """
    old_water = np.minimum(opening_hm3 / np.maximum.accumulate(traces_hm3, 1), 1)
    return old_water * np.minimum(traces_hm3 / opening_hm3, 1) ** POWER
