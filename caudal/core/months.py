"""The calendar. A month is a ``pandas.Period``; arrays are indexed by its ordinal (months since January 1970)."""

import datetime as dt
import re

import numpy as np
import pandas as pd

from caudal.errors import CaudalError

MonthLike = str | pd.Period | dt.date


def as_month(value: MonthLike) -> pd.Period:
    """The month named by ``"YYYY-MM"``, a date or a period."""
    if isinstance(value, pd.Period):
        return value if value.freqstr == "M" else value.asfreq("M")
    if isinstance(value, dt.date):
        return month_at((value.year - 1970) * 12 + value.month - 1)
    match = re.fullmatch(r"([12]\d{3})-(0?[1-9]|1[0-2])", str(value).strip())
    if not match:
        # Messages write months, so they cannot be imported first.
        from caudal.text import Message

        raise CaudalError(
            Message(
                "month.unreadable", '"{value}" is not a month; write it as YYYY-MM, such as 2024-04', value=str(value)
            )
        )
    return month_at((int(match[1]) - 1970) * 12 + int(match[2]) - 1)


def month_at(ordinal: int) -> pd.Period:
    return pd.Period(ordinal=int(ordinal), freq="M")


def first_day(month: pd.Period) -> np.datetime64:
    return np.datetime64(month.ordinal, "M").astype("datetime64[D]")


def days_in(ordinals: np.ndarray) -> np.ndarray:
    """The length in days of each month."""
    months = np.asarray(ordinals).astype("datetime64[M]")
    return ((months + 1).astype("datetime64[D]") - months.astype("datetime64[D]")).astype(int)


def months_into_year(month: pd.Period, year_start: int) -> int:
    """How many months of its hydrological year come before this one: 0 to 11."""
    return (month.month - year_start) % 12


def year_opening(month: pd.Period, year_start: int) -> pd.Period:
    """The first month of the hydrological year that holds this month."""
    return month_at(month.ordinal - months_into_year(month, year_start))


def year_label(opening: pd.Period) -> str:
    """``1988/89`` for the twelve months from October 1988; ``1988`` for those from January."""
    return str(opening.year) if opening.month == 1 else f"{opening.year}/{(opening.year + 1) % 100:02d}"
