"""Turn the rows under a header into dated rows of cells. A row that holds a number is used, noted or refused."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import compress

from ingest.limits import TABLE_CELLS
from ingest.tables.dates import all_iso, looks_like_date
from ingest.tables.grid import Grid
from ingest.tables.layout import Layout
from ingest.tables.numbers import holds_value, whole_number
from ingest.tables.settings import Context, ReadSettings
from ingest.tables.words import counted, fold, month_number, quoted
from ingest.tables.years import calendar_years, looks_like_year, opening_month

MATRIX_HEADER = "years by months"
_SUMMARY = re.compile(
    r"#|(?:\d{4}\S* )?(?:(?:grand |sub)?total\w*|suma?|medias?|medio|mediana?|promedios?|mean|average|avg|"
    r"max\w*|min\w*|m.[xn]im[oa]|estad.sticas|statistics|n.mero|count|an+ual|desv\w*|std\w*|fuente|source|notas?|notes?|"
    r"coef\w*|c\.? ?v|varian(?:za|ce)|sesgo|asimetria|skew\w*|percentil\w*|[cq]ua[nr]til\w*|standard dev\w*|"
    r"generado|generated|exportado|exported|pagina|page)\b"
)


@dataclass(frozen=True, eq=False)
class Table:
    """Dated rows. ``headers`` names each of the grid's other columns by its position; a matrix has just one."""

    grid: Grid
    dates: Sequence[str]
    headers: dict[int, str]
    titles: Sequence[str]
    notes: Sequence[str]
    is_matrix: bool = False


def selected_body(grid: Grid, layout: Layout, settings: ReadSettings) -> Grid:
    """The rows under the header that the setting ``where`` asks for."""
    body, names = grid.part(layout.body), [fold(header) for header in layout.headers]
    for header, wanted in settings.where.items():
        if fold(header) not in names:
            raise body.error(f"there is no column {quoted(header)}; correct the setting where")
        cells = body.column(names.index(fold(header)))
        body = body.only([at for at, cell in enumerate(cells) if fold(cell) == fold(wanted)])
    if len(body.rows) * len(layout.headers) > TABLE_CELLS:
        raise grid.error(f"the table is over the limit of {TABLE_CELLS:,} cells; split it into smaller files")
    return body


def dated_rows(body: Grid, layout: Layout, settings: ReadSettings, context: Context) -> Table:
    if "date" in layout.keys:
        dates = body.column(layout.keys["date"])
        body, notes = keep_dated(body, layout, None if all_iso(dates) else lambda at: looks_like_date(dates[at]))
        dates = body.column(layout.keys["date"]) if notes else dates
    else:
        body, dates, notes = _from_parts(body, layout, settings, context)
    if "time" in layout.keys:
        times = [f"{time}:00" if time.isdecimal() else time for time in body.column(layout.keys["time"])]
        dates = [f"{date.removesuffix(' 00:00:00')} {time}".strip() for date, time in zip(dates, times, strict=True)]
        if wrong := [at for at, date in enumerate(dates) if not looks_like_date(date)]:
            raise body.error(
                f"{quoted(dates[wrong[0]])} is not a date and a time; write times as HH:MM", body.lines[wrong[0]]
            )
    headers = {at: header for at, header in enumerate(layout.headers) if at not in layout.keys.values()}
    return Table(body, dates, headers, layout.titles, notes)


def keep_dated(body: Grid, layout: Layout, is_dated: Callable[[int], bool] | None) -> tuple[Grid, list[str]]:
    """The dated rows, and a note of the totals and remarks among them."""
    notes = []
    if is_dated is not None:
        others = {at for at in range(len(body.rows)) if not is_dated(at)}
        for at in sorted(others):
            _check_dispensable(body, layout, at)
        if others:
            lines = ", ".join(str(body.lines[at]) for at in sorted(others)[:8]) + (", …" if len(others) > 8 else "")
            notes.append(f"left out {counted(len(others), 'row')} of totals or text ({body.line_word} {lines})")
            body = body.only([at for at in range(len(body.rows)) if at not in others])
    _check_widths(body, layout)
    return body, notes


def _check_dispensable(body: Grid, layout: Layout, at: int) -> None:
    row = [cell.strip() for cell in body.rows[at]]
    labels = [row[position] for position in layout.keys.values() if position < len(row)]
    if any(map(is_summary, (next(filter(None, row), ""), *labels))):
        return
    keys = layout.keys.values()
    beside = [cell for position, cell in enumerate(row) if position not in keys and cell not in layout.headers]
    label = " ".join(filter(None, labels))
    # A row that lost its separators is one cell, which opens with a digit.
    if any(map(holds_value, beside)) or (label[:1].isdigit() and re.search(r"[\s,;|]-?\d", label) and len(row) == 1):
        problem = f"{quoted(label)} is not a {'year' if layout.months else 'date'}" if label else "the row has no date"
        raise body.error(f'{problem}; correct it, or start the row with "#" to leave it out', body.lines[at])


def _check_widths(body: Grid, layout: Layout) -> None:
    named = max(at for at, header in enumerate(layout.headers) if header or at in layout.keys.values()) + 1
    if body.separator is None or set(map(len, body.rows)) <= {named}:
        return
    width = len(layout.headers)
    for row, line in zip(body.rows, body.lines, strict=True):
        if body.separator == " " and len(row) != width:
            cure = 'with spaces between columns, write "n/d" for what is missing'
        elif any(cell.strip() for cell in row[width:]) or (
            body.separator == "," and any(cell.strip().isdigit() for cell in row[named:])
        ):
            cure = (
                'with a decimal comma, separate columns with ";"' if body.separator == "," else "remove the extra ones"
            )
        else:
            continue
        raise body.error(f"the row has {len(row)} cells and the header {named}; {cure}", line)


def _from_parts(
    body: Grid, layout: Layout, settings: ReadSettings, context: Context
) -> tuple[Grid, list[str], list[str]]:
    """Columns of year, month and perhaps day."""
    labels, names = filled_down(body.column(layout.keys["year"])), body.column(layout.keys["month"])
    numbers = {name: whole_number(name) or month_number(name) or 0 for name in set(names)}
    days = list(map(whole_number, body.column(layout.keys["day"]))) if "day" in layout.keys else [1] * len(labels)
    years_known = {label: looks_like_year(label) for label in set(labels)}
    dated = [
        years_known[label] and 0 < numbers[name] <= 12 and day > 0
        for label, name, day in zip(labels, names, days, strict=True)
    ]
    body, notes = keep_dated(body, layout, dated.__getitem__)
    kept = [at for at, is_dated in enumerate(dated) if is_dated]
    labels, months = [labels[at] for at in kept], [numbers[names[at]] for at in kept]
    opening = opening_month(labels, months) or (context.year_start if layout.water_years else None)
    years = calendar_years(labels, months, body, opening, settings.year_label, context)
    dates = [f"{year}-{month:02d}" for year, month in zip(years, months, strict=True)]
    if "day" in layout.keys:
        dates = [f"{date}-{days[at]:02d}" for date, at in zip(dates, kept, strict=True)]
        # A form of 31 days for every month has empty rows for those that do not exist.
        exists = [days[at] <= 28 or looks_like_date(date) for date, at in zip(dates, kept, strict=True)]
        body, more = keep_dated(body, layout, exists.__getitem__)
        dates, notes = list(compress(dates, exists)), notes + more
    return body, dates, notes


def filled_down(labels: Sequence[str]) -> list[str]:
    """A year left blank is that of the row above."""
    filled = list(labels)
    for at in range(1, len(filled)):
        filled[at] = filled[at] or filled[at - 1]
    return filled


def is_summary(text: str) -> bool:
    return bool(_SUMMARY.match(fold(text)))
