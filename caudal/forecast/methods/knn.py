"""K nearest neighbours: the coming year will be like one that followed a similar quarter."""

from itertools import pairwise
from typing import Any, Self

import numpy as np
import pandas as pd

from caudal.forecast.conditioning import NEUTRAL, Conditioning
from caudal.forecast.model import Model, Sample
from caudal.forecast.past_years.predictors import (
    Axes,
    choose_axes,
    locate,
    mahalanobis_distances,
    neighbour_weights,
    past_cases,
)
from caudal.forecast.past_years.resampling import draw, next_quarter
from caudal.forecast.past_years.similar import similar_years
from caudal.forecast.past_years.spans import EDGES, describe_rain_total, describe_span, has_rain, span_totals
from caudal.record import Record

# K as a share of the years. The usual √n leaves too few to make a distribution of.
NEIGHBOUR_SHARE = 0.6


class Knn(Model):
    """``by_month[0]`` serves the issues of January. The neighbours are read from the record at each issue."""

    name = "knn"

    by_month: tuple[Axes, ...]

    @classmethod
    def fit(cls, record: Record) -> Self:
        return cls(by_month=[choose_axes(record, past_cases(record, month)) for month in range(1, 13)])

    def sample(
        self, record: Record, issue: pd.Period, rng: np.random.Generator, conditioning: Conditioning = NEUTRAL
    ) -> Sample:
        past, axes = record.before(issue), self.by_month[issue.month - 1]
        cases, points, present = locate(axes, past, issue)
        distances = mahalanobis_distances(points, present)
        neighbours = round(NEIGHBOUR_SHARE * len(distances))
        weights = neighbour_weights(distances, neighbours)
        near = weights > 0
        openings = cases.openings[near]
        weights[near] *= conditioning.weights((issue.ordinal - openings) / 12, next_quarter(past, openings))
        years = draw(weights, rng)
        details: dict[str, Any] = {
            "years": len(distances),
            "neighbours": neighbours,
            "predictors": list(axes.names),
            "similar_years": similar_years(past, cases.openings, weights),
            "notes": conditioning.ignored("rain_outlook"),
        }
        if has_rain(cases):
            details["rain"] = [
                describe_span(issue, span, np.nanpercentile(totals, (10, 50, 90), method="higher"), "mm")
                for span, totals in zip(pairwise(EDGES), span_totals(cases.rain_mm)[years].T, strict=True)
                if np.isfinite(totals).any()
            ]
            details |= describe_rain_total(issue, cases.rain_mm.sum(1)[years], cases.rain_mm.sum(1))
        return Sample(cases.inflow_hm3[years], details)
