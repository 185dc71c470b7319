"""What is normal: the same months in earlier years."""

import numpy as np
import pandas as pd

from caudal.errors import NotEnoughData
from caudal.record import Record
from caudal.text import Message

REFERENCE_YEARS = 30
LEAST_YEARS = 8

# First and last calendar year, both included. None stands for the latest thirty years with data.
ReferencePeriod = tuple[int, int] | None


def reference_years(years: np.ndarray, least_months: int | None = None, *, count: int = REFERENCE_YEARS) -> np.ndarray:
    """Which rows of years × months, oldest first, make the climatology: the latest thirty that have so many months
    observed, by default all."""
    needed = years.shape[1] if least_months is None else least_months
    return np.flatnonzero(np.isfinite(years).sum(1) >= needed)[-count:]


def window(record: Record, first: pd.Period, months: int, variable: str = "inflow_hm3") -> np.ndarray:
    """The values of some months, with NaN outside the record."""
    return in_months(record, variable, first.ordinal + np.arange(months))


def earlier_windows(
    record: Record, first: pd.Period, months: int, period: ReferencePeriod = None, variable: str = "inflow_hm3"
) -> np.ndarray:
    """The same months in earlier years, as years × months, oldest first. Years with a gap are left out."""
    openings = np.arange(first.ordinal - 12, record.start.ordinal - 1, -12)[::-1]
    if period:
        years = 1970 + openings // 12
        openings = openings[(years >= period[0]) & (years <= period[1])]
    rows = in_months(record, variable, openings[:, None] + np.arange(months))
    rows = rows[reference_years(rows, count=len(rows) if period else REFERENCE_YEARS)]
    if len(rows) < LEAST_YEARS:
        raise NotEnoughData(
            Message(
                "normal.too_few_years",
                "needs these months in {least} earlier years{within}; the record has {years}",
                least=LEAST_YEARS,
                within=Message("normal.within", " within {start}-{end}", start=period[0], end=period[1])
                if period
                else "",
                years=len(rows),
            )
        )
    return rows


def require_each_month(years: np.ndarray, least: int) -> None:
    """Raise unless every column of years × 12 months is observed in so many years."""
    if (fewest := np.isfinite(years).sum(0).min()) < least:
        raise NotEnoughData(
            Message(
                "needs.each_month",
                "needs each calendar month observed in {least} years; one has only {fewest}",
                least=least,
                fewest=fewest,
            )
        )


def in_months(record: Record, variable: str, ordinals: np.ndarray) -> np.ndarray:
    """The values at any array of month ordinals, with NaN outside the record."""
    values = np.append(record.flow_hm3 if variable == "inflow_hm3" else record.values(variable), np.nan)
    at = ordinals - record.start.ordinal
    return values[np.where((at >= 0) & (at < len(record)), at, -1)]
