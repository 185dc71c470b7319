"""The past years most like the present one."""

from typing import Any

import numpy as np
import pandas as pd

from caudal.core.months import month_at, year_label, year_opening
from caudal.record import Record
from caudal.record.reference import window
from caudal.stats.normal_scores import to_normal_scores

YEARS_SHOWN = 5
# A year's state is the inflow and the rain of this many latest months.
FLOW_MONTHS, RAIN_MONTHS = (1, 3, 12), (3, 6)


def similar_years(
    record: Record, openings: np.ndarray, nearness: np.ndarray, *, by_month: bool = False
) -> list[dict[str, Any]]:
    """For a sample's details, nearest first: the hydrological year of each opening ordinal, that month, and the inflow
    of the twelve months from it, as their total or by month."""
    described = []
    for start in map(month_at, openings[np.argsort(-nearness, kind="stable")[:YEARS_SHOWN]]):
        year, inflow = year_label(year_opening(start, record.year_start)), window(record, start, 12)
        inflow_hm3 = inflow.tolist() if by_month else float(inflow.sum())
        described.append({"year": year, "start": str(start), "inflow_hm3": inflow_hm3})
    return described


def nearness_of_state(record: Record, issue: pd.Period) -> tuple[np.ndarray, np.ndarray]:
    """The openings of the whole past years in the issue's calendar month, and minus the squared distance, in normal
    scores, from the state before each to the present one. ``record`` ends just before the issue."""
    flow, openings = record.years(record.flow_hm3, issue.month)
    rain, _ = record.years(record.values("precip_mm"), issue.month)
    states = [flow[:, -n:].sum(1) for n in FLOW_MONTHS] + [rain[:, -n:].sum(1) for n in RAIN_MONTHS]
    scores = to_normal_scores(np.column_stack(states))
    squares = (scores[:-1] - scores[-1])[:, np.isfinite(scores[-1])] ** 2
    usable = np.isfinite(squares).any(1) & np.isfinite(flow[1:]).all(1)
    # What a year did not measure counts as far off as two years are on average.
    return openings[1:][usable], -np.nan_to_num(squares, nan=2).sum(1)[usable]
