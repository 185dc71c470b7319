"""Past years as points in predictor space: what cokriging, K-NN and the network all learn from.

For an issue month, each past year is a case. Its predictors describe the months before that month, and its targets
are the inflow and rain of the twelve months from it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.linalg import pinvh
from scipy.spatial.distance import cdist

from caudal.core.frozen import Array, Frozen
from caudal.errors import NotEnoughData
from caudal.record import Record
from caudal.record.reference import in_months
from caudal.text import Message

LAST_MONTH, QUARTER_INFLOW, QUARTER_RAIN = "inflow of the last month", "inflow of the quarter", "rain of the quarter"
LAST_QUARTER = np.arange(-3, 0)
LEAST_YEARS = 8
MOST_YEARS = 50
# Rain or a climate index is used if this many cases have it, or else three quarters of them.
ENOUGH_YEARS = 20
# Flows are compared as logarithms, or one flood would stretch the whole space. This share of their mean is added first.
LOG_SHIFT = 0.05
NO_LAST_MONTH = Message("needs.last_month", "needs the inflow of the month before the issue")


class Axes(Frozen):
    """The predictors in use, and what makes a standardised coordinate of each.

    A missing coordinate is taken as ``fill`` times the first one, which is its regression on last month's inflow.
    """

    names: tuple[str, ...]
    shift_hm3: float
    centre: Array
    scale: Array
    fill: Array

    def coordinates(self, record: Record, openings: np.ndarray) -> np.ndarray:
        """One row for each month ordinal at which a forecast opens."""
        standard = (_predictors(record, openings, self.names, self.shift_hm3) - self.centre) / self.scale
        return np.where(np.isnan(standard), self.fill * standard[:, :1], standard)


@dataclass(frozen=True, eq=False)
class Cases:
    """The latest past years that open in one calendar month, as years × 12 months. Rain may have gaps."""

    openings: np.ndarray
    inflow_hm3: np.ndarray
    rain_mm: np.ndarray


def require_whole_years(years: int) -> None:
    if years < LEAST_YEARS:
        raise NotEnoughData(
            Message(
                "needs.whole_years",
                "needs {least} years of inflow without a gap; there are {years}",
                least=LEAST_YEARS,
                years=years,
            )
        )


def past_cases(record: Record, month: int) -> Cases:
    """The years from that calendar month whose inflow is complete, with that of the month before."""
    inflow, openings = record.years(record.flow_hm3, month)
    before = np.append(np.nan, inflow[:-1, -1])[: len(inflow)]
    kept = np.flatnonzero(np.isfinite(inflow).all(1) & np.isfinite(before))[-MOST_YEARS:]
    require_whole_years(len(kept))
    rain = record.years(record.values("precip_mm"), month)[0]
    return Cases(openings[kept], inflow[kept], rain[kept])


def well_observed(values: np.ndarray) -> np.ndarray:
    """Whether each column is known in enough cases to learn from."""
    return np.isfinite(values).sum(0) >= max(min(ENOUGH_YEARS, 0.75 * len(values)), LEAST_YEARS)


def choose_axes(record: Record, cases: Cases) -> Axes:
    """The recent inflow, and the quarter's rain and climate indices where the record has enough of them."""
    names = np.array([LAST_MONTH, QUARTER_INFLOW, QUARTER_RAIN, *record.indices])
    recent = in_months(record, "inflow_hm3", cases.openings[:, None] + LAST_QUARTER)
    shift = LOG_SHIFT * (np.nanmean(recent) or cases.inflow_hm3.mean() or 1.0)
    values = _predictors(record, cases.openings, list(names), shift)
    used = well_observed(values)
    centre, scale = np.nanmean(values[:, used], 0), np.nanstd(values[:, used], 0)
    # A predictor that never varied says nothing: it keeps every year, and the present, at one coordinate.
    scale = np.where(scale > 1e-9 * (1 + np.abs(centre)), scale, 1e30)
    standard = (values[:, used] - centre) / scale
    fill = np.nanmean(standard * standard[:, :1], 0).clip(-1, 1)
    return Axes(names=names[used].tolist(), shift_hm3=shift, centre=centre, scale=scale, fill=fill)


def locate(axes: Axes, past: Record, issue: pd.Period) -> tuple[Cases, np.ndarray, np.ndarray]:
    """The cases for an issue, their points as years × axes, and the present point. ``past`` ends before the issue."""
    cases = past_cases(past, issue.month)
    if np.isnan(past.flow_hm3[-1]):
        raise NotEnoughData(NO_LAST_MONTH)
    points = axes.coordinates(past, np.append(cases.openings, issue.ordinal))
    return cases, points[:-1], points[-1]


def mahalanobis_distances(points: np.ndarray, present: np.ndarray) -> np.ndarray:
    """``√((P − Pi)ᵀ C⁻¹ (P − Pi))``, C being the covariance of the past points."""
    # Predictors that repeat each other leave C singular; directions in which no year differs are ignored.
    inverse = pinvh(np.atleast_2d(np.cov(points.T)), atol=1e-6)
    return np.nan_to_num(cdist(points, [present], "mahalanobis", VI=inverse)[:, 0])


def neighbour_weights(distances: np.ndarray, neighbours: int) -> np.ndarray:
    """``(1/i) / Σ (1/j)`` for the i-th nearest of K, and zero beyond. Years equally near share their weights."""
    ranks = np.arange(1, len(distances) + 1)
    kernel = np.where(ranks <= neighbours, 1 / ranks, 0)
    order = np.argsort(distances, kind="stable")
    group = np.append(0, np.cumsum(np.diff(distances[order]) > 1e-9))
    weights = np.empty(len(distances))
    weights[order] = (np.bincount(group, kernel) / np.bincount(group))[group]
    return weights / weights.sum()


def _predictors(record: Record, openings: np.ndarray, names: Sequence[str], shift_hm3: float) -> np.ndarray:
    quarters = openings[:, None] + LAST_QUARTER
    inflow = in_months(record, "inflow_hm3", quarters)
    columns = {
        LAST_MONTH: np.log1p(inflow[:, -1] / shift_hm3),
        QUARTER_INFLOW: np.log1p(inflow.mean(1) / shift_hm3),
        QUARTER_RAIN: np.sqrt(np.maximum(in_months(record, "precip_mm", quarters).sum(1), 0)),
    }
    for index in set(names) - set(columns):
        # Indices are published late, so the quarter's mean is that of the months it has.
        values = in_months(record, index, quarters)
        months = np.isfinite(values).sum(1)
        columns[index] = np.nansum(values, 1) / np.where(months, months, np.nan)
    return np.column_stack([columns[name] for name in names])
