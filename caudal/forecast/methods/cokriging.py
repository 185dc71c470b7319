"""Cokriging in predictor space: inflow and rain forecast together, each with its variance.

Each past year is a point whose coordinates are its standardised predictors. What followed, as normal scores, is a
field over that space, and the forecast is the field's value where the present lies.
"""

from typing import Self

import numpy as np
import pandas as pd

from caudal.forecast.conditioning import NEUTRAL, Conditioning
from caudal.forecast.model import Model, Sample
from caudal.forecast.past_years.predictors import Cases, choose_axes, past_cases
from caudal.forecast.past_years.spans import SPANS, MonthFit, error_correlation, has_rain, span_totals
from caudal.record import Record
from caudal.stats.kriging import Coregionalisation, cokrige, experimental_variogram, fit_coregionalisation
from caudal.stats.normal_scores import to_normal_scores


class Field(MonthFit):
    """A variogram model for each span."""

    variograms: tuple[Coregionalisation, ...]

    def predict(self, cases: Cases, points: np.ndarray, present: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        # Rain that has stopped since the fit may have become too scarce to forecast.
        variables = len(self.variograms[0].sill) if has_rain(cases) else 1
        means, variances = np.empty((2, variables, SPANS))
        for span, (model, values) in enumerate(zip(self.variograms, score_targets(cases, variables > 1), strict=True)):
            means[:, span], variances[:, span] = cokrige(model.of_first(variables), points, values, present)
        return means, variances


def score_targets(cases: Cases, with_rain: bool) -> np.ndarray:
    """The normal scores of the inflow, and of the rain, as spans × years × variables."""
    variables = (cases.inflow_hm3, cases.rain_mm) if with_rain else (cases.inflow_hm3,)
    return np.stack([to_normal_scores(span_totals(monthly)).T for monthly in variables], -1)


def fit_field(record: Record, month: int) -> Field:
    cases = past_cases(record, month)
    axes = choose_axes(record, cases)
    points, targets = axes.coordinates(record, cases.openings), score_targets(cases, has_rain(cases))
    inflow = targets[..., 0].T
    unexplained = inflow - points @ np.linalg.solve(points.T @ points + np.eye(points.shape[1]), points.T @ inflow)
    return Field(
        axes=axes,
        variograms=[fit_coregionalisation(*experimental_variogram(points, values)) for values in targets],
        correlation=error_correlation(unexplained),
    )


class Cokriging(Model):
    """``by_month[0]`` serves the issues of January. The points are read from the record at each issue."""

    name = "cokriging"
    refit_years = 3

    by_month: tuple[Field, ...]

    @classmethod
    def fit(cls, record: Record) -> Self:
        return cls(by_month=[fit_field(record, month) for month in range(1, 13)])

    def sample(
        self, record: Record, issue: pd.Period, rng: np.random.Generator, conditioning: Conditioning = NEUTRAL
    ) -> Sample:
        return self.by_month[issue.month - 1].sample(record.before(issue), issue, rng, conditioning)
