"""The regression member: each coming month's anomaly, by ridge regression on the latest flows and weather."""

import numpy as np

from caudal.forecast.methods.blend.distribution import Ensemble
from caudal.forecast.methods.blend.ridge import Ridge
from caudal.forecast.methods.blend.series import (
    LAST_DAY,
    LATEST,
    LEADS,
    LOWEST_DAY,
    ahead,
    by_lead,
    exponential_mean,
    impute,
    running_mean,
    seasonal_moments,
)
from caudal.forecast.methods.blend.training import TrainingData

HALF_LIFE_YEARS = 30
# The months this far from the season are training cases too, with these weights.
NEIGHBOURS = {0: 1, -1: 0.7, 1: 0.7, -2: 0.4, 2: 0.4, -3: 0.2, 3: 0.2}
# Each predictor's penalty, in years of evidence. It grows with the lead, so far months tend to their normal.
LAST_DAYS_PENALTIES = (1.5, 4)
FLOW_PENALTIES = {1: 3, 3: 20, 12: 20}
RAIN_PENALTIES = {1: 16, 3: 16, 6: 16}
WARMTH_MONTHS, WARMTH_PENALTY = 3, 20
DRIFT_MONTHS, DRIFT_PENALTY = 60, 8
STATE_PENALTIES = np.outer(
    1 + 0.6 * LEADS,
    [*LAST_DAYS_PENALTIES, *FLOW_PENALTIES.values(), *RAIN_PENALTIES.values(), WARMTH_PENALTY, DRIFT_PENALTY],
)
# A spell of weather lasts some days more: the rain of the last day and week, and the temperature of the last five days.
PENALTIES = np.hstack([STATE_PENALTIES, np.outer(1 + 2 * LEADS, [8, 15, 15])])


class Regression:
    name = "regression"

    def __init__(self, data: TrainingData) -> None:
        self._data, self._weights = data, data.weights(HALF_LIFE_YEARS)
        self._normal, self._deviation = seasonal_moments(data.flows, self._weights)
        self._anomalies = data.masked(self._anomalies_of(data.flows_hm3))
        known = self._predictors(data.flows_hm3)
        training = known if data.mask.all() else self._predictors(data.masked(data.flows_hm3))
        means, deviations = (x[data.seasons] for x in seasonal_moments(training, self._weights))
        self._known, self._training = (((x - means) / deviations).clip(-3, 3) for x in (known, training))

    def ensemble(self, starts: np.ndarray) -> Ensemble:
        """The estimate from each start, all of one season, plus each past year's leave-one-out residual.

        A predictor that is missing at every start is left out, so the residuals are as large as they are without it.
        """
        used = np.isfinite(self._known[starts - 1]).any(0)
        years = self._data.years_like(starts[0])
        years = years[years > -min(NEIGHBOURS)]
        cases = np.concatenate([years + months for months in NEIGHBOURS])
        predictors, outcomes = np.nan_to_num(self._training[cases - 1][:, used]), ahead(self._anomalies, cases)
        nearness = np.repeat(list(NEIGHBOURS.values()), len(years)) * np.isfinite(self._anomalies[cases - 1, LATEST])
        weights = np.nan_to_num(ahead(self._weights, cases)) * nearness[:, None] * np.isfinite(outcomes)

        ridge, own = Ridge.fit(predictors, outcomes, weights, PENALTIES[:, used]), slice(len(years))
        residuals = impute(ridge.leave_one_out_residuals(predictors[own], outcomes[own], weights[own]))
        anomalies = ridge.predict(np.nan_to_num(self._known[starts - 1][:, used]))[:, None] + residuals
        return Ensemble(by_lead(self._normal, starts[:1]) + by_lead(self._deviation, starts[:1]) * anomalies, years)

    def _anomalies_of(self, flows_hm3: np.ndarray) -> np.ndarray:
        seasons = self._data.seasons
        return (self._data.box_cox(flows_hm3) - self._normal[seasons]) / self._deviation[seasons]

    def _predictors(self, flows_hm3: np.ndarray) -> np.ndarray:
        """Months × predictors on today's day of the next month, in the order of ``PENALTIES``."""
        data, rain = self._data, np.maximum(self._data.latest("precip_mm"), 0)
        return np.column_stack(
            [
                data.box_cox(flows_hm3[:, [LAST_DAY, LOWEST_DAY]]),
                *(data.box_cox(running_mean(flows_hm3[:, LATEST], months)) for months in FLOW_PENALTIES),
                *(np.sqrt(running_mean(rain, months)) for months in RAIN_PENALTIES),
                running_mean(data.latest("temp_c"), WARMTH_MONTHS),
                exponential_mean(self._anomalies_of(flows_hm3)[:, LATEST], DRIFT_MONTHS),
                *(np.sqrt(np.maximum(data.last_days("precip_mm", days), 0)) for days in (1, 7)),
                data.last_days("temp_c", 5),
            ]
        )
