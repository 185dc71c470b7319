"""Checks that point at doubtful values and at gaps. They only flag: no value is changed or discarded."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Literal

import numpy as np
import pandas as pd

from caudal.core.months import month_at
from caudal.core.units import VARIABLES, Step
from caudal.record import Record
from caudal.record.jumps import closed_spells
from caudal.record.positions import date_at
from caudal.text import Message, Text

Kind = Literal["spike", "flat", "negative", "scale"]
# The kind, the first and last position in a series, and the message.
_Finding = tuple[Kind, int, int, str]

FLAT_STEPS = {"month": 6, "day": 30}
RAINLESS_MONTHS = 12
# A month is a spike at this many times the record's fifth largest, or the next largest of its calendar month.
FLOODS_IN_A_RECORD = 5
SPIKE_OVER_RECORD = 4
SPIKE_OVER_SEASON = 6
# No rain explains a month this many times the fifth largest.
NO_FLOOD_FACTOR = 30
STORM_MM = 10
# A day is a spike at this many times both its neighbours.
SPIKE_OVER_NEIGHBOURS = 20
# Beyond the records of any gauge in the world.
IMPOSSIBLE_RAIN_MM = {"month": 9300, "day": 1900}
POSSIBLE_TEMP_C = (-70, 55)
# About 380,000 m³/s for a whole month, which is beyond the Amazon in flood.
IMPOSSIBLE_INFLOW_HM3 = 1e6
# A change of scale is at least this large, and this many times the deepest drought or wettest spell as long.
SCALE_FACTOR = 8
RAIN_SCALE_FACTOR = 4
BEYOND_ANY_SPELL = 2
SHORTEST_SPELL_MONTHS = 4


@dataclass(frozen=True)
class Flag:
    """Doubtful values from ``first`` to ``last``, both included. A month is given by its first day."""

    variable: str
    step: Step
    first: dt.date
    last: dt.date
    kind: Kind
    message: Text


@dataclass(frozen=True)
class Gap:
    """Missing months between two observed ones, from ``first`` to ``last``, both included."""

    variable: str
    first: pd.Period
    last: pd.Period
    months: int


def gaps(record: Record) -> list[Gap]:
    found = []
    for variable in VARIABLES:
        known = np.flatnonzero(np.isfinite(record.values(variable))) + record.start.ordinal
        for at in np.flatnonzero(np.diff(known) > 1):
            first, last = int(known[at]) + 1, int(known[at + 1]) - 1
            found.append(Gap(variable, month_at(first), month_at(last), last - first + 1))
    return found


def quality_flags(record: Record) -> list[Flag]:
    """Spikes, flat runs, negative values and changes of scale, in order of date."""
    flags = []
    for variable in VARIABLES:
        if not record.has(variable):
            continue
        months = record.by_month[variable]
        days = record.by_day.get(variable, np.empty(0))
        findings: dict[Step, list[_Finding]] = {
            "month": [*_monthly_spikes(record, variable), *_flat_runs(months, variable, "month")],
            "day": [*_daily_spikes(record, variable, days), *_flat_runs(days, variable, "day")],
        }
        if variable == "inflow_hm3" and not any(kind == "spike" for kind, *_ in findings["month"]):
            findings["month"] += _seasonal_spikes(record)
        findings["month"] += _scale_changes(record, variable)
        findings["day"] += _scaled_weeks(days) if variable == "inflow_hm3" else ()
        for step, values in zip(findings, (months, days), strict=True):
            for kind, first, last, message in (*findings[step], *_out_of_range(values, variable, step)):
                flags.append(
                    Flag(variable, step, date_at(record, step, first), date_at(record, step, last), kind, message)
                )
    return sorted(flags, key=lambda flag: (flag.first, flag.variable, flag.kind))


def _runs(mask: np.ndarray) -> np.ndarray:
    """The first and last position of each run of True, as rows."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2) - [0, 1]


def _out_of_range(values: np.ndarray, variable: str, step: Step) -> Iterator[_Finding]:
    if variable == "temp_c":
        for first, last in _runs((values < POSSIBLE_TEMP_C[0]) | (values > POSSIBLE_TEMP_C[1])):
            yield (
                "spike",
                first,
                last,
                Message("flag.temperature", "{value} °C is not a possible air temperature", value=values[first]),
            )
        return
    if variable == "precip_mm":
        for first, last in _runs(values > IMPOSSIBLE_RAIN_MM[step]):
            yield (
                "spike",
                first,
                last,
                Message(
                    "flag.rain", "{value:.0f} mm is more rain than was ever measured in that time", value=values[first]
                ),
            )
    if (variable, step) == ("inflow_hm3", "month"):
        for first, last in _runs(values > IMPOSSIBLE_INFLOW_HM3):
            yield "scale", first, last, Message("flag.inflow", "more than any river brings in a month; check the unit")
    for first, last in _runs(values < 0):
        message = Message("flag.negative", "below zero, down to {value}", value=values[first : last + 1].min())
        if variable == "inflow_hm3":
            message = Message("flag.as_zero", "{finding}; models count it as zero", finding=message)
        yield "negative", first, last, message


def _flat_runs(values: np.ndarray, variable: str, step: Step) -> Iterator[_Finding]:
    """A stuck sensor or a copied cell. A dry river, a rounded low flow and a dam's steady release are real."""
    if variable in ("storage_hm3", "release_hm3") or not (values > 0).any():
        return
    runs = _runs(values[1:] == values[:-1]) + np.array([0, 1])
    low = np.median(values[values > 0]) if (variable, step) == ("inflow_hm3", "day") else 0
    for first, last in runs[runs[:, 1] - runs[:, 0] + 1 >= FLAT_STEPS[step]]:
        length = last - first + 1
        if values[first] != 0 and (values[first] >= low or variable == "temp_c"):
            facts = {"value": values[first], "length": length}
            months = Message("flag.flat_months", "the same value, {value}, for {length} months", **facts)
            days = Message("flag.flat_days", "the same value, {value}, for {length} days", **facts)
            yield "flat", first, last, days if step == "day" else months
        elif (variable, step) == ("precip_mm", "month") and length >= RAINLESS_MONTHS:
            yield (
                "flat",
                first,
                last,
                Message(
                    "flag.rainless", "no rain for {length} months; a gap may have been written as zero", length=length
                ),
            )


def _monthly_spikes(record: Record, variable: str) -> Iterator[_Finding]:
    """Months far beyond the rest of the record, unless heavy rain explains them."""
    values = record.by_month[variable]
    known = np.sort(values[np.isfinite(values)])
    if variable == "temp_c" or len(known) < 2 * FLOODS_IN_A_RECORD or known[-FLOODS_IN_A_RECORD] <= 0:
        return
    # The wilder a river's other floods, the further a real one may stand above them.
    usual_high, high = np.quantile(known, 0.9), known[-FLOODS_IN_A_RECORD]
    limit = high * max(SPIKE_OVER_RECORD, min(high / usual_high, 20) if usual_high > 0 else np.inf)
    rain = record.values("precip_mm")
    heavy = np.nanquantile(rain, 0.9) if variable == "inflow_hm3" and record.has("precip_mm") else np.inf
    for at in np.flatnonzero(values > limit).tolist():
        if values[at] > NO_FLOOD_FACTOR * high or not (rain[max(at - 1, 0) : at + 1] > heavy).any():
            times = values[at] / high
            yield (
                "spike",
                at,
                at,
                Message(
                    "flag.spike",
                    "{value} is {times:.0f} times the record's fifth largest month",
                    value=values[at],
                    times=times,
                ),
            )


def _seasonal_spikes(record: Record) -> Iterator[_Finding]:
    """An inflow above all others, in a month that never saw anything like it, and with no heavy rain to show for it."""
    values = record.by_month["inflow_hm3"]
    at = int(np.nanargmax(values))
    season = values[at % 12 :: 12]
    season = np.sort(season[np.isfinite(season)])
    rain = record.values("precip_mm")
    if len(season) < 20 or not season[-2] > 0 or values[at] < SPIKE_OVER_SEASON * season[-2]:
        return
    if not (record.has("precip_mm") and (rain[max(at - 1, 0) : at + 1] > np.nanquantile(rain, 0.9)).any()):
        facts = {"value": values[at], "times": values[at] / season[-2]}
        yield (
            "spike",
            at,
            at,
            Message("flag.seasonal_spike", "{value} is {times:.0f} times any other of that calendar month", **facts),
        )


def _daily_spikes(record: Record, variable: str, days: np.ndarray) -> Iterator[_Finding]:
    """A day that towers over both its neighbours. A flood leaves a recession behind it, or comes with rain."""
    if variable not in ("inflow_hm3", "storage_hm3") or not (days > 0).any():
        return
    middle = days[1:-1]
    lone = (middle > SPIKE_OVER_NEIGHBOURS * np.maximum(days[:-2], days[2:])) & (
        middle > np.quantile(days[days > 0], 0.99)
    )
    if variable == "inflow_hm3":
        # Most floods rise in a day, but none is back where it began by the next.
        lone &= days[2:] <= 2 * days[:-2]
    rain = record.by_day.get("precip_mm", np.empty(0))
    for at in (np.flatnonzero(lone) + 1).tolist():
        if not np.nansum(rain[max(at - 2, 0) : at + 2]) > STORM_MM:
            facts = {"value": days[at], "before": days[at - 1], "after": days[at + 1]}
            yield "spike", at, at, Message("flag.day_spike", "{value} between days of {before} and {after}", **facts)


def _scale_changes(record: Record, variable: str) -> Iterator[_Finding]:
    """Look for a spell in which values are a fixed multiple of their season's: the mark of a changed unit."""
    values = record.by_month[variable]
    at = np.flatnonzero(values > 0)
    if variable == "temp_c" or len(at) < 36:
        return
    anomalies = _less_seasons(np.log(values[at]), at % 12)
    least = np.log(RAIN_SCALE_FACTOR if variable == "precip_mm" else SCALE_FACTOR)
    shifts = {spell: _shift(anomalies, *spell) for spell in _suspect_spells(anomalies, least)}
    # Of the spells that stand out, the one that explains the most.
    weights = {(a, b): shift**2 * (b - a) * (len(at) - b + a) for (a, b), shift in shifts.items() if abs(shift) > least}
    if weights:
        start, stop = max(weights, key=weights.__getitem__)
        shift = shifts[start, stop]
        message = Message(
            "flag.scale",
            "values are about {times:.0f} times {word} than in the other years; check the unit",
            times=np.exp(abs(shift)),
            word=_larger_or_smaller(shift),
        )
        yield "scale", at[start], at[stop - 1], message


def _scaled_weeks(days: np.ndarray) -> Iterator[_Finding]:
    for spell in closed_spells(days):
        message = Message(
            "flag.scaled_days",
            "values are about {times:.0f} times {word} than on the days before and after; check the unit",
            times=np.exp(abs(spell.jump)),
            word=_larger_or_smaller(spell.jump),
        )
        yield "scale", spell.first, spell.last, message


def _larger_or_smaller(shift: float) -> Message:
    return Message("flag.larger", "larger") if shift > 0 else Message("flag.smaller", "smaller")


def _suspect_spells(anomalies: np.ndarray, least: float) -> Iterator[tuple[int, int]]:
    """The shorter side of the likeliest single change, then the runs that stand furthest above and below the rest."""
    count, before = len(anomalies), np.arange(1, len(anomalies))
    sums = np.cumsum(anomalies - anomalies.mean())[:-1]
    cut = int(np.argmax(np.abs(sums) / np.sqrt(before * (count - before)))) + 1
    yield (cut, count) if count - cut <= cut else (0, cut)
    for sign, margin in product((1, -1), (least / 2, least, 1.6 * least)):
        excess = np.append(0, np.cumsum(sign * (anomalies - np.median(anomalies)) - margin))
        stop = int(np.argmax(excess - np.minimum.accumulate(excess)))
        start = int(np.argmin(excess[: stop + 1]))
        if SHORTEST_SPELL_MONTHS <= stop - start <= count // 2:
            yield start, stop


def _shift(anomalies: np.ndarray, start: int, stop: int) -> float:
    """The logarithm of a spell's factor. A drought is deep too, so it is 0 unless well beyond any other spell's."""
    others = np.delete(anomalies, slice(start, stop))
    shift = float(np.median(anomalies[start:stop]) - np.median(others))
    length = min(stop - start, 36, len(others) // 3)
    spells = np.convolve(others - np.median(others), np.ones(length) / length, "valid")
    return shift if stop - start > 1 and abs(shift) > BEYOND_ANY_SPELL * np.abs(spells).max() else 0


def _less_seasons(logs: np.ndarray, seasons: np.ndarray) -> np.ndarray:
    """The seasonal cycle is taken from month-to-month steps, which a change of scale spoils only once."""
    follows = np.diff(seasons) % 12 == 1
    steps, into = np.diff(logs)[follows], seasons[1:][follows]
    usual = np.array([np.median(steps[into == month]) if (into == month).any() else 0 for month in range(12)])
    return logs - np.cumsum(usual - usual.mean())[seasons]
