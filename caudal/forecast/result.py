"""A forecast: an ensemble of monthly traces, from which every percentile, total and probability comes."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from caudal.errors import CaudalError
from caudal.record.suspect import Suspect
from caudal.text import Message

PERCENTILES = (10, 50, 90)


@dataclass(frozen=True, eq=False)
class Forecast:
    """``traces_hm3`` is traces × months, from the issue month on. ``p10`` is the dry side.

    It has used the first ``known_days`` of the issue month. Its first month includes ``so_far_hm3``, the inflow
    measured up to day ``so_far_days``. ``suspect`` lists the doubtful recent values that it rests on.
    """

    model: str
    issue: pd.Period
    traces_hm3: np.ndarray
    details: Mapping[str, Any] = field(default_factory=dict)
    known_days: int = 0
    so_far_hm3: float = 0.0
    so_far_days: int = 0
    suspect: tuple[Suspect, ...] = ()

    def __repr__(self) -> str:
        traces, months = self.traces_hm3.shape
        doubt = ", resting on doubtful values" if self.suspect else ""
        return f"<Forecast: {self.model}, {traces} traces of {months} months from {self.issue}{doubt}>"

    @property
    def as_of(self) -> dt.date:
        """The last day used."""
        return dt.date(self.issue.year, self.issue.month, 1) + dt.timedelta(self.known_days - 1)

    @property
    def months(self) -> pd.PeriodIndex:
        return pd.period_range(self.issue, periods=self.traces_hm3.shape[1], name="month")

    def traces(self) -> pd.DataFrame:
        """One row a month and one column a trace, in hm³."""
        return pd.DataFrame(self.traces_hm3.T, self.months)

    def monthly(self, percentiles: Sequence[float] = PERCENTILES) -> pd.DataFrame:
        """The mean and percentiles of each month's inflow, in hm³."""
        return self._summary(self.traces_hm3, percentiles)

    def cumulative(self, percentiles: Sequence[float] = PERCENTILES) -> pd.DataFrame:
        """The mean and percentiles of the total from the issue month to each month, in hm³."""
        return self._summary(self.traces_hm3.cumsum(1), percentiles)

    def probability_below(self, total_hm3: float, months: int = 1) -> float:
        """The chance that the first ``months`` bring less than that total."""
        if not 1 <= months <= self.traces_hm3.shape[1]:
            raise CaudalError(
                Message(
                    "forecast.reach",
                    "this forecast covers 1 to {most} months, not {months}",
                    most=self.traces_hm3.shape[1],
                    months=months,
                )
            )
        return float((self.traces_hm3[:, :months].sum(1) < total_hm3).mean())

    def _summary(self, values: np.ndarray, percentiles: Sequence[float]) -> pd.DataFrame:
        if not all(0 <= level <= 100 for level in percentiles):
            raise CaudalError(
                Message(
                    "forecast.percentiles",
                    "percentiles run from 0 to 100; got {given}",
                    given=[f"{level:g}" for level in percentiles],
                )
            )
        rows = np.vstack([values.mean(0), np.percentile(values, list(percentiles), axis=0)])
        return pd.DataFrame(rows.T, self.months, ["mean", *(f"p{level:g}" for level in percentiles)])
