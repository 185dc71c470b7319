"""Put dated values on a calendar of days or months, in Caudal's units."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from caudal.core.months import days_in
from caudal.core.units import VARIABLES, Step, hm3_per_mm
from caudal.observations import Observations
from ingest.subdaily import DAY_SECONDS, Clock, Rule, usual_spacing, whole_days
from ingest.tables.columns import Column
from ingest.tables.dates import Stamps
from ingest.tables.grid import Grid
from ingest.tables.settings import Context, ReadSettings
from ingest.tables.words import counted, quoted

RowStep = Literal["sub-daily", "day", "month"]


@dataclass(frozen=True, eq=False)
class Timeline:
    """When each row of a grid was observed, and how long a row lasts."""

    grid: Grid
    clock: Clock
    step: RowStep
    # Whether a stamp ends its interval; whether the clock has a known place in UTC.
    closing: bool
    absolute: bool


@dataclass(frozen=True, eq=False)
class Placed:
    """One series for each column. ``unfinished`` is the first day on which a row left out for now will be whole."""

    series: Sequence[Observations]
    notes: Sequence[str]
    unfinished: dt.date | None = None


def timeline(stamps: Stamps, grid: Grid, settings: ReadSettings) -> Timeline:
    clock = Clock(stamps.wall if stamps.offsets is None else stamps.wall - stamps.offsets, stamps.wall)
    if stamps.offsets is not None and settings.timezone:
        clock = Clock.from_utc(clock.utc, settings.timezone)
    closing = not stamps.names_months and (settings.stamp == "end" or (stamps.has_hour_24 and not settings.stamp))
    step = _step(clock.wall, stamps, grid, settings.step, closing)
    late = step != "sub-daily" and stamps.offsets is not None and not stamps.offsets.any() and not settings.timezone
    if late and np.isin(clock.wall % DAY_SECONDS, (22 * 3600, 23 * 3600)).all():
        message = (
            'this UTC time may be the next day\'s local midnight; set timezone = "Europe/Madrid", "UTC" or another'
        )
        raise grid.error(message, grid.lines[0])
    return Timeline(grid, clock, step, closing, absolute=stamps.offsets is not None)


def _step(wall: np.ndarray, stamps: Stamps, grid: Grid, stated: Step | None, closing: bool) -> RowStep:
    seconds = _distinct(wall)
    days = _distinct((seconds - closing) // DAY_SECONDS)
    if len(seconds) > len(days) and usual_spacing(seconds) <= DAY_SECONDS // 2 and not stamps.names_months:
        return "sub-daily"
    months = days.astype("datetime64[D]").astype("datetime64[M]")
    apart = np.diff(months).astype(int)
    daily = len(days) > 1 and usual_spacing(days) == 1
    day_of_month = days - months.astype("datetime64[D]").astype(int) + 1
    at_edge = (day_of_month == 1) | (day_of_month == days_in(months.astype(int)))
    if stamps.names_months and (daily or stated == "day" or not at_edge.all()):
        line = grid.lines[int(np.argmax(wall // DAY_SECONDS == days[at_edge.argmin()]))]
        raise grid.error("some rows name a month and no day; write all dates one way, or use two files", line)
    if stated:
        return stated
    if daily:
        _check_one_step(days, wall, grid)
        return "day"
    if len(days) == 1 and not stamps.names_months:
        if at_edge[0]:
            raise grid.error(
                'one row cannot show if it is a day or a month; set step = "day" or "month"', grid.lines[0]
            )
        return "day"
    regular = at_edge.all() or np.ptp(day_of_month) <= 1
    if regular and apart.all() and (len(apart) < 2 or apart.min() == 1):
        return "month"
    odd = days[1:][apart == 0] if not apart.all() else days[1:]
    line = grid.lines[int(np.argmax((wall - closing) // DAY_SECONDS == odd[0]))]
    raise grid.error(
        'the dates are neither one a day nor one a month; correct them, or set step = "day" or "month"', line
    )


def _distinct(values: np.ndarray) -> np.ndarray:
    """As ``np.unique``, but quick for rows that are already in order."""
    ordered = np.sort(values, kind="stable")
    return ordered[np.diff(ordered, prepend=ordered[0] - 1) != 0]


def _check_one_step(days: np.ndarray, wall: np.ndarray, grid: Grid) -> None:
    """Months dated on their first day, above or below daily rows, would pass for lone days."""
    apart = np.diff(days)
    firsts = days.astype("datetime64[D]").astype("datetime64[M]").astype("datetime64[D]").astype(int) == days
    monthly = np.flatnonzero(
        firsts[:-2] & (apart[:-1] >= 28) & (apart[:-1] <= 31) & (apart[1:] >= 28) & (apart[1:] <= 31)
    )
    if len(monthly) >= 6:
        line = grid.lines[int(np.argmax(wall // DAY_SECONDS == days[monthly[0]]))]
        raise grid.error('monthly rows are mixed with daily ones; keep them in two files, or set step = "day"', line)


def place(
    line: Timeline,
    columns: Sequence[Column],
    values: np.ndarray,
    settings: ReadSettings,
    context: Context,
    likely_zone: str | None,
) -> Placed:
    """``values`` has a row for each of the timeline's and a column for each of ``columns``."""
    grid = line.grid
    notes: list[str] = []
    step: Step = "month" if line.step == "month" else "day"
    unit = "datetime64[M]" if step == "month" else "datetime64[D]"
    now = np.datetime64(context.today).astype(unit)
    periods = (line.clock.wall - line.closing).astype("datetime64[s]").astype(unit)
    filled = np.isfinite(values).any(axis=1)
    # A logger east of this machine may already be in tomorrow.
    if (future := filled & (periods > now + int(line.step == "sub-daily"))).any():
        at = int(future.argmax())
        raise grid.error(f"{periods[at]} is in the future; correct the date or remove the row", grid.lines[at])
    if line.step == "sub-daily":
        found = _days(line, columns, values, settings, likely_zone, notes)
        return Placed(
            [_converted(c, "day", *days, grid, context) for c, days in zip(columns, found, strict=True)], notes
        )
    unfinished = None
    if (current := filled & (periods == now)).any():
        notes.append(
            f"left out {now} ({grid.line_word} {grid.lines[int(current.argmax())]}) until that {step} has ended"
        )
        values = np.where(current[:, None], np.nan, values)
        unfinished = (now + 1).astype("datetime64[D]").item()
    rows, values = _one_row_each(periods, values, grid.lines, line, settings, notes)
    dates = periods[rows].astype("datetime64[D]")
    series = [_converted(column, step, dates, values[:, at], grid, context) for at, column in enumerate(columns)]
    return Placed(series, notes, unfinished)


def _one_row_each(
    keys: np.ndarray, values: np.ndarray, lines: Sequence[int], line: Timeline, settings: ReadSettings, notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """The position of one row for each key, in order of time, and its values. Repeats fill each other's blanks."""
    order = np.argsort(keys, kind="stable")
    opens = np.append(True, keys[order][1:] != keys[order][:-1])[: len(order)]
    if opens.all():
        return order, values[order]
    group = np.cumsum(opens) - 1
    merged = np.full((group[-1] + 1, values.shape[1]), np.nan)
    for at, column in enumerate(values[order].T):
        known = np.flatnonzero(np.isfinite(column))
        repeat = group[known][1:] == group[known][:-1]
        clash = np.flatnonzero(repeat & (column[known][1:] != column[known][:-1]))
        if len(clash) and settings.duplicates == "refuse":
            one, two = known[clash[0] : clash[0] + 2]
            clocks = 'if the clocks went back, set timezone = "Europe/Madrid" or another; otherwise '
            raise line.grid.error(
                f"{column[two]:.10g} disagrees with {column[one]:.10g} for the same date in {line.grid.line_word} "
                f"{lines[order[one]]}; {clocks if line.step == 'sub-daily' and not settings.timezone else ''}"
                'remove one, or set duplicates = "first" or "last"',
                lines[order[two]],
            )
        chosen = known[
            (np.append(~repeat, True) if settings.duplicates == "last" else np.append(True, ~repeat))[: len(known)]
        ]
        merged[group[chosen], at] = column[chosen]
    kept = "" if settings.duplicates == "refuse" else f", keeping the {settings.duplicates} value"
    notes.append(f"merged {counted(int((~opens).sum()), 'repeated date')}{kept}")
    return order[opens], merged


def _days(
    line: Timeline,
    columns: Sequence[Column],
    values: np.ndarray,
    settings: ReadSettings,
    likely_zone: str | None,
    notes: list[str],
) -> list[tuple[np.ndarray, np.ndarray]]:
    clock, lines = line.clock, np.asarray(line.grid.lines)
    rows = np.arange(len(lines))
    zone = None if line.absolute else settings.timezone or likely_zone
    if zone:
        clock, exists = Clock.from_wall(clock.wall, zone)
        if settings.timezone and (skipped := ~exists & np.isfinite(values).any(axis=1)).any():
            message = f'the clocks of {zone} skipped this time; for a clock that never changes, set timezone = "UTC"'
            raise line.grid.error(message, lines[skipped.argmax()])
        rows = rows[exists]
    kept, merged = _one_row_each(clock.utc[rows], values[rows], lines[rows].tolist(), line, settings, notes)
    clock = clock.take(rows[kept])
    found = [whole_days(clock, merged[:, at], _rule(column), closing=line.closing) for at, column in enumerate(columns)]
    if zone and not settings.timezone:
        # An export may show 24 hours on the days when the clocks change. Where it does, they are the whole day.
        seconds, first = np.unique(line.clock.wall, return_index=True)
        for at, column in enumerate(columns):
            steady = whole_days(Clock(seconds, seconds), values[first, at], _rule(column), closing=line.closing)
            days, chosen = np.unique(np.append(found[at][0], steady[0]), return_index=True)
            found[at] = days, np.append(found[at][1], steady[1])[chosen]
    minutes = usual_spacing(clock.utc) / 60
    notes.append(
        f"a reading every {minutes:g} minutes, stamped at the {'end' if line.closing else 'start'} of its interval"
    )
    for at, column in enumerate(columns):
        begun = ((clock.wall - line.closing)[np.isfinite(merged[:, at])] // DAY_SECONDS).astype("datetime64[D]")
        if len(partial := np.setdiff1d(begun, found[at][0])):
            spring = not (zone or line.absolute) and any(
                day.month == 3 and day.weekday() == 6 for day in partial.tolist()
            )
            hint = "; if the clocks changed, set timezone" if spring else ""
            notes.append(
                f"{quoted(column.header)}: left out {counted(len(partial), 'incomplete day')}, from {partial[0]}{hint}"
            )
    return found


def _rule(column: Column) -> Rule:
    return "rate" if column.unit.per else VARIABLES.get(column.variable, "mean")


def _converted(
    column: Column, step: Step, dates: np.ndarray, values: np.ndarray, grid: Grid, context: Context
) -> Observations:
    known = np.isfinite(values)
    dates, unit = dates[known], column.unit
    values = values[known] * unit.factor + unit.offset
    if unit.per == "day" and step == "month":
        values = values * days_in(dates.astype("datetime64[M]").astype(int))
    elif unit.per == "month" and step == "day":
        raise grid.error(f"column {quoted(column.header)} is in {unit.name} but its rows are not months; set unit")
    if unit.measure == "depth" and column.variable == "inflow_hm3":
        if context.area_km2 is None:
            raise grid.error(
                f"column {quoted(column.header)} is in {unit.name}, which needs the catchment's area; give area_km2"
            )
        values = values * hm3_per_mm(context.area_km2)
    return Observations(column.variable, step, dates, values)
