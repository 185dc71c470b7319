"""A record as the members learn from it: its flows in Box-Cox space, and the months that they may be trained on."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from caudal.core.months import days_in
from caudal.forecast.methods.blend.series import ahead
from caudal.record import Record

# The Box-Cox transform is of the flow relative to its mean, a little offset so that zero is finite.
POWER, OFFSET = 0.2, 0.01
# A past year makes a scenario if it has this many of the twelve months.
LEAST_MONTHS = 6
DAYS_A_MONTH = 365.25 / 12


@dataclass(frozen=True, eq=False)
class TrainingData:
    """Months are counted from the start of the record, and a month's season is that count modulo twelve.

    Any month may describe the state before a forecast, but only those in ``mask`` are learnt from.
    """

    record: Record
    mean_hm3: float
    mask: np.ndarray

    @classmethod
    def whole(cls, record: Record, mean_hm3: float) -> Self:
        return cls(record, mean_hm3, np.ones(len(record), bool))

    def box_cox(self, hm3: np.ndarray) -> np.ndarray:
        """``(x^λ − 1) / λ`` (Box and Cox 1964)."""
        return ((hm3 / self.mean_hm3 + OFFSET) ** POWER - 1) / POWER

    def volumes(self, transformed: np.ndarray) -> np.ndarray:
        """The inverse of :meth:`box_cox`, in hm³."""
        return np.maximum(np.maximum(1 + POWER * transformed, 0) ** (1 / POWER) - OFFSET, 0) * self.mean_hm3

    @cached_property
    def flow(self) -> np.ndarray:
        return self.box_cox(self.record.flow_hm3)

    @cached_property
    def seasons(self) -> np.ndarray:
        return np.arange(len(self.record)) % 12

    @cached_property
    def last_days_hm3(self) -> np.ndarray:
        """Months × (the flow of the last day, the least of the last week), as monthly rates; missing if not daily."""
        last_week = days_in(self.record.ordinals).cumsum()[:, None] - np.arange(1, 8)
        days = np.append(self.record.by_day.get("inflow_hm3", []), np.nan)
        week = np.maximum(days[np.minimum(last_week, len(days) - 1)], 0) * DAYS_A_MONTH
        return np.column_stack([week[:, 0], week.min(1)])

    def masked(self, monthly: np.ndarray) -> np.ndarray:
        """The training values of an array that runs by months: the others are missing."""
        return np.where(self.mask, monthly.T, np.nan).T

    def weights(self, half_life_years: float) -> np.ndarray:
        """Each month's exponential weight in a fit: about 1 in the last ten years, and 0 outside the mask."""
        weights = 0.5 ** (np.arange(len(self.record))[::-1] / 12 / half_life_years)
        return self.mask * weights / weights[-120:].mean()

    def years_like(self, start: int) -> np.ndarray:
        """The training months in the season of ``start`` that open a year with enough of its inflow."""
        openings = np.arange(start % 12, len(self.record), 12)
        known = np.isfinite(ahead(self.masked(self.flow), openings)).sum(1)
        return openings[self.mask[openings] & (known >= LEAST_MONTHS)]
