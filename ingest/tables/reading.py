"""From a file's bytes to observations, with an account of what was understood."""

import datetime as dt
import re
import stat
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from caudal.errors import CaudalError
from caudal.observations import Observations
from ingest.limits import TABLE_BYTES, check_size
from ingest.subdaily import DAY_SECONDS
from ingest.tables import exports, workbooks
from ingest.tables.blocks import blocks
from ingest.tables.columns import Column, basin_columns, overruled_units, value_columns
from ingest.tables.dates import Stamps, read_dates
from ingest.tables.grid import SEPARATORS, Grid, decode, split
from ingest.tables.layout import TOP_ROWS, Layout, find_layout, headless_layout
from ingest.tables.matrix import matrix_rows
from ingest.tables.numbers import Cells, read_numbers
from ingest.tables.rows import MATRIX_HEADER, Table, dated_rows, selected_body
from ingest.tables.settings import Context, ReadSettings
from ingest.tables.sites import site_columns
from ingest.tables.steps import place, timeline
from ingest.tables.words import counted, fold, quoted

_SEPARATOR_NAMES = {"\t": "tabs", ";": "semicolons", ",": "commas", " ": "spaces"}


@dataclass(frozen=True, eq=False)
class Series:
    """A column of the file, the ``unit`` that it was in, and its values in Caudal's units."""

    header: str
    unit: str
    observations: Observations


@dataclass(frozen=True, eq=False)
class Reading:
    """``unfinished`` is the first day on which a row that was left out for now will be whole."""

    series: Sequence[Series]
    notes: Sequence[str]
    unfinished: dt.date | None = None

    @property
    def observations(self) -> list[Observations]:
        return [one.observations for one in self.series if len(one.observations)]


def file_content(path: Path) -> bytes:
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise CaudalError(f"{path} is a folder; name a file in it")
        check_size(path.name, status.st_size, TABLE_BYTES)
        with path.open("rb") as file:
            content = file.read() if stat.S_ISREG(status.st_mode) else file.read(TABLE_BYTES + 1)
    except OSError as error:
        raise CaudalError(f"{path}: {error.strerror}; check the path and its permissions") from None
    check_size(path.name, len(content), TABLE_BYTES)
    return content


def open_end(content: bytes) -> bytes:
    """The last line of a text that does not end in a newline, and so may have been cut."""
    return b"" if workbooks.is_packed(content) else re.split(rb"[\r\n]", content[-4096:].replace(b"\0", b""))[-1]


def whole_lines(content: bytes) -> bytes:
    end = max(content.rfind(b"\n"), content.rfind(b"\r")) + 1
    # In little-endian UTF-16, a zero byte completes the newline.
    return content[: end + (end % 2 and content[end : end + 1] == b"\0")]


def read_table(content: bytes, name: str, settings: ReadSettings, context: Context, *, sites: bool = False) -> Reading:
    """Read text, a workbook or a zip of text files. With ``sites``, columns may be the inflows of several basins."""
    notes: list[str] = []
    tables = []
    for member, data in workbooks.zipped_tables(content, name) or [(name, content)]:
        if member != name and exports.is_empty_series(data):
            notes.append(f"{member}: the portal had no data")
            continue
        grid, top = (
            _sheet(data, member, settings) if workbooks.is_packed(data) else _text(data, member, settings, notes)
        )
        tables += _tables(grid, top, settings, context)
    headers = [header for _, layout in tables for header in layout.headers]
    _check_named_columns(name, headers, settings)
    parts = [_read(table, layout, settings, context, sites) for table, layout in tables if table.dates]
    if not parts:
        raise CaudalError(f"{name}: no dated row is left to read; check the file and the setting where")
    series = [one for part in parts for one in part.series]
    if not series:
        numeric = [table.headers[at] for table, _ in tables for at in value_columns(table)]
        raise CaudalError(f"{name}: {_nothing_known(numeric, headers)}")
    notes += [note for part in parts for note in part.notes]
    unfinished = min((part.unfinished for part in parts if part.unfinished), default=None)
    return Reading(series if len(parts) == 1 else _joined(series, name, sites), list(dict.fromkeys(notes)), unfinished)


def _tables(grid: Grid, first: Layout, settings: ReadSettings, context: Context) -> list[tuple[Table, Layout]]:
    tables = []
    for block, layout in blocks(grid, first, settings.columns):
        rows = matrix_rows if layout.months else dated_rows
        tables.append((rows(selected_body(block, layout, settings), layout, settings, context), layout))
    # A title may be set out as a small table, with a date and no values.
    return [(table, layout) for table, layout in tables if len(tables) == 1 or value_columns(table)]


def _text(content: bytes, name: str, settings: ReadSettings, notes: list[str]) -> tuple[Grid, Layout]:
    text, encoding = decode(content, name, settings.encoding)
    if not text.strip():
        raise CaudalError(f"{name}: the file is empty; it needs a header and dated rows")
    if text.lstrip().startswith(("<", "{", "[{")):
        raise CaudalError(f"{name}: this is a web page, XML or JSON, not a table; save the data as CSV or xlsx")
    lines = text.split("\n")
    stated = settings.separator
    if hint := re.fullmatch(r'"?sep=(.)"?\W*', lines[0], re.IGNORECASE):
        stated, lines[0] = stated or hint[1], ""
    top = [line[:100_000] for line in lines[: 2 * TOP_ROWS]]
    sample = "".join(top)
    separators = [separator for separator in ([stated] if stated else SEPARATORS) if separator in sample]
    for finder in (lambda grid: find_layout(grid, settings.columns), headless_layout):
        for separator in separators:
            if layout := finder(split(top, name, separator)):
                notes.append(f"{encoding} text, separated by {_SEPARATOR_NAMES.get(separator, quoted(separator))}")
                return split(lines, name, separator), layout
    raise _no_table(name, next(line for line in [*lines, text] if line.strip()))


def _sheet(content: bytes, name: str, settings: ReadSettings) -> tuple[Grid, Layout]:
    grids = workbooks.sheets(content, name, settings.sheet)
    tables = [
        (grid, layout) for grid in grids if (layout := find_layout(grid, settings.columns) or headless_layout(grid))
    ]
    if [fold(grid.sheet or "") for grid in grids] == ["info", "datos"]:
        # The SAIH Guadalquivir's workbook, whose first sheet describes the request.
        tables = [(grid, layout) for grid, layout in tables if grid is grids[1]]
    if len(tables) > 1:
        raise CaudalError(
            f"{name} has several tables; set sheet to one of {', '.join(quoted(g.sheet or '') for g, _ in tables)}"
        )
    if not tables:
        raise _no_table(name, next((" ".join(grid.rows[0]) for grid in grids if grid.rows), ""))
    return tables[0]


def _no_table(name: str, opening: str) -> CaudalError:
    return CaudalError(
        f"{name}: found no dated rows under a header (it opens with {quoted(opening)}); a table needs a column of "
        "dates such as 2024-04 or 15/04/2024, columns of year and month, or a row for each year under the months' names"
    )


def _read(table: Table, layout: Layout, settings: ReadSettings, context: Context, sites: bool) -> Reading:
    export = exports.recognise(table, list(layout.headers), settings)
    settings, grid = export.settings, table.grid
    stamps = read_dates(table.dates, grid, settings.date_order, context.today)
    line = timeline(stamps, grid, settings)
    columns = (sites and site_columns(table, settings, monthly=line.step == "month")) or basin_columns(table, settings)
    if not columns:
        return Reading([], [*export.notes, *_left_out(table, columns)])
    cells = [Cells(column.header, grid.column(column.position), column.variable == "precip_mm") for column in columns]
    values, number_notes = read_numbers(cells, grid, settings.decimal, settings.missing)
    for column, numbers in zip(cells, values, strict=True):
        if column.is_rain:
            number_notes += _drop_accumulated(column, numbers, stamps)
    placed = place(line, columns, np.column_stack(values), settings, context, export.zone)
    series = [Series(column.header, column.unit.name, one) for column, one in zip(columns, placed.series, strict=True)]
    sheet = [f"sheet {quoted(grid.sheet)}"] if grid.sheet else []
    notes = [
        *sheet,
        *export.notes,
        *stamps.notes,
        *number_notes,
        *table.notes,
        *overruled_units(columns),
        *_left_out(table, columns),
        *placed.notes,
    ]
    return Reading(series, notes, placed.unfinished)


def _drop_accumulated(rain: Cells, values: np.ndarray, stamps: Stamps) -> list[str]:
    """AEMET writes "Acum" for a day on which the gauge was not read. The next reading holds that rain too."""
    unread = [at for at in np.flatnonzero(np.isnan(values)).tolist() if rain.texts[at].lower() == "acum"]
    mixed = np.isin(stamps.wall, stamps.wall[unread] + DAY_SECONDS) & np.isfinite(values)
    values[mixed] = np.nan
    return [f'{quoted(rain.header)}: left out {counted(mixed.sum(), "total")} after "Acum"'] if mixed.any() else []


def _nothing_known(numeric_headers: Sequence[str], headers: Sequence[str]) -> str:
    if MATRIX_HEADER in numeric_headers:
        return (
            'no title says what this table of years by months holds; add one, such as "Inflow (hm3)", or set variable '
            'and unit, such as "inflow" and "hm3"'
        )
    example = quoted(next(filter(None, (*numeric_headers, *reversed(headers))), ""))
    return (
        f"no column is known as inflow, rain or storage among {', '.join(map(quoted, headers[:8]))}; name one with "
        f'columns = {{ {example} = "inflow_m3s" }}, "inflow_hm3" or "precip_mm"'
    )


def _left_out(table: Table, columns: Sequence[Column]) -> list[str]:
    used = {column.position for column in columns}
    others = [
        quoted(header) if header else f"number {at + 1}"
        for at, header in table.headers.items()
        if at not in used and (header or any(table.grid.column(at)))
    ]
    return [f"columns not used: {', '.join(others[:12])}{', …' if len(others) > 12 else ''}"] if others else []


def _check_named_columns(name: str, headers: Sequence[str], settings: ReadSettings) -> None:
    known = {*map(fold, headers), *(str(at + 1) for at in range(len(headers)))}
    for header in settings.columns:
        if fold(header) not in known:
            listed = ", ".join(map(quoted, headers[:12]))
            raise CaudalError(
                f"{name}: there is no column {quoted(header)} among {listed}; correct the setting columns"
            )


def _joined(series: Sequence[Series], name: str, sites: bool) -> list[Series]:
    """One series for each variable and step, and with ``sites`` for each header, from the tables of one file."""
    groups: dict[tuple[str, ...], list[Series]] = {}
    for one in series:
        groups.setdefault((one.observations.variable, one.observations.step, one.header if sites else ""), []).append(
            one
        )
    joined = []
    for first, *rest in groups.values():
        parts = [one.observations for one in (first, *rest)]
        dates, values = np.concatenate([p.dates for p in parts]), np.concatenate([p.values for p in parts])
        unique, at, back = np.unique(dates, return_index=True, return_inverse=True)
        if (clash := values != values[at][back]).any():
            raise CaudalError(
                f"{name}: two of its tables disagree on {parts[0].variable} for {dates[clash][0]}; keep one station in "
                "each file, or choose with the setting where"
            )
        joined.append(
            Series(first.header, first.unit, Observations(parts[0].variable, parts[0].step, unique, values[at]))
        )
    return joined
