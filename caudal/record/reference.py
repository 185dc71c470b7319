"""What is normal: the same months in earlier years."""

import numpy as np
import pandas as pd

from caudal.core.months import days_in, first_day
from caudal.errors import NotEnoughData
from caudal.record import Record
from caudal.text import Message

REFERENCE_YEARS = 30
LEAST_YEARS = 8
# A calendar month is not kept if it has under this share of the years of the best-kept one.
KEPT_SHARE = 0.2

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
    record: Record,
    first: pd.Period,
    months: int,
    period: ReferencePeriod = None,
    variable: str = "inflow_hm3",
    *,
    known_days: int = 0,
) -> np.ndarray:
    """The same months in earlier years, as years × months, oldest first. Years with a gap are left out.

    With ``known_days``, the inflow of those days of ``first`` takes the place of each year's own.
    """
    openings = np.arange(first.ordinal - 12, record.start.ordinal - 1, -12)[::-1]
    if period:
        years = 1970 + openings // 12
        openings = openings[(years >= period[0]) & (years <= period[1])]
    rows = in_months(record, variable, openings[:, None] + np.arange(months))
    chosen = reference_years(rows, count=len(rows) if period else REFERENCE_YEARS)
    rows = rows[chosen]
    if known_days:
        rows[:, 0] = finish_month(record.at_issue(first, known_days), first, openings[chosen], rows[:, 0])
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


def finish_month(record: Record, issue: pd.Period, openings: np.ndarray, months_hm3: np.ndarray) -> np.ndarray:
    """The issue month's observed days, plus the other days of each past month: its own, or else their share of it."""
    observed = record.days_of("inflow_hm3", issue)
    if not len(observed):
        return months_hm3
    others = np.setdiff1d(np.arange(issue.days_in_month), np.flatnonzero(np.isfinite(observed)))
    firsts = (openings.astype("datetime64[M]").astype("datetime64[D]") - first_day(record.start)).astype(int)
    days = firsts[:, None] + np.minimum(others, days_in(openings)[:, None] - 1)
    own = np.where(days >= 0, record.by_day["inflow_hm3"][days.clip(0)], np.nan).sum(1)
    rest = np.where(np.isnan(own), months_hm3 * len(others) / days_in(openings), own)
    return max(np.nansum(observed), 0) + np.maximum(rest, 0)


def kept_months(record: Record, values: np.ndarray) -> np.ndarray:
    """Which calendar months, January first, a monthly series is kept in. It takes three years to tell."""
    counts = np.isfinite(record.years(values, 1)[0]).sum(0)
    return (counts >= KEPT_SHARE * counts.max()) | (counts.max() < 3)


def require_each_month(years: np.ndarray, least: int) -> None:
    """Raise unless every column of years × months is observed in so many years."""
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
