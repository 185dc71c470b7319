"""Score issued forecasts from their stored percentiles, which outlive their traces."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from caudal.core.frozen import Frozen
from caudal.record import Record
from caudal.record.reference import earlier_windows
from caudal.verification.ensemble import crps_of_sorted

# Live skill covers the forecasts issued in this many latest months, so that decay shows.
WINDOW_MONTHS = 36


@dataclass(frozen=True)
class Score:
    observed_hm3: float
    crps_hm3: float
    climatology_crps_hm3: float
    inside: bool


class LiveSkill(Frozen):
    """For totals over ``months``: CRPS skill over climatology, and the share of outcomes from p10 to p90."""

    months: int
    cases: int
    skill: float | None
    coverage: float


def score_total(
    record: Record,
    issue: pd.Period,
    months: int,
    percentiles_hm3: Mapping[int, float],
    observed_hm3: float,
    *,
    known_days: int = 0,
) -> Score:
    """Climatology is the same months in the latest 30 earlier years.

    For an update it is given the same ``known_days``, so that water which had already come earns the forecast nothing.
    """
    totals = earlier_windows(record, issue, months, known_days=known_days).sum(1)
    levels = np.array(list(percentiles_hm3)) / 100
    climatology = np.quantile(totals, levels)
    quantiles = np.array([list(percentiles_hm3.values()), climatology])
    loss, reference_loss = crps_of_sorted(quantiles, np.array(observed_hm3), levels).tolist()
    inside = percentiles_hm3[10] <= observed_hm3 <= percentiles_hm3[90]
    return Score(observed_hm3, loss, reference_loss, inside)


def summarise(months: int, scores: Iterable[Score]) -> LiveSkill:
    losses, references, inside = np.array([(s.crps_hm3, s.climatology_crps_hm3, s.inside) for s in scores]).T
    skill = 1 - losses.sum() / references.sum() if references.any() else None
    return LiveSkill(months=months, cases=len(losses), skill=skill, coverage=inside.mean())
