"""The reference forecast: the coming months will be like the same months of one of the latest thirty years.

In the month under way, the days already observed take the place of those years' own.
"""

from typing import Self

import numpy as np
import pandas as pd

from caudal.forecast.conditioning import NEUTRAL, Conditioning
from caudal.forecast.model import Model, Sample
from caudal.forecast.past_years.resampling import draw_years, next_quarter
from caudal.record import Record
from caudal.record.reference import finish_month, kept_months, reference_years, require_each_month
from caudal.text import Message

LEAST_YEARS = 3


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
        notes, kept = conditioning.ignored("rain_outlook"), np.roll(kept_months(past, past.flow_hm3), 1 - issue.month)
        if kept[0] and not kept.all():
            years, stop = years[:, : kept.argmin()], issue + int(kept.argmin())
            notes.append(
                Message(
                    "climatology.stops",
                    "It stops before {month:month_name}, a month that the record does not keep.",
                    month=stop.month,
                )
            )
        require_each_month(years, LEAST_YEARS)
        # A year with a few gaps borrows those months: skipping it would reach further back, to a different climate.
        half = -(-years.shape[1] // 2)
        chosen = reference_years(years, half if len(reference_years(years, half)) >= 10 else 1)
        years[:, 0] = finish_month(past, issue, openings, years[:, 0])
        weights = conditioning.weights((issue.ordinal - openings[chosen]) / 12, next_quarter(past, openings[chosen]))
        traces = draw_years(years, chosen, weights, rng)
        return Sample(traces, {"years": len(chosen), "notes": notes})
