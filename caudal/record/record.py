"""A basin's observed past: the one input of every model."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from caudal.core.months import MonthLike, as_month, first_day, month_at, months_into_year
from caudal.core.units import INDEX_PREFIX
from caudal.errors import NotEnoughData


@dataclass(frozen=True, eq=False)
class Record:
    """Monthly and daily series on one calendar, with NaN for what is missing.

    ``by_month[variable][i]`` is the month ``start + i``, and ``by_day[variable][i]`` is ``i`` days after the first
    day of ``start``. All monthly arrays have one length. All daily arrays have one length too, and may end in
    mid-month. Values are as observed, negative inflows included; models read :attr:`flow_hm3`.
    Build one with :func:`caudal.make_record`.
    """

    start: pd.Period
    by_month: Mapping[str, np.ndarray]
    by_day: Mapping[str, np.ndarray] = field(default_factory=dict)
    year_start: int = 10
    area_km2: float | None = None
    latitude: float | None = None

    def __repr__(self) -> str:
        step = "daily" if self.by_day else "monthly"
        return f"<Record: {len(self)} months from {self.start}, {step}; {', '.join(self.by_month)}>"

    def __len__(self) -> int:
        return len(self.by_month["inflow_hm3"])

    @cached_property
    def flow_hm3(self) -> np.ndarray:
        """Monthly inflow as models see it: a negative water balance counts as zero."""
        return np.maximum(self.by_month["inflow_hm3"], 0)

    @cached_property
    def ordinals(self) -> np.ndarray:
        return self.start.ordinal + np.arange(len(self))

    @property
    def issue(self) -> pd.Period:
        """The month after the last one with an observed inflow."""
        observed = np.flatnonzero(np.isfinite(self.flow_hm3))
        if not len(observed):
            raise NotEnoughData("the record has no complete month of inflow")
        return month_at(self.ordinals[observed[-1]] + 1)

    @property
    def indices(self) -> list[str]:
        """The names of the climate indices among the monthly variables."""
        return sorted(name for name in self.by_month if name.startswith(INDEX_PREFIX))

    def has(self, variable: str, *, daily: bool = False) -> bool:
        values = (self.by_day if daily else self.by_month).get(variable)
        return values is not None and bool(np.isfinite(values).any())

    def values(self, variable: str) -> np.ndarray:
        """A monthly variable; all missing if the record lacks it."""
        return self.by_month[variable] if variable in self.by_month else np.full(len(self), np.nan)

    def before(self, month: MonthLike) -> "Record":
        """All that was known before a month, ending exactly there: a shorter record is padded with missing values."""
        months = max(as_month(month).ordinal - self.start.ordinal, 0)
        days = int((first_day(month_at(self.start.ordinal + months)) - first_day(self.start)).astype(int))
        if months == len(self) and all(len(values) == days for values in self.by_day.values()):
            return self
        return replace(self, by_month=_cut(self.by_month, months), by_day=_cut(self.by_day, days))

    def years(self, values: np.ndarray, first_month: int | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Monthly values as rows of twelve months, padded with NaN, and the ordinal at which each row opens.

        Rows open in ``first_month`` (1 to 12), by default that of the hydrological year.
        """
        lead = months_into_year(self.start, first_month or self.year_start)
        rows = np.full(-(-(lead + len(values)) // 12) * 12, np.nan)
        rows[lead : lead + len(values)] = values
        return rows.reshape(-1, 12), self.start.ordinal - lead + np.arange(0, len(rows), 12)

    @cached_property
    def digest(self) -> str:
        """Equal for records with the same observations and description, wherever their empty months lie."""
        sha = hashlib.sha256(repr((self.year_start, self.area_km2, self.latitude)).encode())
        for origin, series in ((self.start.ordinal, self.by_month), (first_day(self.start).astype(int), self.by_day)):
            sha.update(b"|")
            for name in sorted(series):
                known = np.flatnonzero(np.isfinite(series[name]))
                if len(known):
                    sha.update(name.encode() + (known + origin).tobytes() + series[name][known].tobytes())
        return sha.hexdigest()

    def monthly(self) -> pd.DataFrame:
        return pd.DataFrame(dict(self.by_month), pd.period_range(self.start, periods=len(self), name="date"))

    def daily(self) -> pd.DataFrame:
        days = max(map(len, self.by_day.values()), default=0)
        return pd.DataFrame(dict(self.by_day), pd.DatetimeIndex(first_day(self.start) + np.arange(days), name="date"))


def _cut(series: Mapping[str, np.ndarray], length: int) -> dict[str, np.ndarray]:
    """Each array at that length. A variable that had not begun by then is left out, so its future cannot show."""
    cut = {}
    for name, values in series.items():
        kept = values[:length] if len(values) >= length else np.append(values, np.full(length - len(values), np.nan))
        if (name == "inflow_hm3") or np.isfinite(kept).any():
            cut[name] = kept
    return cut
