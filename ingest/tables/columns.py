"""Decide which columns hold which variable, and in what unit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from caudal.core.units import INDEX_PREFIX
from caudal.observations import station_variable
from ingest.tables.headers import Header, Variable, read_header
from ingest.tables.layout import stated_meaning
from ingest.tables.numbers import looks_like_number
from ingest.tables.rows import Table
from ingest.tables.settings import ReadSettings
from ingest.tables.units import CELSIUS, HM3, MM, NO_UNIT, Unit, find_unit
from ingest.tables.words import fold, quoted, split_words

# Caudal's name for each variable, what its unit may measure, and the unit that goes without saying.
_VARIABLES: dict[Variable, tuple[str, tuple[str, ...], Unit | None]] = {
    "inflow": ("inflow_hm3", ("volume", "depth"), None),
    "precip": ("precip_mm", ("depth",), MM),
    "temp": ("temp_c", ("temperature",), CELSIUS),
    "pet": ("pet_mm", ("depth",), MM),
    "storage": ("storage_hm3", ("volume",), None),
    "release": ("release_hm3", ("volume",), None),
    "swe": ("swe_mm", ("depth",), None),
}
_WEATHER = ("precip", "temp", "pet")
_UNIT_HEADERS = frozenset({"unit", "units", "unidad", "unidades", "unit_of_measure"})
_EXTREME = re.compile(r"\b(?:max|min|maxim\w+|minim\w+|peak|punta)\b")
_UNIT_CURE = 'set unit = "m3/s", "l/s", "hm3", "cfs" or "mm"'


@dataclass(frozen=True)
class Column:
    """A column to read. ``variable`` is Caudal's name for it, such as ``inflow_hm3``."""

    position: int
    header: str
    variable: str
    unit: Unit


def basin_columns(table: Table, settings: ReadSettings) -> list[Column]:
    """At most one column for each variable of one basin."""
    meanings, stated = column_meanings(table, settings)
    _name_the_unnamed(table, meanings, settings)
    columns = []
    for variable in _VARIABLES:
        found = [at for at, meaning in meanings.items() if meaning.variable == variable]
        found = [at for at in found if at in stated] or found
        usable = [
            Column(at, table.headers[at], _VARIABLES[variable][0], unit)
            for at in found
            if (unit := column_unit(table, at, meanings[at], settings, stated=at in stated))
        ]
        if len(usable) > 1 and variable == "swe":
            usable = [replace(one, variable=station_variable(one.variable, one.header)) for one in usable]
        elif len(usable) > 1:
            usable = [_volume_over_rate(table, usable, variable)]
        columns += usable
    indices = {at: fold(header) for at, header in table.headers.items() if fold(header).startswith(INDEX_PREFIX)}
    return columns + [Column(at, table.headers[at], name, NO_UNIT) for at, name in indices.items() if at in meanings]


def overruled_units(columns: Sequence[Column]) -> list[str]:
    return [
        f"{quoted(column.header)} is read as {column.unit.name}, as the settings say, and not as {own.name}"
        for column in columns
        if (own := read_header(column.header).unit) and own.measure and own != column.unit
    ]


def value_columns(table: Table) -> list[int]:
    """The positions of the columns that hold a number."""
    rows = table.grid.rows
    return [at for at in table.headers if any(at < len(row) and looks_like_number(row[at]) for row in rows)]


def column_meanings(table: Table, settings: ReadSettings) -> tuple[dict[int, Header], set[int]]:
    """What each column that may hold values says it holds, and which of them the user named."""
    meanings, stated = {}, set()
    for at, header in table.headers.items():
        text = stated_meaning(header, at, settings.columns)
        meaning = read_header(text or header)
        if text:
            stated.add(at)
            meaning = replace(meaning, unit=meaning.unit or read_header(header).unit)
        if (header or text) and text != "ignore" and not (meaning.aside or meaning.role):
            meanings[at] = Header() if table.is_matrix and not text else meaning
    return meanings, stated


def _name_the_unnamed(table: Table, meanings: dict[int, Header], settings: ReadSettings) -> None:
    """A lone column headed "value" or with a station's name takes its variable from the settings or the title."""
    if settings.variable and len(meanings) == 1:
        ((at, meaning),) = meanings.items()
        said = [meaning.variable] if meaning.variable else [read_header(title).variable for title in _titles(table)]
        # The setting may be meant for other files of the folder: a volume may be an inflow, but rain is rain.
        own = next((variable for variable in said if variable), None)
        meanings[at] = replace(
            meaning, variable=own if own in _WEATHER and settings.variable not in _WEATHER else settings.variable
        )
        return
    named = {meaning.variable for meaning in meanings.values()}
    if (settings.variable or "inflow") in named:
        return
    unnamed = [
        at
        for at in value_columns(table)
        if at in meanings and not meanings[at].variable and not table.headers[at].startswith(INDEX_PREFIX)
    ]
    flows = [at for at in unnamed if _is_flow(meanings[at].unit)]
    if len(flows) == 1 and not settings.variable:
        unnamed = flows
    elif len(unnamed) != 1 or (named - {None} and not (settings.variable or settings.unit)):
        return
    at = unnamed[0]
    titled = {read_header(title).variable for title in _titles(table)} - named - {None}
    given = _setting_unit(settings)
    variable = settings.variable or (titled.pop() if len(titled) == 1 else None)
    if not variable and (_is_flow(meanings[at].unit or title_unit(table)) or (given and given.measure == "volume")):
        variable = "inflow"
    meanings[at] = replace(meanings[at], variable=variable)


def _is_flow(unit: Unit | None) -> bool:
    return unit is not None and (unit.measure, unit.per) == ("volume", "day")


def _titles(table: Table) -> list[str]:
    """What is said of the values as a whole: above the table, in the sheet's name, or in a column of units."""
    titles = [title for title in (*table.titles, table.grid.sheet or "") if not _EXTREME.search(fold(title))]
    return titles + _listed_units(table)


def _listed_units(table: Table) -> list[str]:
    for at, header in table.headers.items():
        if fold(header) in _UNIT_HEADERS:
            texts = list(dict.fromkeys(filter(None, table.grid.column(at))))
            if len({read_header(text).unit or text for text in texts}) > 1:
                raise table.grid.error(
                    f"column {quoted(header)} mixes {quoted(texts[0])} and other units; choose with "
                    f"where = {{ {quoted(header)} = {quoted(texts[0])} }}"
                )
            return texts[:1]
    return []


def title_unit(table: Table) -> Unit | None:
    """The unit of the values, if the title names just one. A reservoir's capacity in hm³ is not that."""
    titles = [title for title in _titles(table) if not {"capacidad", "capacity"} & set(split_words(title))]
    units = {unit for title in titles if (unit := read_header(title).unit)}
    return units.pop() if len(units) == 1 else None


def _setting_unit(settings: ReadSettings) -> Unit | None:
    return find_unit(split_words(settings.unit), temperature=True) if settings.unit else None


def column_unit(table: Table, at: int, meaning: Header, settings: ReadSettings, *, stated: bool) -> Unit | None:
    """``None`` for a storage or a release in no known unit: it is left out rather than stop the inflow."""
    assert meaning.variable
    name, measures, usual = _VARIABLES[meaning.variable]
    given = _setting_unit(settings)
    meant = meaning.variable == (settings.variable or "inflow")
    chief = meant or len(table.headers) == 1
    applies = given and (meant or (chief and given.measure in measures))
    unit = given if applies and not (stated and meaning.unit) else meaning.unit
    titled = title_unit(table)
    if unit is None and chief and titled and (table.is_matrix or titled.measure in measures):
        unit = titled
    unit = unit or usual
    if unit and unit.measure in measures and not (meaning.variable == "storage" and unit.per):
        return unit
    if meaning.variable in ("storage", "release") and not (chief or stated):
        return None
    header = "the table" if table.is_matrix else f"column {quoted(table.headers[at])}"
    problem = (
        f"names no unit for its {meaning.variable}" if unit is None else f"is not in a known unit of {meaning.variable}"
    )
    cure = (
        _UNIT_CURE
        if meaning.variable == "inflow"
        else f'set columns = {{ {quoted(table.headers[at])} = "{name}" }} or "ignore"'
    )
    raise table.grid.error(f"{header} {problem}; {cure}")


def _volume_over_rate(table: Table, columns: Sequence[Column], variable: str) -> Column:
    """The same inflow is often given both in hm³ and in m³/s. Any other pair of columns needs the user's choice."""
    volumes = [column for column in columns if column.unit == HM3]
    if len(columns) == 2 and len(volumes) == 1 and any(_is_flow(column.unit) for column in columns):
        return volumes[0]
    one, two = (quoted(column.header) for column in columns[:2])
    key = one if one != two else quoted(str(columns[0].position + 1))
    raise table.grid.error(
        f'columns {one} and {two} both hold {variable}; choose with columns = {{ {key} = "{variable}" }}'
    )
