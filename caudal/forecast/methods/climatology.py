"""The reference forecast: the coming months will be like the same months of one of the latest thirty years."""

from typing import Self

import numpy as np
import pandas as pd

from caudal.forecast.conditioning import NEUTRAL, Conditioning
from caudal.forecast.model import Model, Sample
from caudal.forecast.past_years.resampling import draw_years, next_quarter
from caudal.record import Record
from caudal.record.reference import reference_years, require_each_month

LEAST_YEARS = 3


class Climatology(Model):
    name = "climatology"

    @classmethod
    def fit(cls, record: Record) -> Self:
        return cls()

    def sample(
        self, record: Record, issue: pd.Period, rng: np.random.Generator, conditioning: Conditioning = NEUTRAL
    ) -> Sample:
        past = record.before(issue)
        years, openings = past.years(past.flow_hm3, issue.month)
        require_each_month(years, LEAST_YEARS)
        # A year with a few gaps borrows those months: skipping it would reach further back, to a different climate.
        chosen = reference_years(years, 6 if len(reference_years(years, 6)) >= 10 else 1)
        weights = conditioning.weights((issue.ordinal - openings[chosen]) / 12, next_quarter(past, openings[chosen]))
        traces = draw_years(years, chosen, weights, rng)
        return Sample(traces, {"years": len(chosen), "notes": conditioning.ignored("rain_outlook")})
