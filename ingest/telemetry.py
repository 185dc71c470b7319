"""A Spanish portal's readings as days of Madrid time, under the one rule of estimation."""

import datetime as dt

import numpy as np

from caudal.observations import Observations
from caudal.text import Message
from ingest.subdaily import Clock, Days, Rule, daily_values, estimation_note

ZONE = "Europe/Madrid"

# By the second since 1970, with NaN for a reading that is marked invalid.
Readings = dict[int, float]


def days_from_readings(
    name: str,
    readings: Readings,
    variable: str,
    rule: Rule,
    factor: float,
    spacing_seconds: int,
    first: dt.date,
    last: dt.date,
) -> tuple[Observations, list[str]]:
    """The days from ``first`` to ``last``, and notes on those that were estimated or left out."""
    seconds = np.array(sorted(readings), np.int64)
    values = np.array([readings[second] for second in seconds.tolist()])
    # A depth of rain is stamped when its interval closes.
    days = daily_values(
        Clock.from_utc(seconds, ZONE), values, rule, closing=rule == "sum", spacing_seconds=spacing_seconds
    )
    inside = (days.dates >= np.datetime64(first)) & (days.dates <= np.datetime64(last))
    days = Days(days.dates[inside], days.values[inside] * factor, days.estimated[inside])
    notes: list[str] = [note] if (note := estimation_note(name, days)) else []
    if readings and (lacking := (last - first).days + 1 - len(days.dates)):
        notes.append(
            Message(
                "portal.days_left_out",
                "{name}: left out {days} of the days from {first} to {last}, which lack readings",
                name=name,
                days=lacking,
                first=first,
                last=last,
            )
        )
    return Observations(variable, "day", days.dates, days.values, days.estimated), notes
