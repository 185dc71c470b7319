"""A three-layer feed-forward network, from the predictors to the normal scores of the inflow and rain to come."""

from typing import Self

import numpy as np
import pandas as pd

from caudal.core.frozen import Array
from caudal.forecast.conditioning import NEUTRAL, Conditioning
from caudal.forecast.model import Model, Sample
from caudal.forecast.past_years.predictors import Cases, choose_axes, past_cases
from caudal.forecast.past_years.spans import SPANS, MonthFit, error_correlation, has_rain, span_totals
from caudal.record import Record
from caudal.stats.normal_scores import to_normal_scores
from caudal.stats.perceptron import Perceptron, train_network

HIDDEN_NODES = 2
RESTARTS = 3
EPOCHS = 100
# A few dozen years would otherwise be learnt by heart.
WEIGHT_DECAY = 1.5


class MonthNetwork(MonthFit):
    """The outputs are the inflow of each span, then its rain; ``variances`` are those of their errors."""

    network: Perceptron
    variances: Array

    def predict(self, cases: Cases, points: np.ndarray, present: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.network.predict(present).reshape(-1, SPANS), self.variances.reshape(-1, SPANS)


def score_targets(cases: Cases) -> np.ndarray:
    """Years × outputs, as normal scores. A missing rain stands at its regression on that span's inflow."""
    inflow = to_normal_scores(span_totals(cases.inflow_hm3))
    if not has_rain(cases):
        return inflow
    rain = to_normal_scores(span_totals(cases.rain_mm))
    return np.hstack([inflow, np.where(np.isnan(rain), np.nanmean(rain * inflow, 0) * inflow, rain)])


def prediction_variances(errors: np.ndarray, inputs: int) -> np.ndarray:
    """Akaike's final prediction error: the error on the training years, raised by what each output has fitted."""
    years = len(errors)
    fitted = min(inputs + 1, years / 2)
    return (errors**2).mean(0) * (years + fitted) / (years - fitted)


def train_month(record: Record, month: int) -> MonthNetwork:
    cases = past_cases(record, month)
    axes = choose_axes(record, cases)
    # Rounded, because training would magnify the last digit that a change of units leaves.
    points, targets = axes.coordinates(record, cases.openings).round(6), score_targets(cases)
    network = train_network(
        points, targets, hidden_nodes=HIDDEN_NODES, restarts=RESTARTS, weight_decay=WEIGHT_DECAY, epochs=EPOCHS
    )
    errors = targets - network.predict(points)
    return MonthNetwork(
        axes=axes,
        network=network,
        variances=prediction_variances(errors, points.shape[1]),
        correlation=error_correlation(errors[:, :SPANS]),
    )


class Neural(Model):
    """``by_month[0]`` serves the issues of January."""

    name = "neural"
    refit_years = 3

    by_month: tuple[MonthNetwork, ...]

    @classmethod
    def fit(cls, record: Record) -> Self:
        return cls(by_month=[train_month(record, month) for month in range(1, 13)])

    def sample(
        self, record: Record, issue: pd.Period, rng: np.random.Generator, conditioning: Conditioning = NEUTRAL
    ) -> Sample:
        return self.by_month[issue.month - 1].sample(record.before(issue), issue, rng, conditioning)
