"""Turn the rows under a header into dated rows of cells. A row that holds a number is used, noted or refused."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import compress

from caudal.text import Message, counted
from ingest.tables.cures import Cure, choices
from ingest.tables.dates import all_iso, looks_like_date, not_a_date
from ingest.tables.grid import Grid
from ingest.tables.headers import read_header
from ingest.tables.layout import Layout
from ingest.tables.numbers import holds_value, whole_number
from ingest.tables.settings import Context, ReadSettings
from ingest.tables.words import fold, month_number, quoted, some, split_words
from ingest.tables.years import calendar_years, looks_like_year, opening_month

MATRIX_HEADER = "years by months"
_SUMMARY = re.compile(
    r"#|(?:\d{4}\S* )?(?:(?:grand |sub)?total\w*|suma?|medias?|medio|mediana?|promedios?|mean|average|avg|"
    r"max\w*|min\w*|m.[xn]im[oa]|estad.sticas|statistics|n.mero|count|an+ual|desv\w*|std\w*|fuente|source|notas?|notes?|"
    r"coef\w*|c\.? ?v|varian(?:za|ce)|sesgo|asimetria|skew\w*|percentil\w*|[cq]ua[nr]til\w*|standard dev\w*|"
    r"generado|generated|exportado|exported|pagina|page|summ\w+|somm?[ae]|moyenne|mittel\w*|mitjana|massim[oa]|fonte?|"
    r"quelle|end(?: of)? (?:data|file|report))\b"
)
_PARAMETER = re.compile(
    r"(?:sensor type|param(?:eter|etro|etre)?|variable|variavel|element|magnitud|measure)(?: name| id)?"
)
MOST_PARAMETERS = 50


@dataclass(frozen=True, eq=False)
class Table:
    """Dated rows. ``headers`` names each of the grid's other columns by its position; a matrix has just one.

    ``remarks`` are the rows of text among or below them. ``parameter`` picks these rows out of a table of several
    variables.
    """

    grid: Grid
    dates: Sequence[str]
    headers: dict[int, str]
    titles: Sequence[str]
    notes: Sequence[str]
    remarks: Sequence[str] = ()
    is_matrix: bool = False
    parameter: Cure | None = None

    def key(self, at: int) -> str:
        """How the setting ``columns`` can name a column: by its header where that is plain, or else by its number."""
        header = self.headers[at]
        is_plain = re.fullmatch(r"[^\"'=\\]{1,60}", header) and header.isprintable()
        return header if is_plain and list(map(fold, self.headers.values())).count(fold(header)) == 1 else str(at + 1)

    def only(self, rows: Sequence[int]) -> "Table":
        return replace(self, grid=self.grid.only(rows), dates=[self.dates[at] for at in rows])


def by_parameter(table: Table) -> list[Table]:
    """A table for each variable, where one column names the variable of each row. Its name serves as their title."""
    named = {at: header for at, header in table.headers.items() if _PARAMETER.fullmatch(" ".join(split_words(header)))}
    for at, header in named.items():
        groups: dict[str, list[int]] = {}
        for row, cell in enumerate(table.grid.column(at)):
            groups.setdefault(cell, []).append(row)
        cures = choices("where", list(groups), header)
        is_known = any(read_header(name).variable for name in list(groups)[:MOST_PARAMETERS])
        if is_known and len(groups) == 1:
            return [replace(table, titles=[*groups, *table.titles])]
        if is_known and len(groups) <= MOST_PARAMETERS:
            remarks = [*table.titles, *table.remarks]
            return [
                replace(table.only(rows), titles=[name], remarks=remarks, parameter=cure)
                for (name, rows), cure in zip(groups.items(), cures, strict=True)
            ]
        if 1 < len(groups) <= len(table.dates) / 2:
            raise table.grid.error(mixes(header, list(groups)), cures=cures[:MOST_PARAMETERS])
    return [table]


def mixes(header: str, values: Sequence[str]) -> Message:
    return Message("read.mixes", "column {column} mixes {values}", column=quoted(header), values=some(values, 6))


def unused_note(headers: Sequence[str]) -> Message:
    return Message("read.unused", "columns not used: {headers}", headers=some(headers, 12))


def selected_body(grid: Grid, layout: Layout, settings: ReadSettings) -> Grid:
    """The rows under the header that the setting ``where`` asks for."""
    body, names = grid.part(layout.body), [fold(header) for header in layout.headers]
    for header, wanted in settings.where.items():
        if fold(header) not in names:
            raise body.error(
                Message(
                    "read.no_where_column",
                    "there is no column {column}; correct the setting where",
                    column=quoted(header),
                )
            )
        cells = body.column(names.index(fold(header)))
        body = body.only([at for at, cell in enumerate(cells) if fold(cell) == fold(wanted)])
    grid.check_cells(len(body.rows) * len(layout.headers))
    return body


def dated_rows(body: Grid, layout: Layout, settings: ReadSettings, context: Context) -> Table:
    remarks = []
    if "date" in layout.keys:
        dates, rows = body.column(layout.keys["date"]), body
        body, notes = keep_dated(body, layout, None if all_iso(dates) else lambda at: looks_like_date(dates[at]))
        remarks = remarks_in(rows, lambda at: looks_like_date(dates[at])) if notes else []
        dates = body.column(layout.keys["date"]) if notes else dates
    else:
        remarks = remarks_in(body, lambda at: False)
        body, dates, notes = _from_parts(body, layout, settings, context)
    if "time" in layout.keys:
        times = list(map(_time, body.column(layout.keys["time"])))
        dates = [f"{date.removesuffix(' 00:00:00')} {time}".strip() for date, time in zip(dates, times, strict=True)]
        if wrong := [at for at, date in enumerate(dates) if not looks_like_date(date)]:
            raise body.error(
                Message(
                    "read.not_a_time",
                    "{cell} is not a date and a time; write times as HH:MM",
                    cell=quoted(dates[wrong[0]]),
                ),
                body.lines[wrong[0]],
            )
    headers = {at: header for at, header in enumerate(layout.headers) if at not in layout.keys.values()}
    return Table(body, dates, headers, layout.titles, notes, remarks)


def _time(cell: str) -> str:
    """An hour may be "7" or "0700", and "--:--" where a row has none."""
    if cell.isdecimal():
        return f"{cell}:00" if len(cell) < 3 else f"{cell[:-2]}:{cell[-2:]}"
    return cell if cell.strip("-:") else ""


def remarks_in(body: Grid, is_dated: Callable[[int], bool]) -> list[str]:
    """The first and the last rows of text, where a note may give a unit."""
    count = len(body.rows)
    rows = [
        body.rows[at] for at in sorted({*range(min(count, 20)), *range(max(count - 40, 0), count)}) if not is_dated(at)
    ]
    return [
        ", ".join(filter(None, row)) if body.separator != " " else " ".join(row)
        for row in rows
        if row[0].startswith("#") or not any(map(holds_value, row))
    ]


def keep_dated(body: Grid, layout: Layout, is_dated: Callable[[int], bool] | None) -> tuple[Grid, list[str]]:
    """The dated rows, and a note of the totals and remarks among them."""
    notes: list[str] = []
    if is_dated is not None:
        others = {at for at in range(len(body.rows)) if not is_dated(at)}
        footer = _footer(body, others)
        for at in sorted(others - footer):
            _check_dispensable(body, layout, at)
        if others:
            lines = [str(body.lines[at]) for at in sorted(others)[:8]] + ["…"] * (len(others) > 8)
            notes.append(
                counted(
                    "read.rows_left_out",
                    "left out {count} row of totals or text ({lines})",
                    "left out {count} rows of totals or text ({lines})",
                    count=len(others),
                    lines=body.line_name(lines),
                )
            )
            body = body.only([at for at in range(len(body.rows)) if at not in others])
    _check_widths(body, layout)
    return body, notes


def _footer(body: Grid, undated: set[int]) -> set[int]:
    """The rows below the last date, from a blank row or a total on. One that looks like a mistyped date is none."""
    start = len(body.rows)
    while start - 1 in undated:
        start -= 1
    labels = {at: next(filter(None, map(str.strip, body.rows[at])), "") for at in range(start, len(body.rows))}
    opens = (
        at
        for at in labels
        if start and (body.lines[at] > body.lines[at - 1] + 1 or any(map(is_summary, labels[at].split())))
    )
    first = next(opens, len(body.rows))
    mistyped = re.compile(r"(?!\d{4}.\d{4}$)(?:\d+[-/.]\w+[-/.]\d+.*|\d+[-/.]\d+)")
    return {at for at, label in labels.items() if at >= first and not mistyped.fullmatch(label)}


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
        problem = not_a_date(label)
        if layout.months or not label:
            problem = (
                Message("read.not_a_year", "{cell} is not a year", cell=quoted(label))
                if label
                else Message("read.no_date", "the row has no date")
            )
        remedy = Message("read.correct_row", 'correct it, or start the row with "#" to leave it out')
        raise body.error(problem, body.lines[at], remedy=remedy)


def _check_widths(body: Grid, layout: Layout) -> None:
    named = max(at for at, header in enumerate(layout.headers) if header or at in layout.keys.values()) + 1
    if body.separator is None or set(map(len, body.rows)) <= {named}:
        return
    width = len(layout.headers)
    for row, line in zip(body.rows, body.lines, strict=True):
        if body.separator == " " and len(row) != width:
            cure = Message("read.spaced_blank", 'with spaces between columns, write "n/d" for what is missing')
        elif any(cell.strip() for cell in row[width:]) or (
            body.separator == "," and any(cell.strip().isdigit() for cell in row[named:])
        ):
            cure = (
                Message("read.use_semicolons", 'with a decimal comma, separate columns with ";"')
                if body.separator == ","
                else Message("read.extra_cells", "remove the extra ones")
            )
        else:
            continue
        raise body.error(
            Message("read.width", "the row has {cells} cells and the header {named}", cells=len(row), named=named),
            line,
            remedy=cure,
        )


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
