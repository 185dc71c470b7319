"""From a file's bytes to observations, with an account of what was understood."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from caudal.observations import Observations
from caudal.text import Message, counted
from ingest.limits import within_memory
from ingest.subdaily import DAY_SECONDS
from ingest.tables import exports, workbooks
from ingest.tables.blocks import blocks
from ingest.tables.columns import ValueColumn, basin_columns, naming_cures, overruled_units, value_columns
from ingest.tables.cures import Cure
from ingest.tables.dates import Stamps, read_dates
from ingest.tables.grid import Grid
from ingest.tables.headers import read_header
from ingest.tables.layout import Layout
from ingest.tables.matrix import matrix_rows
from ingest.tables.numbers import Cells, read_numbers
from ingest.tables.opening import Opened, opened
from ingest.tables.rows import Table, by_parameter, dated_rows, selected_body, unused_note
from ingest.tables.settings import Context, ReadSettings
from ingest.tables.sites import site_columns
from ingest.tables.steps import REPEATS_AGREE_WITHIN, place, timeline
from ingest.tables.titles import declared_missing
from ingest.tables.words import fold, quoted, some


@dataclass(frozen=True, eq=False)
class ColumnSeries:
    """A column of the file, the ``unit`` that it was in, and its values in Caudal's units."""

    header: str
    unit: str
    observations: Observations


@dataclass(frozen=True, eq=False)
class FileReading:
    """``unfinished`` is the first day on which a row that was left out for now will be whole. ``inflow_cures`` name
    the columns that may be the inflow, where none was known as that.

    ``head_lines`` counts the lines above the rows of a plain daily table, whose rows can be read apart from each other.
    """

    series: Sequence[ColumnSeries]
    notes: Sequence[str]
    unfinished: dt.date | None = None
    inflow_cures: Sequence[Cure] = ()
    head_lines: int = 0
    has_negative_flow: bool = False
    whole: bool = True
    column_keys: Sequence[str] = ()

    @property
    def observations(self) -> list[Observations]:
        return [one.observations for one in self.series if len(one.observations)]


def read_table(
    content: bytes, name: str, settings: ReadSettings, context: Context, *, sites: bool = False
) -> FileReading:
    """Read text, a workbook or a zip of text files. With ``sites``, columns may be the inflows of several basins."""
    return within_memory(name, lambda: _read_file(content, name, settings, context, sites))


def _read_file(content: bytes, name: str, settings: ReadSettings, context: Context, sites: bool) -> FileReading:
    notes: list[str] = []
    tables: list[tuple[Table, Layout, Opened]] = []
    for member, data in workbooks.zipped_tables(content, name) or [(name, content)]:
        if member != name and exports.is_empty_series(data):
            notes.append(Message("read.portal_empty", "{file}: the portal had no data", file=member))
            continue
        file = opened(data, member, settings)
        notes += file.notes
        tables += [(table, layout, file) for table, layout in _tables(file, context)]
    whole = Grid(name, [], [])
    headers = [header for _, layout, _ in tables for header in layout.headers]
    _check_named_columns(whole, headers, settings)
    tables = [one for one in tables if one[0].dates]
    parts = [_read(table, layout, file, context, sites) for table, layout, file in tables]
    if not parts:
        raise whole.error(Message("read.no_rows", "no dated row is left to read; check the file and the setting where"))
    series = [one for part in parts for one in part.series]
    cures = [cure for part in parts for cure in part.inflow_cures]
    if not series:
        raise _nothing_known(whole, *tables[0][:2], cures)
    notes = list(dict.fromkeys([*notes, *(note for part in parts for note in part.notes)]))
    if len(parts) == 1:
        return replace(parts[0], notes=notes, head_lines=0 if workbooks.is_packed(content) else parts[0].head_lines)
    origins = [table.parameter for (table, _, _), part in zip(tables, parts, strict=True) for _ in part.series]
    unfinished = min((part.unfinished for part in parts if part.unfinished), default=None)
    return FileReading(_joined(series, origins, whole, sites), notes, unfinished, cures)


def _tables(file: Opened, context: Context) -> list[tuple[Table, Layout]]:
    tables, settings = [], file.settings
    for block, layout in blocks(file.grid, file.layout, settings.columns):
        rows = matrix_rows if layout.months else dated_rows
        tables.append((rows(selected_body(block, layout, settings), layout, settings, context), layout))
    # A title may be set out as a small table, with a date and no values.
    tables = [(table, layout) for table, layout in tables if len(tables) == 1 or value_columns(table)]
    return [(part, layout) for table, layout in tables for part in by_parameter(table)]


def _read(table: Table, layout: Layout, file: Opened, context: Context, sites: bool) -> FileReading:
    export = exports.recognise(table, list(layout.headers), file.settings)
    settings, table = export.settings, export.table or table
    grid = table.grid
    stamps = read_dates(table.dates, grid, settings.date_order, context.today)
    line = timeline(stamps, table, settings)
    monthly = line.step == "month"
    columns = (sites and site_columns(table, settings, monthly=monthly)) or basin_columns(
        table, settings, monthly=monthly
    )
    cures = [] if any(one.variable == "inflow_hm3" for one in columns) else naming_cures(table, settings, columns)
    if not columns:
        return FileReading([], [*export.notes, *_left_out(table, columns, settings)], inflow_cures=cures)
    cells = [
        Cells(
            one.header,
            grid.column(one.position),
            one.variable == "precip_mm",
            not one.variable.startswith(("temp", "index")),
        )
        for one in columns
    ]
    missing = (*settings.missing, *declared_missing([*table.titles, *table.remarks, *layout.headers]))
    values, number_notes = read_numbers(cells, grid, settings.decimal, missing)
    for column, numbers in zip(cells, values, strict=True):
        if column.is_rain:
            number_notes += _drop_accumulated(column, numbers, stamps)
    placed = place(line, columns, np.column_stack(values), settings, context, export.zone, file.open_end)
    series = [
        ColumnSeries(column.header, column.unit.name, one) for column, one in zip(columns, placed.series, strict=True)
    ]
    notes = [
        *([Message("read.sheet", "sheet {sheet}", sheet=quoted(grid.sheet))] if grid.sheet else []),
        *export.notes,
        *stamps.notes,
        *number_notes,
        *table.notes,
        *overruled_units(columns),
        *_left_out(table, columns, settings),
        *placed.notes,
    ]
    apart = line.step == "day" and "date" in layout.keys and layout is file.layout and not (table.notes or placed.notes)
    apart &= not (file.rewritten or any(one.meaning.running or not one.meaning.variable for one in columns))
    head_lines = file.grid.lines[layout.body - 1] if apart and layout.body else 0
    keys = [] if table.is_matrix else [table.key(at) for at in list(table.headers)[:200]]
    negative = any(one.is_amount and "-" in "".join(one.texts) for one in cells)
    return FileReading(series, notes, placed.unfinished, cures, head_lines, negative, column_keys=keys)


def _drop_accumulated(rain: Cells, values: np.ndarray, stamps: Stamps) -> list[str]:
    """AEMET writes "Acum" for a day on which the gauge was not read. The next reading holds that rain too."""
    unread = [at for at in np.flatnonzero(np.isnan(values)).tolist() if rain.texts[at].lower() == "acum"]
    mixed = np.isin(stamps.wall, stamps.wall[unread] + DAY_SECONDS) & np.isfinite(values)
    values[mixed] = np.nan
    note = counted(
        "read.after_acum",
        '{column}: left out {count} total after "Acum"',
        '{column}: left out {count} totals after "Acum"',
        count=int(mixed.sum()),
        column=quoted(rain.header),
    )
    return [note] if mixed.any() else []


def _nothing_known(whole: Grid, table: Table, layout: Layout, cures: Sequence[Cure]) -> Exception:
    if table.is_matrix:
        problem = Message("read.untitled_matrix", "no title says what this table of years by months holds")
        return whole.error(problem, cures=cures, remedy=Message("read.add_title", 'add one, such as "Inflow (hm3)"'))
    if layout.top < 0:
        problem = Message("read.no_header", "the table has no header to say what its columns hold")
    else:
        problem = Message(
            "read.nothing_known",
            "no column is known as inflow, rain or storage among {headers}",
            headers=some(layout.headers),
        )
    remedy = None if cures else Message("read.add_inflow", 'add a column headed "inflow_m3s" or "inflow_hm3"')
    return whole.error(problem, cures=cures, remedy=remedy)


def _left_out(table: Table, columns: Sequence[ValueColumn], settings: ReadSettings) -> list[str]:
    if table.parameter and not columns:
        return [
            Message(
                "read.rows_unused",
                "the rows of {parameter} are not used",
                parameter=quoted(table.parameter.value or ""),
            )
        ]
    used = {column.position for column in columns}
    unused = {
        at: header for at, header in table.headers.items() if at not in used and (header or any(table.grid.column(at)))
    }
    notes: list[str] = [unused_note([header or str(at + 1) for at, header in unused.items()])] if unused else []
    for header in unused.values():
        meaning = read_header(header)
        lacks_unit = (
            not (meaning.unit and meaning.unit.measure) and not meaning.aside and header not in settings.columns
        )
        if meaning.variable in ("storage", "release", "swe") and lacks_unit:
            notes.append(
                Message(
                    "read.unused_for_unit", "{column} is not used, since it names no known unit", column=quoted(header)
                )
            )
    return notes


def _check_named_columns(whole: Grid, headers: Sequence[str], settings: ReadSettings) -> None:
    known = {*map(fold, headers), *(str(at + 1) for at in range(len(headers)))}
    for header in settings.columns:
        if fold(header) not in known:
            raise whole.error(
                Message(
                    "read.no_such_column",
                    "there is no column {column} among {headers}; correct the setting columns",
                    column=quoted(header),
                    headers=some(headers, 12),
                )
            )


def _joined(
    series: Sequence[ColumnSeries], origins: Sequence[Cure | None], whole: Grid, sites: bool
) -> list[ColumnSeries]:
    """One series for each variable and step, and with ``sites`` for each header, from the tables of one file."""
    groups: dict[tuple[str, ...], list[int]] = {}
    for at, one in enumerate(series):
        groups.setdefault((one.observations.variable, one.observations.step, one.header if sites else ""), []).append(
            at
        )
    joined = []
    for members in groups.values():
        parts = [series[at].observations for at in members]
        dates, values = np.concatenate([p.dates for p in parts]), np.concatenate([p.values for p in parts])
        shares = np.concatenate([np.zeros(len(p)) if p.estimated is None else p.estimated for p in parts])
        _, first, back = np.unique(dates, return_index=True, return_inverse=True)
        if (clash := ~np.isclose(values, values[first][back], rtol=REPEATS_AGREE_WITHIN, atol=0)).any():
            problem = Message(
                "read.tables_disagree",
                "two of its tables disagree on {variable} for {date}",
                variable=parts[0].variable,
                date=dates[clash][0],
            )
            cures = [origin for at in members if (origin := origins[at])]
            raise whole.error(problem, cures=cures, remedy=Message("read.one_station", "keep one station in each file"))
        together = replace(parts[-1], dates=dates, values=values, estimated=shares if shares.any() else None)
        joined.append(replace(series[members[0]], observations=together.only(first)))
    return joined
