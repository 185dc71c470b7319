"""The regression member: each coming month's anomaly, by ridge regression on the latest flows and weather."""

import numpy as np

from caudal.forecast.methods.blend.history import LEADS, History, Scenarios, ahead, fading_mean, lend, running_mean

HALF_LIFE_YEARS = 30
# The months this far from the season teach with these weights.
NEIGHBOURS = {0: 1, -1: 0.7, 1: 0.7, -2: 0.4, 2: 0.4, -3: 0.2, 3: 0.2}
# Each predictor's penalty, in years of evidence. It grows with the lead, so far months tend to their normal.
LAST_DAYS_PENALTIES = (1.5, 4)
FLOW_PENALTIES = {1: 3, 3: 20, 12: 20}
RAIN_PENALTIES = {1: 16, 3: 16, 6: 16}
WARMTH_MONTHS, WARMTH_PENALTY = 3, 20
DRIFT_MONTHS, DRIFT_PENALTY = 60, 8
PENALTIES = np.array(
    [*LAST_DAYS_PENALTIES, *FLOW_PENALTIES.values(), *RAIN_PENALTIES.values(), WARMTH_PENALTY, DRIFT_PENALTY]
)
PENALTY_GROWTH = 0.6


class Regression:
    name = "regression"

    def __init__(self, history: History) -> None:
        self._history, self._weights = history, history.weights(HALF_LIFE_YEARS)
        self._normal, self._deviation = (x[:, 0] for x in history.normals(history.flow[:, None], self._weights))
        flows_hm3 = history.record.flow_hm3, history.last_days_hm3
        self._anomalies = history.lesson(self._anomalies_of(flows_hm3[0]))
        known = self._states(*flows_hm3)
        taught = known if history.taught.all() else self._states(*map(history.lesson, flows_hm3))
        means, deviations = (x[history.seasons] for x in history.normals(taught, self._weights))
        self._known, self._taught = (((states - means) / deviations).clip(-3, 3) for states in (known, taught))

    def scenarios(self, starts: np.ndarray) -> Scenarios:
        """The estimate from each start, all of one season, plus each past year's error when it is left out of the fit.

        A predictor that is missing at every start is left out, so the errors are as large as they are without it.
        """
        history, used = self._history, np.isfinite(self._known[starts - 1]).any(0)
        years = history.years_like(starts[0])
        years = years[years > -min(NEIGHBOURS)]
        rows = np.concatenate([years + months for months in NEIGHBOURS])
        predictors, outcomes = np.nan_to_num(self._taught[rows - 1][:, used]), ahead(self._anomalies, rows)
        say = np.repeat(list(NEIGHBOURS.values()), len(years)) * np.isfinite(self._anomalies[rows - 1])
        weights = np.nan_to_num(ahead(self._weights, rows)) * say[:, None] * np.isfinite(outcomes)

        ridge = (1 + PENALTY_GROWTH * LEADS)[:, None, None] * np.diag(PENALTIES[used])
        inverse = np.linalg.inv((weights.T[:, None] * predictors.T) @ predictors + ridge)
        slopes = (inverse @ ((weights * np.nan_to_num(outcomes)).T @ predictors)[:, :, None])[:, :, 0].T
        leverage = ((predictors @ inverse) * predictors).sum(2).T * weights
        errors = lend(((outcomes - predictors @ slopes) / (1 - leverage))[: len(years)])

        seasons = (starts[0] + LEADS) % 12
        anomalies = (np.nan_to_num(self._known[starts - 1][:, used]) @ slopes)[:, None] + errors
        return Scenarios(self._normal[seasons] + self._deviation[seasons] * anomalies, years)

    def _anomalies_of(self, flow_hm3: np.ndarray) -> np.ndarray:
        seasons = self._history.seasons
        return (self._history.scaled(flow_hm3) - self._normal[seasons]) / self._deviation[seasons]

    def _states(self, flow_hm3: np.ndarray, last_days_hm3: np.ndarray) -> np.ndarray:
        """Months × predictors at the end of each month, in the order of ``PENALTIES``."""
        history, rain = self._history, np.maximum(self._history.record.values("precip_mm"), 0)
        return np.column_stack(
            [
                history.scaled(last_days_hm3),
                *(history.scaled(running_mean(flow_hm3, months)) for months in FLOW_PENALTIES),
                *(np.sqrt(running_mean(rain, months)) for months in RAIN_PENALTIES),
                running_mean(history.record.values("temp_c"), WARMTH_MONTHS),
                fading_mean(self._anomalies_of(flow_hm3), DRIFT_MONTHS),
            ]
        )
