"""The recent data that an alert opened on, kept so that a correction of them can be noticed."""

from typing import Self

import numpy as np
import pandas as pd

from caudal.core.frozen import Frozen
from caudal.record import Record
from caudal.record.reference import window

MONTHS = {"inflow_hm3": 12, "precip_mm": 3, "swe_mm": 1, "storage_hm3": 1}
DAILY = ("inflow_hm3", "precip_mm", "storage_hm3")
# A smaller change is a source's routine revision.
CORRECTED_BY = 0.05


class Basis(Frozen):
    """``values`` are, by variable, the months before the issue and the days of the issue month."""

    issue: str
    known_days: int
    values: dict[str, tuple[float | None, ...]]

    @classmethod
    def of(cls, record: Record, issue: pd.Period, known_days: int = 0) -> Self:
        values = {name: window(record, issue - months, months, name) for name, months in MONTHS.items()}
        values |= {f"daily {name}": record.days_of(name, issue) for name in DAILY}
        listed = {name: [None if np.isnan(value) else value for value in one.tolist()] for name, one in values.items()}
        return cls.model_validate({"issue": str(issue), "known_days": known_days, "values": listed})

    def was_corrected(self, record: Record) -> bool:
        """Whether a value has since changed or gone. One that only arrived late is no correction."""
        today = self.of(record, pd.Period(self.issue, "M")).values
        for name, values in self.values.items():
            then = np.array(values, float)
            now = np.array([*today.get(name, ()), *[None] * len(then)][: len(then)], float)
            if (np.isfinite(then) & ~np.isclose(now, then, rtol=CORRECTED_BY, atol=0)).any():
                return True
        return False
