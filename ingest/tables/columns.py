"""Decide which columns hold which variable, and in what unit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from caudal.units import INDEX_PREFIX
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
}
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
    meanings, stated = _meanings(table, settings)
    _name_the_unnamed(table, meanings, settings)
    columns = []
    for variable in _VARIABLES:
        found = [at for at, meaning in meanings.items() if meaning.variable == variable]
        found = [at for at in found if at in stated] or found
        usable = [
            Column(at, table.headers[at], _VARIABLES[variable][0], unit)
            for at in found
            if (unit := _unit(table, at, meanings[at], settings, stated=at in stated))
        ]
        if len(usable) > 1:
            usable = [_volume_over_rate(table, usable, variable)]
        columns += usable
    indices = {at: fold(header) for at, header in table.headers.items() if fold(header).startswith(INDEX_PREFIX)}
    return columns + [Column(at, table.headers[at], name, NO_UNIT) for at, name in indices.items() if at in meanings]


def site_columns(table: Table, settings: ReadSettings, *, monthly: bool) -> list[Column] | None:
    """One column of inflow for each site; ``None`` for the table of a single basin."""
    meanings, stated = _meanings(table, settings)
    sites = {
        at: meaning
        for at, meaning in meanings.items()
        if (meaning.variable in (None, "inflow") or (meaning.unit is None and len(table.headers[at]) < 2))
        and not table.headers[at].startswith(INDEX_PREFIX)
        and _holds_numbers(table, at)
    }
    inflows = [
        at for at, meaning in sites.items() if meaning.variable == "inflow" and (meaning.unit or len(sites) == 1)
    ]
    plain = {"inflow_hm3", "inflow_m3s"}.issuperset(table.headers[at] for at in inflows)
    if table.is_matrix or not sites or len(inflows) == 1 or (inflows and plain):
        return None
    names = [table.headers[at] for at in sites]
    if twice := [name for name in set(names) if names.count(name) > 1]:
        raise table.grid.error(f"two columns are headed {quoted(twice[0])}; give each site its own name")
    columns = []
    for at, meaning in sites.items():
        # Bare names of sites over monthly values are the format of Caudal's own multi-site files, which is hm³.
        bare = monthly and not (
            meaning.unit or settings.unit or _title_unit(table) or "caudal" in fold(table.headers[at])
        )
        unit = HM3 if bare else _unit(table, at, replace(meaning, variable="inflow"), settings, stated=at in stated)
        columns += [Column(at, table.headers[at], "inflow_hm3", unit)] if unit else []
    return columns


def _meanings(table: Table, settings: ReadSettings) -> tuple[dict[int, Header], set[int]]:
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


def _holds_numbers(table: Table, at: int) -> bool:
    return any(looks_like_number(row[at]) for row in table.grid.rows if at < len(row))


def _name_the_unnamed(table: Table, meanings: dict[int, Header], settings: ReadSettings) -> None:
    """A lone column headed "value" or with a station's name takes its variable from the settings or the title."""
    if settings.variable and len(meanings) == 1:
        meanings.update({at: replace(meaning, variable=settings.variable) for at, meaning in meanings.items()})
    named = {meaning.variable for meaning in meanings.values()}
    if (settings.variable or "inflow") in named:
        return
    unnamed = [
        at
        for at, meaning in meanings.items()
        if not meaning.variable and not table.headers[at].startswith(INDEX_PREFIX) and _holds_numbers(table, at)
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
    if not variable and (_is_flow(meanings[at].unit or _title_unit(table)) or (given and given.measure == "volume")):
        variable = "inflow"
    meanings[at] = replace(meanings[at], variable=variable)


def _is_flow(unit: Unit | None) -> bool:
    return unit is not None and (unit.measure, unit.per) == ("volume", "day")


def _titles(table: Table) -> list[str]:
    return [*table.titles, table.grid.sheet or ""]


def _title_unit(table: Table) -> Unit | None:
    """The unit of the values, if the title names just one. A reservoir's capacity in hm³ is not that."""
    titles = [title for title in _titles(table) if not {"capacidad", "capacity"} & set(split_words(title))]
    units = {unit for title in titles if (unit := read_header(title).unit)}
    return units.pop() if len(units) == 1 else None


def _setting_unit(settings: ReadSettings) -> Unit | None:
    return find_unit(split_words(settings.unit), temperature=True) if settings.unit else None


def _unit(table: Table, at: int, meaning: Header, settings: ReadSettings, *, stated: bool) -> Unit | None:
    """``None`` for a storage or a release in no known unit: it is left out rather than stop the inflow."""
    assert meaning.variable
    name, measures, usual = _VARIABLES[meaning.variable]
    given = _setting_unit(settings)
    chief = meaning.variable == (settings.variable or "inflow") or len(table.headers) == 1
    unit = given if given and chief and not (stated and meaning.unit) else meaning.unit
    if unit is None and chief:
        unit = titled if (titled := _title_unit(table)) and (table.is_matrix or titled.measure in measures) else None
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
