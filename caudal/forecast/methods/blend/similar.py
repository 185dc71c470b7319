"""The past years that reached this month in the most similar state."""

from typing import Any

import numpy as np
import pandas as pd

from caudal.core.months import month_at, year_label, year_opening
from caudal.forecast.model import HORIZON_MONTHS
from caudal.forecast.past_years.resampling import SIMILAR_YEARS_SHOWN
from caudal.record import Record
from caudal.stats.normal_scores import to_normal_scores

# Years are compared on the inflow and the rain of this many latest months.
FLOW_MONTHS = (1, 3, 12)
RAIN_MONTHS = (3, 6)


def similar_years(record: Record, issue: pd.Period) -> list[dict[str, Any]]:
    """Nearest first: each one's hydrological year, its month like the issue, and the twelve inflows from then on.

    ``record`` ends just before the issue.
    """
    flow, openings = record.years(record.flow_hm3, issue.month)
    rain, _ = record.years(record.values("precip_mm"), issue.month)
    states = [flow[:, -n:].sum(1) for n in FLOW_MONTHS] + [rain[:, -n:].sum(1) for n in RAIN_MONTHS]
    scores = to_normal_scores(np.column_stack(states))
    gaps = (scores[:-1] - scores[-1])[:, np.isfinite(scores[-1])] ** 2
    # What a year did not measure counts as far off as two years are on average.
    distances = np.nan_to_num(gaps, nan=2).sum(1)
    usable = np.flatnonzero(np.isfinite(gaps).any(1) & (np.isfinite(flow[1:]).sum(1) == HORIZON_MONTHS))
    nearest = usable[np.argsort(distances[usable], kind="stable")[:SIMILAR_YEARS_SHOWN]] + 1
    return [
        {
            "year": year_label(year_opening(month_at(openings[row]), record.year_start)),
            "start": str(month_at(openings[row])),
            "inflow_hm3": flow[row].tolist(),
        }
        for row in nearest
    ]
