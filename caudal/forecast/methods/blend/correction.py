"""The corrected watershed member: the model's traces, moved by the error to expect and widened by the error that stays.

The errors are learnt from the model's run under the weather that did come. Tomorrow's rain is then no part of them,
and a few decades suffice to tell how today's error carries into the coming months.
"""

import numpy as np

from caudal.forecast.methods.blend.history import LEADS, OFFSET, POWER, History, Scenarios, ahead, fading_mean, lend
from caudal.forecast.methods.watershed.calibration import WARM_UP_MONTHS
from caudal.forecast.methods.watershed.model import LAST_DAYS, Simulation

HALF_LIFE_YEARS = 15
# All seasons teach, by their nearness to that of the issue: a bell of this many months, on a floor.
SEASON_WIDTH, SEASON_FLOOR = 1.5, 0.02
# Years of evidence against a season's bias, and against each slope in the order of ``_predictors``.
BIAS_PENALTY = 3
PENALTIES = np.array([10, 30, 10, 10, 10, 10, 10])
DRIFT_MONTHS = 24


class Correction:
    name = "corrected_watershed"

    def __init__(self, history: History, simulation: Simulation) -> None:
        self._history, self._weights = history, history.weights(HALF_LIFE_YEARS)
        seasons, self._first = history.seasons, simulation.weather.first

        # Months × (the month, its last day, the least of its last week). The model's last days stand for both.
        last_days = simulation.last_days_hm3.mean(1) * (365.25 / 12 / LAST_DAYS)
        self._simulated_hm3 = np.full((len(seasons), 3), np.nan)
        self._simulated_hm3[self._first :] = np.column_stack([simulation.flow_hm3.mean(1), last_days, last_days])
        simulated = history.scaled(self._simulated_hm3)
        errors = np.column_stack([history.flow, history.scaled(history.last_days_hm3)]) - simulated
        self.sound = np.append(np.zeros(self._first, bool), simulation.weather.observed)
        self.sound[: self._first + WARM_UP_MONTHS] = False

        sound_weights = self._weights * self.sound
        means, deviations = history.normals(np.column_stack([simulated[:, 0], errors]), sound_weights)
        years = np.count_nonzero(sound_weights * np.isfinite(errors[:, 0])) / 12
        biases = means[:, 1:] * years / (years + BIAS_PENALTY)
        self._normal, self._deviation = means[:, 0], deviations[:, 0]
        self._bias, self._error_size = biases[:, 0], deviations[:, 1]
        self._wetness = np.nan_to_num((simulated[:, 0] - self._normal[seasons]) / self._deviation[seasons])

        errors -= biases[seasons]
        sized = np.where(self.sound, errors[:, 0], np.nan) / self._error_size[seasons]
        self._errors = history.lesson(sized)
        # The error of a month whose rain was assumed still says where the river stands, but teaches nothing.
        self._known = np.column_stack([errors, 2 * fading_mean(sized, DRIFT_MONTHS)])
        taught = np.column_stack([history.lesson(errors), 2 * fading_mean(self._errors, DRIFT_MONTHS)])
        self._rows = np.flatnonzero((self.sound & history.taught)[:-1]) + 1
        self._past = self._predictors(self._rows, ahead(self._simulated_hm3[:, 0], self._rows), taught)

    def scenarios(self, starts: np.ndarray, years: np.ndarray, traces_hm3: np.ndarray) -> Scenarios:
        """``traces_hm3`` is starts × years × leads: the model under the weather that followed each month in ``years``.

        Each year is taken twice, with the error that stayed in that year and with its opposite.
        """
        outcomes = ahead(self._errors, self._rows).T
        apart = np.abs((self._rows - starts[0] + 6) % 12 - 6)
        nearness = np.exp(-0.5 * (apart / SEASON_WIDTH) ** 2) + SEASON_FLOOR
        weights = np.nan_to_num(ahead(self._weights, self._rows)).T * nearness * np.isfinite(outcomes)
        weighted = self._past * weights[:, None]
        slopes = np.linalg.solve(
            weighted @ self._past.swapaxes(1, 2) + np.diag(PENALTIES),
            weighted @ np.nan_to_num(outcomes).clip(-4, 4)[:, :, None],
        ).swapaxes(1, 2)

        stayed = np.full((len(self._errors), len(LEADS)), np.nan)
        stayed[self._rows] = (outcomes - (slopes @ self._past)[:, 0]).T
        stayed = lend(stayed[years])
        present = self._predictors(np.repeat(starts, len(years)), traces_hm3.reshape(-1, len(LEADS)), self._known)
        expected = (slopes @ present)[:, 0].T.reshape(traces_hm3.shape)

        seasons = (starts[0] + LEADS) % 12
        centres = self._history.scaled(traces_hm3) + self._bias[seasons] + self._error_size[seasons] * expected
        noise = self._error_size[seasons] * stayed
        return Scenarios(np.concatenate([centres + noise, centres - noise], 1), np.tile(years, 2))

    def _predictors(self, starts: np.ndarray, traces_hm3: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """Leads × predictors × starts, from starts × leads of simulated flow and months × (three errors, drift)."""
        seasons, before = (starts[:, None] + LEADS) % 12, starts[:, None] - 1
        wetness = ((self._history.scaled(traces_hm3) - self._normal[seasons]) / self._deviation[seasons]).clip(-4, 4)
        columns = [wetness, np.minimum(wetness**2, 6) / 2 - 0.5, self._wetness[before], errors[before, -1]]
        # An error of the start lasts while the river lives on the water it had, and is washed out by new water.
        offset = OFFSET * self._history.mean_hm3
        flow, peak = traces_hm3 + offset, np.maximum.accumulate(traces_hm3, 1) + offset
        for kind in range(self._simulated_hm3.shape[1]):
            opening = self._simulated_hm3[before, kind] + offset
            lasting = np.minimum(opening / peak, 1) * np.minimum(flow / opening, 1) ** POWER
            columns.append(lasting * (errors[before, kind] / self._error_size[seasons]).clip(-4, 4))
        stacked = np.stack([np.broadcast_to(column, flow.shape).T for column in columns], 1)
        return np.where(np.isnan(stacked), 0, stacked)
