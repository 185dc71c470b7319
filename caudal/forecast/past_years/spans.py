"""The year ahead as a few spans of months, whose totals are forecast as normal scores and then spread over months."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from caudal.forecast.conditioning import Conditioning
from caudal.forecast.model import TRACES
from caudal.forecast.past_years.predictors import Cases, mahalanobis_distances, neighbour_weights, well_observed
from caudal.forecast.past_years.resampling import draw, follow_outlook
from caudal.stats.normal_scores import from_normal_scores

# The next month, the rest of its quarter, the next quarter, and the half year after.
EDGES = (0, 1, 3, 6, 12)
SPANS = len(EDGES) - 1
SPAN_OF_MONTH = np.repeat(np.arange(SPANS), np.diff(EDGES))
P10_P50_P90_SCORES = np.array([-1.2815515655, 0, 1.2815515655])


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


def draw_traces(
    means: np.ndarray,
    variances: np.ndarray,
    correlation: np.ndarray,
    cases: Cases,
    points: np.ndarray,
    present: np.ndarray,
    rng: np.random.Generator,
    conditioning: Conditioning,
) -> np.ndarray:
    """Monthly inflow from the normal distribution of the spans' scores, shaped like the years near the present."""
    shocks = rng.standard_normal((TRACES // 2, SPANS)) @ np.linalg.cholesky(correlation).T
    scores = means + np.sqrt(variances) * np.vstack([shocks, -shocks])
    past_totals = span_totals(cases.inflow_hm3)
    totals = np.column_stack([from_normal_scores(scores[:, span], past_totals[:, span]) for span in range(SPANS)])
    likeness = neighbour_weights(mahalanobis_distances(points, present), len(points) // 2)
    return follow_outlook(spread_over_months(totals, cases, draw(likeness, rng)), rng, conditioning)


def describe_spans(
    issue: pd.Period, means: np.ndarray, variances: np.ndarray, monthly: np.ndarray, unit: str
) -> list[dict[str, Any]]:
    """For a sample's details: each span's mean and variance as a normal score, and its percentiles in that unit."""
    past_totals, months = span_totals(monthly), month_names(issue)
    described = []
    for span, (start, stop) in enumerate(pairwise(EDGES)):
        scores = means[span] + np.sqrt(variances[span]) * P10_P50_P90_SCORES
        levels = from_normal_scores(scores, past_totals[:, span]).tolist()
        described.append(
            {"from": months[start], "to": months[stop - 1], "score": means[span].item()}
            | {"variance": variances[span].item()}
            | {f"p{level}_{unit}": value for level, value in zip((10, 50, 90), levels, strict=True)}
        )
    return described


def month_names(issue: pd.Period) -> list[str]:
    return (issue.ordinal + np.arange(EDGES[-1])).astype("datetime64[M]").astype(str).tolist()
