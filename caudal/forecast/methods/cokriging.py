"""Cokriging in predictor space: inflow and rain forecast together, each with its variance.

Each past year is a point whose coordinates are its standardised predictors. What followed, as normal scores, is a
field over that space, and the forecast is the field's value where the present lies.
"""

from typing import Any, Self

import numpy as np
import pandas as pd

from caudal.core.frozen import Array, Frozen
from caudal.forecast.conditioning import NEUTRAL, Conditioning
from caudal.forecast.model import Model, Sample
from caudal.forecast.past_years.predictors import Axes, Cases, choose_axes, past_cases, present_point
from caudal.forecast.past_years.spans import (
    SPANS,
    describe_spans,
    draw_traces,
    error_correlation,
    has_rain,
    span_totals,
)
from caudal.record import Record
from caudal.stats.kriging import Coregionalisation, cokrige, experimental_variogram, fit_coregionalisation
from caudal.stats.normal_scores import to_normal_scores


class Field(Frozen):
    """One issue month: its axes, a variogram model for each span, and the correlation of the spans' errors."""

    axes: Axes
    variograms: tuple[Coregionalisation, ...]
    correlation: Array


def score_targets(cases: Cases, with_rain: bool) -> np.ndarray:
    """The normal scores of the inflow, and of the rain, as spans × years × variables."""
    variables = (cases.inflow_hm3, cases.rain_mm) if with_rain else (cases.inflow_hm3,)
    return np.stack([to_normal_scores(span_totals(monthly)).T for monthly in variables], -1)


def fit_field(record: Record, month: int) -> Field:
    cases = past_cases(record, month)
    axes = choose_axes(record, cases)
    points, targets = axes.coordinates(record, cases.positions), score_targets(cases, has_rain(cases))
    inflow = targets[..., 0].T
    unexplained = inflow - points @ np.linalg.solve(points.T @ points + np.eye(points.shape[1]), points.T @ inflow)
    return Field(
        axes=axes,
        variograms=[fit_coregionalisation(*experimental_variogram(points, values)) for values in targets],
        correlation=error_correlation(unexplained),
    )


def krige_present(field: Field, cases: Cases, points: np.ndarray, present: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the variance of the scores to come, each as variables × spans."""
    # Rain that has stopped since the fit may have become too scarce to forecast.
    variables = len(field.variograms[0].sill) if has_rain(cases) else 1
    means, variances = np.empty((2, variables, SPANS))
    for span, (model, values) in enumerate(zip(field.variograms, score_targets(cases, variables > 1), strict=True)):
        means[:, span], variances[:, span] = cokrige(model.of_first(variables), points, values, present)
    return means, variances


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
        past, field = record.before(issue), self.by_month[issue.month - 1]
        cases = past_cases(past, issue.month)
        points, present = field.axes.coordinates(past, cases.positions), present_point(field.axes, past)
        means, variances = krige_present(field, cases, points, present)
        traces = draw_traces(means[0], variances[0], field.correlation, cases, points, present, rng, conditioning)
        details: dict[str, Any] = {
            "years": len(points),
            "predictors": list(field.axes.names),
            "inflow": describe_spans(issue, means[0], variances[0], cases.inflow_hm3, "hm3"),
            "notes": conditioning.ignored("rain_outlook", "half_life_years"),
        }
        if len(means) > 1:
            details["rain"] = describe_spans(issue, means[1], variances[1], cases.rain_mm, "mm")
        return Sample(traces, details)
