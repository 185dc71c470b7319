"""Put dated values on a calendar of days or months, in Caudal's units."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from caudal.core.months import days_in
from caudal.core.units import VARIABLES, Step, hm3_per_mm
from caudal.observations import STATION_MARK, Cut, Observations
from caudal.text import Message, counted
from ingest.subdaily import DAY_SECONDS, Clock, Days, Rule, daily_values, estimation_note, usual_spacing
from ingest.tables.columns import ValueColumn
from ingest.tables.cures import Cure, choices
from ingest.tables.dates import Stamps
from ingest.tables.grid import Grid
from ingest.tables.numbers import looks_like_number
from ingest.tables.rows import Table
from ingest.tables.settings import Context, ReadSettings
from ingest.tables.totals import amounts, is_running
from ingest.tables.words import quoted

RowStep = Literal["sub-daily", "day", "month"]

# Two rows for one date are one value, rounded twice, if they are this close, or if they differ by one in their last
# digit and that is at most the second share of them.
REPEATS_AGREE_WITHIN, LAST_DIGIT_WITHIN = 0.001, 0.05
_ZONES = [*choices("timezone", ["Europe/Madrid"]), Cure("timezone")]
_STEPS = choices("step", ["day", "month"])


@dataclass(frozen=True, eq=False)
class Timeline:
    """When each row of a grid was observed, and how long a row lasts."""

    table: Table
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


def timeline(stamps: Stamps, table: Table, settings: ReadSettings) -> Timeline:
    grid = table.grid
    clock = Clock(stamps.wall if stamps.offsets is None else stamps.wall - stamps.offsets, stamps.wall)
    if stamps.offsets is not None and settings.timezone:
        clock = Clock.from_utc(clock.utc, settings.timezone)
    closing = not stamps.names_months and (settings.stamp == "end" or (stamps.has_hour_24 and not settings.stamp))
    step = _step(clock.wall, stamps, grid, settings.step, closing)
    late = step != "sub-daily" and stamps.offsets is not None and not stamps.offsets.any() and not settings.timezone
    if late and np.isin(clock.wall % DAY_SECONDS, (22 * 3600, 23 * 3600)).all():
        problem = Message("read.utc_midnight", "this UTC time may be the next day's local midnight")
        raise grid.error(problem, grid.lines[0], cures=[*_ZONES, Cure("timezone", "UTC")])
    return Timeline(table, clock, step, closing, absolute=stamps.offsets is not None)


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
    at_edge |= (day_of_month == 28) & (months.astype(int) % 12 == 1)
    if stamps.names_months and (daily or stated == "day" or not at_edge.all()):
        line = grid.lines[int(np.argmax(wall // DAY_SECONDS == days[at_edge.argmin()]))]
        raise grid.error(
            Message(
                "read.months_and_days", "some rows name a month and no day; write all dates one way, or use two files"
            ),
            line,
        )
    if stated:
        return stated
    if daily:
        _check_one_step(days, wall, grid)
        return "day"
    if len(days) == 1 and not stamps.names_months:
        if at_edge[0]:
            raise grid.error(
                Message("read.one_row", "one row cannot show if it is a day or a month"), grid.lines[0], cures=_STEPS
            )
        return "day"
    regular = at_edge.all() or np.ptp(day_of_month) <= 1 or (day_of_month >= 28).all()
    regular |= np.isin(day_of_month, (14, 15, 16)).all()
    if regular and apart.all() and (len(apart) < 2 or apart.min() == 1):
        return "month"
    odd = days[1:][apart == 0] if not apart.all() else days[1:]
    line = grid.lines[int(np.argmax((wall - closing) // DAY_SECONDS == odd[0]))]
    problem = Message("read.irregular", "the dates are neither one a day nor one a month")
    cures = _STEPS if apart.all() else _STEPS[:1]
    raise grid.error(problem, line, cures=cures, remedy=Message("read.correct_them", "correct them"))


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
        raise grid.error(
            Message("read.mixed_steps", "monthly rows are mixed with daily ones"),
            line,
            cures=_STEPS[:1],
            remedy=Message("read.two_files", "keep them in two files"),
        )


def place(
    line: Timeline,
    columns: Sequence[ValueColumn],
    values: np.ndarray,
    settings: ReadSettings,
    context: Context,
    likely_zone: str | None,
    open_end: str,
) -> Placed:
    """``values`` has a row for each of the timeline's and a column for each of ``columns``."""
    grid = line.table.grid
    notes: list[str] = []
    step: Step = "month" if line.step == "month" else "day"
    unit = "datetime64[M]" if step == "month" else "datetime64[D]"
    now = np.datetime64(context.today).astype(unit)
    periods = (line.clock.wall - line.closing).astype("datetime64[s]").astype(unit)
    filled = np.isfinite(values).any(axis=1)
    # A logger east of this machine may already be in tomorrow.
    if (future := filled & (periods > now + int(line.step == "sub-daily"))).any():
        at = int(future.argmax())
        raise grid.error(
            Message("read.future", "{date} is in the future; correct the date or remove the row", date=periods[at]),
            grid.lines[at],
        )
    cut_rows = [_cut_row(grid, column, values[:, at], open_end) for at, column in enumerate(columns)]
    unfinished = None
    if line.step == "sub-daily":
        found = _days(line, columns, values, settings, likely_zone, notes)
    else:
        if (current := filled & (periods == now)).any():
            where = grid.line_name(grid.lines[int(current.argmax())])
            notes.append(
                Message("read.unfinished", "left out {date} ({line}) until it has ended", date=now, line=where)
            )
            # The state in which it opened is known already.
            values = np.where(current[:, None] & [not column.meaning.at_start for column in columns], np.nan, values)
            unfinished = (now + 1).astype("datetime64[D]").item()
        rows, values = _one_row_each(periods, values, np.arange(len(periods)), line, settings, notes)
        dates = periods[rows].astype("datetime64[D]")
        found = [Days(dates, one, np.zeros(len(dates))) for one in values.T]
    series = []
    for column, days, row in zip(columns, found, cut_rows, strict=True):
        one = Observations(
            column.variable, step, days.dates, days.values, days.estimated if days.estimated.any() else None
        )
        one = one.only(np.isfinite(one.values))
        if row is not None:
            one = replace(one, cut=Cut(periods[row].astype("datetime64[D]"), None if line.step == "sub-daily" else 1))
        if line.step != "sub-daily":
            one = _as_meant(column, one, settings, context.year_start, grid, notes)
        series.append(_converted(column, one, grid, context))
    return Placed(series, notes, unfinished)


def _cut_row(grid: Grid, column: ValueColumn, values: np.ndarray, open_end: str) -> int | None:
    """The row whose number in this column ends a text that has no last newline."""
    if not open_end or not len(known := np.flatnonzero(np.isfinite(values))):
        return None
    last = int(known[-1])
    return last if open_end.endswith(grid.rows[last][column.position].strip()) else None


def _as_meant(
    column: ValueColumn, series: Observations, settings: ReadSettings, year_start: int, grid: Grid, notes: list[str]
) -> Observations:
    """An opening state becomes the closing one of the step before, and a running total each step's own amount."""
    header = quoted(column.header)
    if column.meaning.at_start:
        unit = "datetime64[M]" if series.step == "month" else "datetime64[D]"
        dates, cut = (series.dates.astype(unit) - 1).astype("datetime64[D]"), series.cut
        series = replace(
            series, dates=dates, cut=cut and replace(cut, date=(cut.date.astype(unit) - 1).astype("datetime64[D]"))
        )
        notes.append(
            Message(
                "read.at_start", "{column}: each value is read as that of the end of the step before", column=header
            )
        )
    if is_running(column, series.values, settings.totals, grid):
        values = amounts(column, series.step, series.dates, series.values, year_start)
        series = replace(series, values=values, cut=series.cut and Cut(series.cut.date)).only(np.isfinite(values))
        notes.append(Message("read.running", "{column} is a running total, so each step is its rise", column=header))
    return series


def _one_row_each(
    keys: np.ndarray, values: np.ndarray, rows: np.ndarray, line: Timeline, settings: ReadSettings, notes: list[str]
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
            clash = clash[~_rounded_alike(column[known[clash]], column[known[clash + 1]], column[known])]
            if len(clash):
                pairs = rows[order[known[clash]]], rows[order[known[clash + 1]]]
                raise _disagreement(line, pairs, column[known[clash[0] : clash[0] + 2]], settings)
        chosen = known[
            (np.append(~repeat, True) if settings.duplicates == "last" else np.append(True, ~repeat))[: len(known)]
        ]
        merged[group[chosen], at] = column[chosen]
    notes.append(
        counted(
            "read.merged", "merged {count} repeated date", "merged {count} repeated dates", count=int((~opens).sum())
        )
    )
    return order[opens], merged


def _rounded_alike(one: np.ndarray, other: np.ndarray, column: np.ndarray) -> np.ndarray:
    decimals = next((places for places in range(9) if np.allclose(column, column.round(places), rtol=1e-12, atol=0)), 9)
    apart, size = np.abs(one - other), np.maximum(np.abs(one), np.abs(other))
    last_digit = (apart < 1.5 * 10.0**-decimals) & ((apart <= LAST_DIGIT_WITHIN * size) | (decimals >= 2))
    return last_digit | (apart <= REPEATS_AGREE_WITHIN * size)


def _disagreement(
    line: Timeline, pairs: tuple[np.ndarray, np.ndarray], values: np.ndarray, settings: ReadSettings
) -> Exception:
    """Rows that a column of labels tells apart are different series, of which none is the first or the last."""
    grid, (one, two) = line.table.grid, pairs
    problem = Message(
        "read.disagree",
        "{value} disagrees with {other} for the same date in {line}",
        value=f"{values[1]:.10g}",
        other=f"{values[0]:.10g}",
        line=grid.line_name(grid.lines[one[0]]),
    )
    for at, header in line.table.headers.items():
        cells = np.array(grid.column(at), object)
        labels, counts = np.unique(cells, return_counts=True)
        are_labels = not any(map(looks_like_number, labels[:50])) or counts.min() >= 10
        if header and len(labels) <= 50 and are_labels and (cells[one] != cells[two]).all():
            return grid.error(
                problem,
                grid.lines[two[0]],
                cures=choices("where", labels[np.argsort(-counts, kind="stable")].tolist(), header),
            )
    cures, remedy = choices("duplicates", ["first", "last"]), Message("read.remove_one", "remove one")
    if line.step == "sub-daily" and not settings.timezone and (line.clock.wall[one] % DAY_SECONDS < 4 * 3600).all():
        cures, remedy = _ZONES + cures, Message("read.clocks_back", "unless the clocks went back, remove one")
    return grid.error(problem, grid.lines[two[0]], cures=cures, remedy=remedy)


def _days(
    line: Timeline,
    columns: Sequence[ValueColumn],
    values: np.ndarray,
    settings: ReadSettings,
    likely_zone: str | None,
    notes: list[str],
) -> list[Days]:
    clock, grid = line.clock, line.table.grid
    rows = np.arange(len(grid.lines))
    zone = None if line.absolute else settings.timezone or likely_zone
    if zone:
        clock, exists = Clock.from_wall(clock.wall, zone)
        if settings.timezone and (skipped := ~exists & np.isfinite(values).any(axis=1)).any():
            problem = Message("read.skipped_time", "the clocks of {zone} skipped this time", zone=zone)
            raise grid.error(problem, grid.lines[skipped.argmax()], cures=[Cure("timezone", "UTC")])
        rows = rows[exists]
    kept, merged = _one_row_each(clock.utc[rows], values[rows], rows, line, settings, notes)
    clock = clock.take(rows[kept])
    spacing = usual_spacing(clock.utc) / 60
    notes.append(
        Message(
            "read.closing",
            "a reading every {minutes:exact} minutes, stamped at the end of its interval",
            minutes=spacing,
        )
        if line.closing
        else Message(
            "read.opening",
            "a reading every {minutes:exact} minutes, stamped at the start of its interval",
            minutes=spacing,
        )
    )
    found = []
    for at, column in enumerate(columns):
        if is_running(column, merged[:, at], settings.totals, grid):
            raise grid.error(
                Message(
                    "read.running_readings",
                    "column {column} is a running total within the day; give the amount of each interval or day",
                    column=quoted(column.header),
                )
            )
        days = daily_values(clock, merged[:, at], _rule(column), closing=line.closing)
        if zone and not settings.timezone:
            # An export may show 24 hours on the days when the clocks change. Where it does, they are the whole day.
            seconds, first = np.unique(line.clock.wall, return_index=True)
            days = _least_estimated(
                days, daily_values(Clock(seconds, seconds), values[first, at], _rule(column), closing=line.closing)
            )
        begun = ((clock.wall - line.closing)[np.isfinite(merged[:, at])] // DAY_SECONDS).astype("datetime64[D]")
        notes += _day_notes(
            quoted(column.header), days, np.setdiff1d(begun, days.dates), zoned=bool(zone or line.absolute)
        )
        found.append(days)
    return found


def _least_estimated(one: Days, other: Days) -> Days:
    dates, shares = np.append(one.dates, other.dates), np.append(one.estimated, other.estimated)
    order = np.argsort(shares, kind="stable")
    chosen = order[np.unique(dates[order], return_index=True)[1]]
    return Days(dates[chosen], np.append(one.values, other.values)[chosen], shares[chosen])


def _day_notes(label: str, days: Days, partial: np.ndarray, *, zoned: bool) -> list[str]:
    notes: list[str] = [note] if (note := estimation_note(label, days)) else []
    if len(partial):
        notes.append(
            counted(
                "read.incomplete",
                "{column}: left out {count} incomplete day, {first}",
                "{column}: left out {count} incomplete days, from {first}",
                count=len(partial),
                column=label,
                first=partial[0],
            )
        )
    lacking_an_hour = days.dates[np.isclose(days.estimated, 1 / 24)].tolist()
    if not zoned and any(day.month == 3 and day.weekday() == 6 for day in lacking_an_hour):
        notes.append(
            Message("read.clocks_forward", "a Sunday in March lacks an hour; if the clocks changed, set timezone")
        )
    return notes


def _rule(column: ValueColumn) -> Rule:
    return "rate" if column.unit.per else VARIABLES.get(column.variable.partition(STATION_MARK)[0], "mean")


def _converted(column: ValueColumn, series: Observations, grid: Grid, context: Context) -> Observations:
    unit, header = column.unit, quoted(column.header)
    factor = np.full(len(series), unit.factor, float)
    if unit.per == "day" and series.step == "month":
        factor *= days_in(series.dates.astype("datetime64[M]").astype(int))
    elif unit.per == "month" and series.step == "day":
        raise grid.error(
            Message(
                "read.monthly_unit",
                "column {column} is in {unit} but its rows are not months; correct its header",
                column=header,
                unit=unit.name,
            )
        )
    if unit.measure == "depth" and column.variable == "inflow_hm3":
        if context.area_km2 is None:
            problem = Message(
                "read.needs_area",
                "column {column} is in {unit}, which needs the catchment's area",
                column=header,
                unit=unit.name,
            )
            raise grid.error(problem, cures=[Cure("area_km2")], remedy=Message("read.give_area", "give area_km2"))
        factor *= hm3_per_mm(context.area_km2)
    if (cut := series.cut) and cut.factor:
        cut = Cut(cut.date, next(iter(factor[series.dates == cut.date]), None), unit.offset)
    return replace(series, values=series.values * factor + unit.offset, cut=cut)
