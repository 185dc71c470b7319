"""The corrected watershed member: the model's traces, moved by the error to expect and widened by the residuals.

The errors are learnt from the model's run under the weather that did come. Tomorrow's rain is then no part of them,
and a few decades suffice to tell how today's error carries into the coming months.
"""

import numpy as np

from caudal.forecast.methods.blend.distribution import Ensemble
from caudal.forecast.methods.blend.ridge import Ridge
from caudal.forecast.methods.blend.series import LEADS, ahead, exponential_mean, impute, months_apart, seasonal_moments
from caudal.forecast.methods.blend.training import DAYS_A_MONTH, OFFSET, POWER, TrainingData
from caudal.forecast.methods.watershed.calibration import WARM_UP_MONTHS
from caudal.forecast.methods.watershed.model import LAST_DAYS, Simulation

HALF_LIFE_YEARS = 15
# Every season is trained on, by its nearness to that of the issue: a bell of this many months, on a floor.
SEASON_WIDTH, SEASON_FLOOR = 1.5, 0.02
# Years of evidence against a season's bias, and against each slope in the order of ``_predictors``.
BIAS_PENALTY = 3
PENALTIES = np.array([10, 30, 10, 10, 10, 10, 10])
DRIFT_MONTHS = 24


class Correction:
    name = "corrected_watershed"

    def __init__(self, data: TrainingData, simulation: Simulation) -> None:
        self._data, self._weights = data, data.weights(HALF_LIFE_YEARS)
        seasons, first = data.seasons, simulation.weather.first

        # Months × (the month, its last day, the least of its last week). The model's last days stand for both.
        last_days = simulation.last_days_hm3.mean(1) * (DAYS_A_MONTH / LAST_DAYS)
        self._simulated_hm3 = np.full((len(seasons), 3), np.nan)
        self._simulated_hm3[first:] = np.column_stack([simulation.flow_hm3.mean(1), last_days, last_days])
        simulated = data.box_cox(self._simulated_hm3)
        errors = np.column_stack([data.flow, data.box_cox(data.last_days_hm3)]) - simulated
        self.valid = np.append(np.zeros(first, bool), simulation.weather.observed)
        self.valid[: first + WARM_UP_MONTHS] = False

        weights = self._weights * self.valid
        means, deviations = seasonal_moments(np.column_stack([simulated[:, 0], errors]), weights)
        years = np.count_nonzero(weights * np.isfinite(errors[:, 0])) / 12
        biases = means[:, 1:] * years / (years + BIAS_PENALTY)
        self._normal, self._deviation = means[:, 0], deviations[:, 0]
        self._bias, self._error_size = biases[:, 0], deviations[:, 1]
        self._wetness = np.nan_to_num((simulated[:, 0] - self._normal[seasons]) / self._deviation[seasons])

        errors -= biases[seasons]
        standardised = np.where(self.valid, errors[:, 0], np.nan) / self._error_size[seasons]
        self._errors = data.masked(standardised)
        # The error of a month whose rain was assumed still says where the river stands, but is not trained on.
        self._known = np.column_stack([errors, 2 * exponential_mean(standardised, DRIFT_MONTHS)])
        training = np.column_stack([data.masked(errors), 2 * exponential_mean(self._errors, DRIFT_MONTHS)])
        self._cases = np.flatnonzero((self.valid & data.mask)[:-1]) + 1
        self._past = self._predictors(self._cases, ahead(self._simulated_hm3[:, 0], self._cases), training)

    def ensemble(self, starts: np.ndarray, years: np.ndarray, traces_hm3: np.ndarray) -> Ensemble:
        """``traces_hm3`` is starts × years × leads: the model under the weather that followed each month in ``years``.

        Each year is taken twice, with its residuals and with their opposites.
        """
        outcomes = ahead(self._errors, self._cases)
        nearness = np.exp(-0.5 * (months_apart(self._cases, starts[0]) / SEASON_WIDTH) ** 2) + SEASON_FLOOR
        weights = np.nan_to_num(ahead(self._weights, self._cases)) * nearness[:, None] * np.isfinite(outcomes)
        ridge = Ridge.fit(self._past, outcomes.clip(-4, 4), weights, PENALTIES)

        residuals = np.full((len(self._errors), len(LEADS)), np.nan)
        residuals[self._cases] = outcomes - ridge.predict(self._past)
        present = self._predictors(np.repeat(starts, len(years)), traces_hm3.reshape(-1, len(LEADS)), self._known)
        expected = ridge.predict(present).reshape(traces_hm3.shape)

        seasons = (starts[0] + LEADS) % 12
        centres = self._data.box_cox(traces_hm3) + self._bias[seasons] + self._error_size[seasons] * expected
        noise = self._error_size[seasons] * impute(residuals[years])
        return Ensemble(np.concatenate([centres + noise, centres - noise], 1), np.tile(years, 2))

    def _predictors(self, starts: np.ndarray, traces_hm3: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """Leads × starts × predictors, from starts × leads of simulated flow and months × (three errors, drift)."""
        seasons, before = (starts[:, None] + LEADS) % 12, starts[:, None] - 1
        wetness = ((self._data.box_cox(traces_hm3) - self._normal[seasons]) / self._deviation[seasons]).clip(-4, 4)
        columns = [wetness, np.minimum(wetness**2, 6) / 2 - 0.5, self._wetness[before], errors[before, -1]]
        offset = OFFSET * self._data.mean_hm3
        for kind in range(self._simulated_hm3.shape[1]):
            lasting = error_persistence(self._simulated_hm3[before, kind] + offset, traces_hm3 + offset)
            columns.append(lasting * (errors[before, kind] / self._error_size[seasons]).clip(-4, 4))
        stacked = np.stack([np.broadcast_to(column, traces_hm3.shape).T for column in columns], 2)
        return np.where(np.isnan(stacked), 0, stacked)


def error_persistence(opening_hm3: np.ndarray, traces_hm3: np.ndarray) -> np.ndarray:
    """Starts × leads: how much of an error of the start is left, in Box-Cox space.

    It lasts, shrinking with the flow, while the river lives on the water it had, and is washed out by new water.
    """
    old_water = np.minimum(opening_hm3 / np.maximum.accumulate(traces_hm3, 1), 1)
    return old_water * np.minimum(traces_hm3 / opening_hm3, 1) ** POWER
