"""Readings taken several times a day become days, but only where the whole day was read."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

DAY_SECONDS = 86400
# A spacing other than the commonest counts as the logger's own only if it lasts this long in all.
OTHER_SPACING_SECONDS = 7 * DAY_SECONDS

# "rate" is for values given per 24 hours: a day on which the clocks change lasts 23 or 25.
Rule = Literal["sum", "mean", "rate", "last"]


@dataclass(frozen=True, eq=False)
class Clock:
    """When each reading was taken, in seconds since 1970: in ``utc``, and on the ``wall`` clock that defines days."""

    utc: np.ndarray
    wall: np.ndarray

    @classmethod
    def from_utc(cls, utc: np.ndarray, zone: str) -> "Clock":
        local = pd.DatetimeIndex(utc.astype("datetime64[s]"), tz="UTC").tz_convert(zone)
        return cls(utc, local.tz_localize(None).to_numpy("datetime64[s]").astype(np.int64))

    @classmethod
    def from_wall(cls, wall: np.ndarray, zone: str) -> tuple["Clock", np.ndarray]:
        """The clock, and which of the times exist in that zone. Of a repeated hour, summer time comes first."""
        index = pd.DatetimeIndex(wall.astype("datetime64[s]"))
        summer = ~index.duplicated("first" if wall[0] <= wall[-1] else "last")
        local = index.tz_localize(zone, ambiguous=summer, nonexistent="NaT")
        return cls(local.tz_convert(None).to_numpy("datetime64[s]").astype(np.int64), wall), np.asarray(local.notna())

    def take(self, rows: np.ndarray) -> "Clock":
        return Clock(self.utc[rows], self.wall[rows])


def usual_spacing(seconds: np.ndarray) -> int:
    """The commonest time between sorted, distinct readings."""
    spacings, counts = np.unique(np.diff(seconds), return_counts=True)
    return int(spacings[counts.argmax()]) if len(counts) else DAY_SECONDS


def whole_days(
    clock: Clock, values: np.ndarray, rule: Rule, *, closing: bool = False, spacing_seconds: int | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The days whose readings run evenly from midnight to midnight, and the value of each.

    Readings are sorted and distinct in ``clock.utc``, with NaN for what is missing. With ``closing``, a stamp ends
    its interval, so that midnight belongs to the day before.
    """
    spacings = [spacing_seconds] if spacing_seconds else _spacings(clock.utc)
    known = np.isfinite(values)
    if not known.any():
        return np.empty(0, "datetime64[D]"), np.empty(0)
    clock, values = clock.take(known), values[known]
    # A stored volume is a state, and the one at midnight is that of the end of the day before.
    day, second = np.divmod(clock.wall - int(closing or rule == "last"), DAY_SECONDS)
    first = np.flatnonzero(np.diff(day, prepend=day[0] - 1))
    last = np.append(first[1:], len(day)) - 1
    counts = last - first + 1
    if rule == "last":
        whole = second[last] + spacings[0] >= DAY_SECONDS - 1
        return day[first[whole]].astype("datetime64[D]"), values[last[whole]]
    waits = np.diff(clock.utc, prepend=clock.utc[0])
    spacing = np.zeros(len(first))
    for one in spacings:
        uneven = np.cumsum(waits != one)
        # Some zones change their clocks at midnight, and then the day follows on from the one before.
        opens = (second[first] < one) | (waits[first] == one)
        spacing[opens & (uneven[last] == uneven[first]) & (second[last] + one >= DAY_SECONDS)] = one
    totals = np.add.reduceat(values, first)
    result = {"sum": totals, "mean": totals / counts, "rate": totals * spacing / DAY_SECONDS}[rule]
    return day[first[spacing > 0]].astype("datetime64[D]"), result[spacing > 0]


def _spacings(seconds: np.ndarray) -> list[int]:
    """The usual spacing, then any other that the logger kept for long: records outlive their equipment."""
    waits = np.diff(seconds)
    steady = waits[1:][waits[1:] == waits[:-1]]
    spacings, counts = np.unique(steady[steady < DAY_SECONDS], return_counts=True)
    usual = usual_spacing(seconds)
    return [usual, *(int(one) for one in spacings[spacings * counts >= OTHER_SPACING_SECONDS] if one != usual)]
