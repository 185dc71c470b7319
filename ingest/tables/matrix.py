"""The hydrologist's matrix: a column for each month, and a row for each year or for each day of a year."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from caudal.text import Message
from ingest.tables.dates import looks_like_date
from ingest.tables.grid import Grid
from ingest.tables.layout import Layout, is_season
from ingest.tables.numbers import holds_value, whole_number
from ingest.tables.rows import MATRIX_HEADER, Table, filled_down, is_summary, keep_dated, remarks_in, unused_note
from ingest.tables.settings import Context, ReadSettings
from ingest.tables.words import quoted
from ingest.tables.years import calendar_years, looks_like_year


def matrix_rows(body: Grid, layout: Layout, settings: ReadSettings, context: Context) -> Table:
    """The matrix as one row for each of its cells."""
    order = list(layout.months.values())
    if len(set(order)) < len(order):
        raise body.error(
            Message(
                "read.month_twice", "the header names a month twice; put tables of years by months one below the other"
            )
        )
    labels = body.column(layout.keys["year"])
    dated = list(map(looks_like_year, labels))
    days = [1] * len(labels)
    if daily := "day" in layout.keys:
        labels, days = filled_down(labels), list(map(whole_number, body.column(layout.keys["day"])))
        dated = [looks_like_year(label) and day > 0 for label, day in zip(labels, days, strict=True)]
    remarks = remarks_in(body, dated.__getitem__)
    body, notes = keep_dated(body, layout, dated.__getitem__)
    notes += _other_columns(body, layout)
    kept = [at for at, is_dated in enumerate(dated) if is_dated for _ in order]
    cells = [cell for row in zip(*map(body.column, layout.months), strict=True) for cell in row]
    long = replace(body, rows=[[cell] for cell in cells], lines=[line for line in body.lines for _ in order])
    months = order * len(body.rows)
    opening = _opening(order, context.year_start) or (context.year_start if layout.water_years else None)
    years = calendar_years([labels[at] for at in kept], months, long, opening, settings.year_label, context)
    dates = [f"{year}-{month:02d}" for year, month in zip(years, months, strict=True)]
    if daily:
        dates = [f"{date}-{days[at]:02d}" for date, at in zip(dates, kept, strict=True)]
        exists = [days[at] <= 28 or looks_like_date(date) for date, at in zip(dates, kept, strict=True)]
        for at in (at for at, real in enumerate(exists) if not real and holds_value(cells[at])):
            raise long.error(
                Message("read.no_such_day", "there is no day {date}; leave its cell empty", date=dates[at]),
                long.lines[at],
            )
        real_days = [at for at, real in enumerate(exists) if real]
        long, dates = long.only(real_days), [dates[at] for at in real_days]
    titles = [*layout.titles, layout.headers[layout.keys["year"]], layout.headers[min(layout.months)]]
    return Table(long, dates, {0: MATRIX_HEADER}, titles, notes, remarks, is_matrix=True)


def _opening(order: Sequence[int], year_start: int) -> int | None:
    """The month that opens the columns' year, unless that is the calendar's. Shuffled columns do not show it."""
    for months in (list(order), list(reversed(order))):
        if sum((later - earlier) % 12 for earlier, later in pairwise(months)) < 12:
            return None if months == sorted(months) else months[0]
    return year_start


def _other_columns(body: Grid, layout: Layout) -> list[str]:
    others = [
        header
        for at, header in enumerate(layout.headers)
        if at not in layout.months and at not in layout.keys.values() and any(map(holds_value, body.column(at)))
    ]
    if len(layout.months) < 12 and (
        unknown := [header for header in others if not (is_summary(header) or is_season(header))]
    ):
        raise body.error(
            Message(
                "read.month_lacking",
                "a month is lacking, and {header} is not the name of one; correct the header",
                header=quoted(unknown[0]),
            )
        )
    return [unused_note(others)] if others else []
