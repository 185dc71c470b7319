"""Readings taken several times a day become days. A few lost readings are bridged, and the day marked as estimated."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from caudal.observations import MOST_ESTIMATED_OF_A_DAY
from caudal.text import Message, counted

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


@dataclass(frozen=True, eq=False)
class Days:
    """``estimated`` is the share of each day for which readings were lost."""

    dates: np.ndarray
    values: np.ndarray
    estimated: np.ndarray


def daily_values(
    clock: Clock, values: np.ndarray, rule: Rule, *, closing: bool = False, spacing_seconds: int | None = None
) -> Days:
    """The value of each day that has ended and lacks less than half of its readings.

    Readings are sorted and distinct in ``clock.utc``, with NaN for what is missing. With ``closing``, a stamp ends
    its interval, so that midnight belongs to the day before. A hole is bridged by a straight line, or at either end
    of the day by the nearest reading, so that no day depends on a later one.
    """
    spacings = [spacing_seconds] if spacing_seconds else _spacings(clock.utc)
    known = np.isfinite(values)
    if not known.any():
        return Days(np.empty(0, "datetime64[D]"), np.empty(0), np.empty(0))
    clock, values = clock.take(known), values[known]
    # A stored volume is a state, and the one at midnight is that of the end of the day before.
    day, second = np.divmod(clock.wall - int(closing or rule == "last"), DAY_SECONDS)
    first = np.flatnonzero(np.diff(day, prepend=day[0] - 1))
    last = np.append(first[1:], len(day)) - 1
    waits = np.diff(clock.utc, append=clock.utc[-1] + DAY_SECONDS)
    spacing = np.take(spacings, np.argmax([np.add.reduceat(waits == one, first) for one in spacings], axis=0))
    # Some zones change their clocks at midnight, and then a day that seems to lack an hour follows on from the last.
    before = np.minimum(second[first] // spacing * spacing, np.maximum(waits[first - 1] - spacing, 0))
    after = np.minimum((DAY_SECONDS - 1 - second[last]) // spacing * spacing, np.maximum(waits[last] - spacing, 0))
    if rule == "last":
        after = np.where(second[last] + spacing >= DAY_SECONDS - 1, 0, after)
        result, share = values[last], after / DAY_SECONDS
    else:
        each = np.repeat(spacing, last - first + 1)
        waits[last] = spacing
        holes = np.where(waits > 1.5 * each, waits - each, 0)
        bridged = np.add.reduceat(holes * (values + np.roll(values, -1)) / 2, first)
        bridged += before * values[first] + after * values[last]
        seconds = np.add.reduceat(waits, first) + before + after
        share = (np.add.reduceat(holes, first) + before + after) / seconds
        if rule == "sum":
            result = np.add.reduceat(values, first) + bridged / spacing
        else:
            integral = np.add.reduceat((waits - holes) * values, first) + bridged
            result = integral / (seconds if rule == "mean" else DAY_SECONDS)
    kept = share < MOST_ESTIMATED_OF_A_DAY
    # What the series lacks before its first row or after its last reading was not lost.
    kept[0] &= rule == "last" or not (before[0] and known[0])
    kept[-1] &= not after[-1]
    return Days(day[first[kept]].astype("datetime64[D]"), result[kept], share[kept])


def estimation_note(label: str, days: Days) -> Message | None:
    if not len(dates := days.dates[days.estimated > 0]):
        return None
    return counted(
        "read.estimated",
        "{label}: lost readings were estimated on {count} day, {first}",
        "{label}: lost readings were estimated on {count} days, from {first}",
        count=len(dates),
        label=label,
        first=dates[0],
    )


def _spacings(seconds: np.ndarray) -> list[int]:
    """The usual spacing, then any other that the logger kept for long: records outlive their equipment."""
    waits = np.diff(seconds)
    steady = waits[1:][waits[1:] == waits[:-1]]
    spacings, counts = np.unique(steady[steady < DAY_SECONDS], return_counts=True)
    usual = usual_spacing(seconds)
    return [usual, *(int(one) for one in spacings[spacings * counts >= OTHER_SPACING_SECONDS] if one != usual)]
