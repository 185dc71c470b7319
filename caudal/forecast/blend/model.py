"""The blend, so far: the mean of its members' monthly quantiles. It does not yet measure its past skill."""

import numpy as np
import pandas as pd

from caudal.errors import NotEnoughData
from caudal.forecast.arima import Arima
from caudal.forecast.blend.similar import similar_years
from caudal.forecast.conditioning import Conditioning
from caudal.forecast.model import Sample
from caudal.forecast.schedule import Composite, Schedule
from caudal.forecast.watershed import Watershed
from caudal.record import Record


class Blend(Composite):
    name = "blend"

    def combine(
        self, members: Schedule, record: Record, issue: pd.Period, rng: np.random.Generator, conditioning: Conditioning
    ) -> Sample:
        made = {"arima": members.sample(Arima, issue, conditioning).traces_hm3}
        notes = []
        try:
            made["watershed"] = members.sample(Watershed, issue, conditioning).traces_hm3
        except NotEnoughData as reason:
            notes.append(f"Not among the members: watershed {reason}.")
        quantiles = np.mean([np.sort(traces, 0) for traces in made.values()], 0)
        weight = 1 / len(made)
        details = {
            "skill": [{"months": n, "skill": None, "label": "unknown", "cases": 0} for n in range(1, 13)],
            "skill_by_season": {"months": [1, 3, 6, 12], "rows": [[None] * 4] * 12},
            "members": [{"model": name, "weight": weight, "weights": [weight] * 12} for name in made],
            "similar_years": similar_years(record, issue),
            "notes": notes,
        }
        return Sample(np.take_along_axis(quantiles, made["arima"].argsort(0).argsort(0), 0), details)
