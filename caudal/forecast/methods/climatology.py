"""The reference forecast: the coming months will be like the same months of one of the latest thirty years.

In the month under way, the days already observed take the place of those years' own.
"""

from typing import Self

import numpy as np
import pandas as pd

from caudal.core.months import days_in, first_day
from caudal.forecast.conditioning import NEUTRAL, Conditioning
from caudal.forecast.model import Model, Sample
from caudal.forecast.past_years.resampling import draw_years, next_quarter
from caudal.record import Record
from caudal.record.reference import reference_years, require_each_month

LEAST_YEARS = 3


def finish_month(record: Record, issue: pd.Period, openings: np.ndarray, months_hm3: np.ndarray) -> np.ndarray:
    """The issue month's observed days, plus the other days of each past month: its own, or else their share of it."""
    observed = record.days_of("inflow_hm3", issue)
    others = np.setdiff1d(np.arange(issue.days_in_month), np.flatnonzero(np.isfinite(observed)))
    firsts = (openings.astype("datetime64[M]").astype("datetime64[D]") - first_day(record.start)).astype(int)
    days = firsts[:, None] + np.minimum(others, days_in(openings)[:, None] - 1)
    own = np.where(days >= 0, record.by_day["inflow_hm3"][days.clip(0)], np.nan).sum(1)
    rest = np.where(np.isnan(own), months_hm3 * len(others) / days_in(openings), own)
    return max(np.nansum(observed), 0) + np.maximum(rest, 0)


class Climatology(Model):
    name = "climatology"
    updates_daily = True

    @classmethod
    def fit(cls, record: Record) -> Self:
        return cls()

    def sample(
        self, record: Record, issue: pd.Period, rng: np.random.Generator, conditioning: Conditioning = NEUTRAL
    ) -> Sample:
        past = record.at_issue(issue)
        years, openings = past.years(past.flow_hm3, issue.month)
        require_each_month(years, LEAST_YEARS)
        # A year with a few gaps borrows those months: skipping it would reach further back, to a different climate.
        chosen = reference_years(years, 6 if len(reference_years(years, 6)) >= 10 else 1)
        if len(past.days_of("inflow_hm3", issue)):
            years[:, 0] = finish_month(past, issue, openings, years[:, 0])
        weights = conditioning.weights((issue.ordinal - openings[chosen]) / 12, next_quarter(past, openings[chosen]))
        traces = draw_years(years, chosen, weights, rng)
        return Sample(traces, {"years": len(chosen), "notes": conditioning.ignored("rain_outlook")})
