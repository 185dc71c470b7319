"""Where a forecast stands in a record: the day of the month, and the months of the year that are kept at all."""

from functools import lru_cache

import numpy as np

from caudal.core.months import days_in
from caudal.record import Record


def opening_days(record: Record, variable: str) -> np.ndarray:
    """The days known of the month under way, up to the latest with a value. ``record`` is as at its issue."""
    days = record.by_day.get(variable, np.empty(0))[month_edges(record)[-1] :]
    return days[: np.flatnonzero(np.isfinite(days)).max(initial=-1) + 1]


def flowed_hm3(record: Record) -> float:
    """The inflow of those days. A missing one is not zero: its cube root, like a recession's, joins its neighbours'."""
    days = opening_days(record, "inflow_hm3")
    known = np.isfinite(days)
    between = np.interp(np.flatnonzero(~known), np.flatnonzero(known), np.cbrt(days[known])) ** 3 if len(days) else 0
    return max(float(days[known].sum() + np.sum(between)), 0.0)


def month_edges(record: Record, day: int = 0) -> np.ndarray:
    """For each month and the one after the last, the days from the record's start until ``day`` of its days are over.

    A month's last day is always left to come.
    """
    return _month_edges(record.start.ordinal, len(record), day)


@lru_cache(maxsize=8)
def _month_edges(first: int, months: int, day: int) -> np.ndarray:
    lengths = days_in(first + np.arange(months + 1))
    edges = lengths.cumsum() - lengths + np.minimum(day, lengths - 1)
    edges.flags.writeable = False
    return edges


def values_on(daily: np.ndarray, days: np.ndarray) -> np.ndarray:
    """A daily series on days of any shape; missing outside it."""
    return np.append(daily, np.nan)[np.where((days >= 0) & (days < len(daily)), days, -1)]


def snow_on(record: Record, day: int) -> np.ndarray:
    """For each month, the snow water so many days after its end."""
    if not day:
        return record.values("swe_mm")
    return values_on(record.by_day["swe_mm"], month_edges(record, day)[1:] - 1)


def carried_over(record: Record, values: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """A monthly series in which the calendar months that are not kept repeat the last one that is."""
    return values[np.maximum.accumulate(np.where(kept[record.ordinals % 12], np.arange(len(values)), 0))]
