"""Ensemble weather forecasts: the latest drives a flow forecast, and the earlier ones show how far to trust it."""

import hashlib
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from caudal.errors import CaudalError
from caudal.text import Message

# Beyond this, forecasts of rain have shown no skill.
MOST_DAYS = 46
MOST_MEMBERS = 200
KEYS = ("issued", "member", "date")
# What each variable can be in a day, anywhere.
LIMITS = {"precip_mm": (0, 2000), "temp_c": (-90, 60)}
# Differences of a model's accumulated rain can be slightly negative.
RAIN_ROUNDING_MM = 0.5


@dataclass(frozen=True, eq=False)
class WeatherForecast:
    """Both arrays are members × days, with NaN for what is not given. Their first day is the day ``issued``."""

    issued: np.datetime64
    precip_mm: np.ndarray
    temp_c: np.ndarray

    @property
    def dates(self) -> np.ndarray:
        return self.issued + np.arange(self.precip_mm.shape[1])

    @cached_property
    def digest(self) -> bytes:
        described = f"{self.issued}{self.precip_mm.shape}".encode()
        return hashlib.sha256(described + self.precip_mm.tobytes() + self.temp_c.tobytes()).digest()


@dataclass(frozen=True, eq=False)
class WeatherForecasts:
    """At most one forecast for each day of issue, oldest first."""

    forecasts: tuple[WeatherForecast, ...] = ()

    def __len__(self) -> int:
        return len(self.forecasts)

    def __iter__(self) -> Iterator[WeatherForecast]:
        return iter(self.forecasts)

    def __repr__(self) -> str:
        return f"<WeatherForecasts: {len(self)} issued>"

    @classmethod
    def of(cls, forecasts: Iterable[WeatherForecast]) -> Self:
        """In any order. Of those issued on one day, the last given stands."""
        by_day = {forecast.issued: forecast for forecast in forecasts}
        return cls(tuple(by_day[day] for day in sorted(by_day)))

    @classmethod
    def from_table(cls, table: pd.DataFrame) -> Self:
        """From ``issued``, ``member``, ``date``, and ``precip_mm`` or ``temp_c`` or both, with a row a day.

        Days before a forecast's issue, or 46 or more after it, are left out.
        """
        if not set(KEYS) <= set(table.columns) or not LIMITS.keys() & set(table.columns):
            raise CaudalError(
                Message(
                    "weather.columns",
                    "weather forecasts need the columns issued, member, date, and precip_mm or temp_c; found {found}",
                    found=[str(column) for column in table.columns],
                )
            )
        issued = _days(table["issued"])
        leads = (_days(table["date"]) - issued).astype(int)
        members = pd.factorize(table["member"], use_na_sentinel=False)[0]
        values = np.column_stack([_values(table, variable) for variable in LIMITS])
        kept = np.flatnonzero((leads >= 0) & (leads < MOST_DAYS) & np.isfinite(values).any(1))
        kept = kept[np.argsort(issued[kept], kind="stable")]
        days, firsts = np.unique(issued[kept], return_index=True)
        groups = zip(days, np.split(kept, firsts[1:]), strict=False)
        return cls(tuple(_forecast(day, members[rows], leads[rows], values[rows]) for day, rows in groups))

    def issued_by(self, day: np.datetime64) -> "WeatherForecasts":
        count = bisect_right(self.forecasts, day, key=lambda forecast: forecast.issued)
        return self if count == len(self) else WeatherForecasts(self.forecasts[:count])


NO_WEATHER = WeatherForecasts()


def _forecast(issued: np.datetime64, members: np.ndarray, leads: np.ndarray, values: np.ndarray) -> WeatherForecast:
    """From one row a member and day; ``values`` is rows × (rain, temperature)."""
    names, members = np.unique(members, return_inverse=True)
    if len(names) > MOST_MEMBERS:
        raise CaudalError(
            Message(
                "weather.members",
                "the weather forecast issued on {issued} has {members} members; give at most {most}",
                issued=issued,
                members=len(names),
                most=MOST_MEMBERS,
            )
        )
    if len(np.unique(members * MOST_DAYS + leads)) < len(leads):
        raise CaudalError(
            Message(
                "weather.repeated",
                "the weather forecast issued on {issued} gives a member's day twice; give one row a member and day",
                issued=issued,
            )
        )
    grid = np.full((2, len(names), leads.max() + 1), np.nan)
    grid[:, members, leads] = values.T
    return WeatherForecast(issued, grid[0], grid[1])


def _days(column: pd.Series) -> np.ndarray:
    if not pd.api.types.is_datetime64_any_dtype(column):
        column = pd.to_datetime(column.astype(str), format="ISO8601", errors="coerce")
    if column.hasnans:
        raise CaudalError(
            Message("weather.dates", "each {column} of a weather forecast must be YYYY-MM-DD", column=str(column.name))
        )
    return pd.DatetimeIndex(column).tz_localize(None).to_numpy().astype("datetime64[D]")


def _values(table: pd.DataFrame, variable: str) -> np.ndarray:
    if variable not in table:
        return np.full(len(table), np.nan)
    values = pd.to_numeric(table[variable], errors="coerce").to_numpy(float, na_value=np.nan)
    least, most = LIMITS[variable]
    wrong = ~((values >= least - RAIN_ROUNDING_MM) & (values <= most)) & table[variable].notna().to_numpy()
    if wrong.any():
        raise CaudalError(
            Message(
                "weather.impossible",
                'a weather forecast has a {variable} of "{value}"; give a number from {least} to {most}, or nothing',
                variable=variable,
                value=str(table[variable].iloc[int(wrong.argmax())]),
                least=least,
                most=most,
            )
        )
    return np.maximum(values, least)
