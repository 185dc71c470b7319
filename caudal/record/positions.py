"""From dates to positions among a record's months or days, and back."""

import datetime as dt

import numpy as np

from caudal.core.months import as_month, first_day
from caudal.core.units import Step
from caudal.record.record import Record


def position(record: Record, step: Step, day: dt.date) -> int:
    if step == "month":
        return as_month(day).ordinal - record.start.ordinal
    return int((np.datetime64(day) - first_day(record.start)).astype(int))


def date_at(record: Record, step: Step, at: int) -> dt.date:
    """A month is given by its first day."""
    origin = first_day(record.start).astype("datetime64[M]" if step == "month" else "datetime64[D]")
    return (origin + at).astype(dt.date)


def month_of(record: Record, day: int) -> int:
    return position(record, "month", date_at(record, "day", day))


def openings(record: Record, months: np.ndarray) -> np.ndarray:
    """The position among the days at which each of those months opens."""
    origin = first_day(record.start)
    return ((origin.astype("datetime64[M]") + months).astype("datetime64[D]") - origin).astype(int)
