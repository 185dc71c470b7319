"""The year ahead as a few spans of months, whose totals are forecast as normal scores and then spread over months.

The paper forecasts one total, which would hide that next month is far more predictable than the season.
"""

from abc import abstractmethod
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from caudal.core.frozen import Array, Frozen
from caudal.forecast.conditioning import Conditioning
from caudal.forecast.model import TRACES, Sample
from caudal.forecast.past_years.predictors import (
    Axes,
    Cases,
    locate,
    mahalanobis_distances,
    neighbour_weights,
    well_observed,
)
from caudal.forecast.past_years.resampling import draw, follow_outlook
from caudal.record import Record
from caudal.record.reference import reference_years
from caudal.stats.normal_scores import from_normal_scores, to_normal_scores

# The next month, the rest of its quarter, the next quarter, and the half year after.
EDGES = (0, 1, 3, 6, 12)
SPANS = len(EDGES) - 1
SPAN_OF_MONTH = np.repeat(np.arange(SPANS), np.diff(EDGES))


def span_totals(monthly: np.ndarray) -> np.ndarray:
    """Years × 12 months as years × spans."""
    return np.add.reduceat(monthly, EDGES[:-1], axis=1)


def has_rain(cases: Cases) -> bool:
    return bool(well_observed(span_totals(cases.rain_mm)).all())


def error_correlation(errors: np.ndarray) -> np.ndarray:
    """Between the spans, from years × spans of errors; shrunk a little towards none, which keeps it definite."""
    centred = errors - errors.mean(0)
    unit = centred / np.maximum(np.linalg.norm(centred, axis=0), 1e-6)
    correlation = 0.95 * unit.T @ unit
    np.fill_diagonal(correlation, 1)
    return correlation


def spread_over_months(totals: np.ndarray, cases: Cases, years: np.ndarray) -> np.ndarray:
    """Traces × spans as traces × months, each trace with the shape of one past year; a dry span is spread evenly."""
    past_totals = span_totals(cases.inflow_hm3)[:, SPAN_OF_MONTH]
    shares = np.tile(1 / np.diff(EDGES)[SPAN_OF_MONTH], (len(past_totals), 1))
    np.divide(cases.inflow_hm3, past_totals, out=shares, where=past_totals > 0)
    return totals[:, SPAN_OF_MONTH] * shares[years]


def draw_totals(
    means: np.ndarray, variances: np.ndarray, correlation: np.ndarray, past_totals: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Traces × spans, in antithetic pairs, from the normal distribution of their scores among past years × spans."""
    innovations = rng.standard_normal((TRACES // 2, SPANS)) @ np.linalg.cholesky(correlation).T
    scores = means + np.sqrt(variances) * np.vstack([innovations, -innovations])
    return np.column_stack([from_normal_scores(scores[:, span], past_totals[:, span]) for span in range(SPANS)])


class MonthFit(Frozen):
    """What serves the issues of one calendar month: the axes, and the correlation of the spans' errors."""

    axes: Axes
    correlation: Array

    @abstractmethod
    def predict(self, cases: Cases, points: np.ndarray, present: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the variance of the scores to come, each as variables (inflow, and perhaps rain) × spans."""

    def sample(self, past: Record, issue: pd.Period, rng: np.random.Generator, conditioning: Conditioning) -> Sample:
        """Monthly inflow from the normal distribution of the spans' scores, shaped like the years near the present."""
        cases, points, present = locate(self.axes, past, issue)
        means, variances = self.predict(cases, points, present)
        totals = draw_totals(means[0], variances[0], self.correlation, span_totals(cases.inflow_hm3), rng)
        likeness = neighbour_weights(mahalanobis_distances(points, present), len(points) // 2)
        traces = follow_outlook(spread_over_months(totals, cases, draw(likeness, rng)), rng, conditioning)
        details: dict[str, Any] = {
            "years": len(points),
            "predictors": list(self.axes.names),
            "inflow": describe_scores(issue, means[0], variances[0], cases.inflow_hm3, "hm3"),
            "notes": conditioning.ignored("rain_outlook", "half_life_years"),
        }
        if len(means) > 1 and has_rain(cases):
            details["rain"] = describe_scores(issue, means[1], variances[1], cases.rain_mm, "mm")
            past_mm = span_totals(cases.rain_mm)
            correlation = error_correlation(np.nan_to_num(to_normal_scores(past_mm)))
            drawn_mm = draw_totals(means[1], variances[1], correlation, past_mm, rng)
            details |= describe_rain_total(issue, drawn_mm.sum(1), past_mm.sum(1))
        return Sample(traces, details)


def describe_scores(
    issue: pd.Period, means: np.ndarray, variances: np.ndarray, monthly: np.ndarray, unit: str
) -> list[dict[str, Any]]:
    """For a sample's details: each span's mean and variance as a normal score, and its percentiles in that unit."""
    scores = means[:, None] + np.sqrt(variances)[:, None] * ndtri([0.1, 0.5, 0.9])
    levels = map(from_normal_scores, scores, span_totals(monthly).T)
    return [
        describe_span(issue, span, own, unit) | {"score": mean, "variance": variance}
        for span, own, mean, variance in zip(pairwise(EDGES), levels, means.tolist(), variances.tolist(), strict=True)
    ]


def describe_rain_total(issue: pd.Period, drawn_mm: np.ndarray, past_mm: np.ndarray) -> dict[str, Any]:
    """For a sample's details: the percentiles of the twelve months' rain and their median in the past, if known."""
    drawn_mm, past_mm = drawn_mm[np.isfinite(drawn_mm)], past_mm[reference_years(past_mm[:, None])]
    if not len(drawn_mm) or not len(past_mm):
        return {}
    total = describe_span(issue, (0, 12), np.percentile(drawn_mm, (10, 50, 90)), "mm")
    return {"rain_total": total | {"normal_mm": float(np.median(past_mm))}}


def describe_span(issue: pd.Period, span: tuple[int, int], p10_p50_p90: np.ndarray, unit: str) -> dict[str, Any]:
    first, last = (str(np.datetime64(issue.ordinal + lead, "M")) for lead in (span[0], span[1] - 1))
    levels = zip((10, 50, 90), p10_p50_p90.tolist(), strict=True)
    return {"from": first, "to": last} | {f"p{level}_{unit}": value for level, value in levels}
