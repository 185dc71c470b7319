"""Cokriging in predictor space: inflow and rain forecast together, each with its variance.

Each past year is a point whose coordinates are its standardised predictors. What followed, as normal scores, is a
field over that space, and the forecast is the field's value where the present lies.
"""

from collections.abc import Iterator
from typing import Literal, Self

import numpy as np
import pandas as pd
from scipy.special import ndtri

from caudal.core.frozen import Frozen
from caudal.forecast.conditioning import NEUTRAL, Conditioning
from caudal.forecast.model import Model, Sample
from caudal.forecast.past_years.predictors import LEAST_YEARS, Cases, choose_axes, past_cases
from caudal.forecast.past_years.spans import SPANS, MonthFit, error_correlation, has_rain, span_totals
from caudal.record import Record
from caudal.stats.kriging import (
    Coregionalisation,
    cokrige,
    cross_validate,
    experimental_variogram,
    fit_coregionalisation,
)
from caudal.stats.normal_scores import from_normal_scores, to_normal_scores
from caudal.verification.point import correlation, rmse, volume_error_percent


class TotalScores(Frozen):
    """The paper's scores of a twelve-month total, each past year being kriged from the others. Dry and wet years are
    the outer thirds. ``climatology_rmse`` is that of the other years' mean; both are in the variable's unit."""

    variable: Literal["inflow_hm3", "precip_mm"]
    years: Literal["all", "dry", "wet"]
    cases: int
    rmse: float
    climatology_rmse: float
    volume_error_percent: float | None
    correlation: float | None


class Field(MonthFit):
    """A variogram model for each span, and the scores of the past years' totals."""

    variograms: tuple[Coregionalisation, ...]
    scores: tuple[TotalScores, ...]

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


def score_totals(variable: str, totals: np.ndarray, means: np.ndarray, variances: np.ndarray) -> Iterator[TotalScores]:
    """From years × spans of totals, and the mean and the variance of their cross-validated normal scores."""
    scores = means[..., None] + np.sqrt(variances)[..., None] * ndtri((np.arange(20) + 0.5) / 20)
    expected = np.sum([from_normal_scores(scores[:, span], totals[:, span]).mean(1) for span in range(SPANS)], 0)
    known = np.isfinite(expected)
    if (count := known.sum()) < LEAST_YEARS:
        return
    forecast, observed = expected[known], totals[known].sum(1)
    rank = observed.argsort(kind="stable").argsort()
    groups = np.array([rank >= 0, rank < count // 3, rank >= count - count // 3])
    found = {one.__name__: one(forecast, observed, weights=groups) for one in (rmse, volume_error_percent, correlation)}
    found["climatology_rmse"] = rmse((observed.sum() - observed) / (count - 1), observed, weights=groups)
    for row, years in enumerate(("all", "dry", "wet")):
        rounded = {name: None if np.isnan(one[row]) else float(f"{one[row]:.4g}") for name, one in found.items()}
        yield TotalScores(variable=variable, years=years, cases=int(groups[row].sum()), **rounded)


def fit_field(record: Record, month: int) -> Field:
    cases = past_cases(record, month)
    axes = choose_axes(record, cases)
    points, targets = axes.coordinates(record, cases.openings), score_targets(cases, has_rain(cases))
    inflow = targets[..., 0].T
    unexplained = inflow - points @ np.linalg.solve(points.T @ points + np.eye(points.shape[1]), points.T @ inflow)
    variograms = [fit_coregionalisation(*experimental_variogram(points, values)) for values in targets]
    left_out = [cross_validate(model, points, values) for model, values in zip(variograms, targets, strict=True)]
    kriged = np.transpose(left_out, (3, 1, 2, 0))  # variables × (means, variances) × years × spans
    variables = zip(("inflow_hm3", "precip_mm"), (cases.inflow_hm3, cases.rain_mm), kriged, strict=False)
    scores = [one for name, monthly, found in variables for one in score_totals(name, span_totals(monthly), *found)]
    return Field(axes=axes, variograms=variograms, scores=scores, correlation=error_correlation(unexplained))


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
        field = self.by_month[issue.month - 1]
        sample = field.sample(record.before(issue), issue, rng, conditioning)
        return Sample(sample.traces_hm3, {**sample.details, "scores": [one.model_dump() for one in field.scores]})
