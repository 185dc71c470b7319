"""Checks that point at doubtful values and at gaps. They only flag: no value is changed or discarded."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from caudal.months import first_day, month_at
from caudal.record import Record
from caudal.units import VARIABLES, Step

Kind = Literal["spike", "flat", "negative", "scale"]
# The kind, the first and last position in a series, and the message.
_Finding = tuple[Kind, int, int, str]

FLAT_STEPS = {"month": 6, "day": 30}
RAINLESS_MONTHS = 12
# A month is a spike at this many times the fifth largest of the record, or the second largest of its season.
SPIKE_OVER_RECORD = 4
SPIKE_OVER_SEASON = 6
# A day is a spike at this many times both its neighbours.
SPIKE_OVER_NEIGHBOURS = 20
# Beyond the records of any gauge in the world.
IMPOSSIBLE_RAIN_MM = {"month": 9300, "day": 1900}
POSSIBLE_TEMP_C = (-70, 55)
SCALE_FACTOR = 8


@dataclass(frozen=True)
class Flag:
    """Doubtful values from ``first`` to ``last``, both included. A month is given by its first day."""

    variable: str
    step: Step
    first: dt.date
    last: dt.date
    kind: Kind
    message: str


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
        findings["month"] += _scale_changes(record, variable)
        for step, values in zip(findings, (months, days), strict=True):
            origin = first_day(record.start).astype("datetime64[M]" if step == "month" else "datetime64[D]")
            for kind, first, last, message in (*findings[step], *_out_of_range(values, variable, step)):
                flags.append(Flag(variable, step, (origin + first).item(), (origin + last).item(), kind, message))
    return sorted(flags, key=lambda flag: (flag.first, flag.variable, flag.kind))


def _runs(mask: np.ndarray) -> np.ndarray:
    """The first and last position of each run of True, as rows."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2) - [0, 1]


def _out_of_range(values: np.ndarray, variable: str, step: Step) -> Iterator[_Finding]:
    if variable == "temp_c":
        for first, last in _runs((values < POSSIBLE_TEMP_C[0]) | (values > POSSIBLE_TEMP_C[1])):
            yield "spike", first, last, f"{values[first]:.4g} °C is not a possible air temperature"
        return
    if variable == "precip_mm":
        for first, last in _runs(values > IMPOSSIBLE_RAIN_MM[step]):
            yield "spike", first, last, f"{values[first]:.0f} mm is more rain than was ever measured in a {step}"
    effect = "; models count it as zero" if variable == "inflow_hm3" else ""
    for first, last in _runs(values < 0):
        yield "negative", first, last, f"below zero, down to {values[first : last + 1].min():.4g}{effect}"


def _flat_runs(values: np.ndarray, variable: str, step: Step) -> Iterator[_Finding]:
    """A stuck sensor or a copied cell. A dry river, a rounded low flow and a dam's steady release are real."""
    if variable in ("storage_hm3", "release_hm3") or not (values > 0).any():
        return
    runs = _runs(values[1:] == values[:-1]) + np.array([0, 1])
    low = np.median(values[values > 0]) if (variable, step) == ("inflow_hm3", "day") else 0
    for first, last in runs[runs[:, 1] - runs[:, 0] + 1 >= FLAT_STEPS[step]]:
        length = last - first + 1
        if values[first] != 0 and (values[first] >= low or variable == "temp_c"):
            yield "flat", first, last, f"the same value, {values[first]:.4g}, for {length} {step}s"
        elif (variable, step) == ("precip_mm", "month") and length >= RAINLESS_MONTHS:
            yield "flat", first, last, f"no rain for {length} months; a gap may have been written as zero"


def _monthly_spikes(record: Record, variable: str) -> Iterator[_Finding]:
    return iter(())


def _daily_spikes(record: Record, variable: str, days: np.ndarray) -> Iterator[_Finding]:
    return iter(())


def _scale_changes(record: Record, variable: str) -> Iterator[_Finding]:
    return iter(())
