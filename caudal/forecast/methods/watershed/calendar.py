"""Where a forecast stands in a record: the day of the month, and the months of the year that are kept at all."""

import numpy as np

from caudal.core.months import days_in, month_at
from caudal.record import Record

# A calendar month is not kept if it has under this share of the years of the best-kept one.
KEPT_SHARE = 0.2


def opening_days(record: Record, variable: str) -> np.ndarray:
    """The days known of the month after the record's last, up to the latest with a value."""
    return record.days_of(variable, month_at(record.start.ordinal + len(record)))


def flowed_hm3(record: Record) -> float:
    """The inflow of those days. A missing one lies on the line between its neighbours, for missing is not zero."""
    days = opening_days(record, "inflow_hm3")
    known = np.flatnonzero(np.isfinite(days))
    return max(float(np.interp(np.arange(len(days)), known, days[known]).sum()), 0.0) if len(known) else 0.0


def month_edges(record: Record, day: int = 0) -> np.ndarray:
    """For each month and the one after the last, the days from the record's start until ``day`` of its days are over.

    A month's last day is always left to come.
    """
    lengths = days_in(record.start.ordinal + np.arange(len(record) + 1))
    return lengths.cumsum() - lengths + np.minimum(day, lengths - 1)


def values_on(daily: np.ndarray, days: np.ndarray) -> np.ndarray:
    """A daily series on days of any shape; missing outside it."""
    return np.append(daily, np.nan)[np.where((days >= 0) & (days < len(daily)), days, -1)]


def snow_on(record: Record, day: int) -> np.ndarray:
    """For each month, the snow water so many days after its end."""
    if not day:
        return record.values("swe_mm")
    return values_on(record.by_day["swe_mm"], month_edges(record, day)[1:] - 1)


def kept_months(record: Record, values: np.ndarray) -> np.ndarray:
    """Which calendar months, January first, a monthly series is kept in. It takes two years to tell."""
    counts = np.isfinite(record.years(values, 1)[0]).sum(0)
    return (counts >= KEPT_SHARE * counts.max()) | (counts.max() < 2)


def carried_over(record: Record, values: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """A monthly series in which the calendar months that are not kept repeat the last one that is."""
    return values[np.maximum.accumulate(np.where(kept[record.ordinals % 12], np.arange(len(values)), 0))]
