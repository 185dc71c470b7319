"""Decide which columns hold which variable, and in what unit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from caudal.core.units import INDEX_PREFIX
from caudal.observations import IN_WORDS, station_variable
from caudal.text import Message
from ingest.tables.cures import Cure, choices
from ingest.tables.headers import MEASURES, Header, Variable, read_header
from ingest.tables.layout import stated_meaning
from ingest.tables.numbers import looks_like_number
from ingest.tables.rows import Table
from ingest.tables.settings import ReadSettings
from ingest.tables.titles import clauses, lone_multiplier
from ingest.tables.units import CELSIUS, HM3, MM, NO_UNIT, Unit, read_unit
from ingest.tables.words import fold, quoted, split_words

NAMES: dict[Variable, str] = {
    "inflow": "inflow_hm3",
    "precip": "precip_mm",
    "temp": "temp_c",
    "pet": "pet_mm",
    "storage": "storage_hm3",
    "release": "release_hm3",
    "swe": "swe_mm",
}
# The units that go without saying.
_USUAL: dict[Variable, Unit] = {"precip": MM, "temp": CELSIUS, "pet": MM}
_FLOW_UNITS = ("m3/s", "l/s", "hm3", "cfs", "mm")
_OFFERED = {"volume": ("hm3", "m3", "acre-feet"), "depth": ("mm", "cm", "inches"), "temperature": ("°C", "°F")}
_UNIT_HEADERS = frozenset({"unit", "units", "unidad", "unidades", "unit_of_measure", "unite", "unidade", "einheit"})
_CODE = re.compile(
    r"\b(?:id|no|nr|num|number|numero|cod|codi|site|station|estacion|gauge|gage|param\w*|sensor|sym|symbol|grade|"
    r"qualifi\w+|ordinate|index|indicativo|lat|lon|latitud\w*|longitud\w*|level|stage|nivel|cota|elev\w*)$"
)
_VALUE = re.compile(r"\b(?:values?|valor|valeur|valore|wert|result\w*|obs|mean|media)\b")


@dataclass(frozen=True)
class ValueColumn:
    """A column to read. ``variable`` is Caudal's name for it, such as ``inflow_hm3``."""

    position: int
    header: str
    variable: str
    unit: Unit
    meaning: Header


def basin_columns(table: Table, settings: ReadSettings, *, monthly: bool) -> list[ValueColumn]:
    """At most one column for each variable of one basin, or one for each snow station."""
    meanings, stated = column_meanings(table, settings)
    _name_the_unnamed(table, meanings, settings)
    columns = []
    for variable, name in NAMES.items():
        found = [at for at, meaning in meanings.items() if meaning.variable == variable]
        found = [at for at in found if at in stated] or [at for at in found if not (monthly and meanings[at].mean)]
        # A running total or an opening storage often stands beside the plain value.
        found = [at for at in found if not (meanings[at].running or meanings[at].at_start)] or found
        usable = [
            ValueColumn(at, table.headers[at], name, unit, _with_titles(table, meanings[at]))
            for at in found
            if (unit := column_unit(table, at, meanings[at], settings, stated=at in stated))
        ]
        if len(usable) > 1 and variable == "swe":
            usable = [replace(one, variable=station_variable(name, table.key(one.position))) for one in usable]
        elif len(usable) > 1:
            usable = [_volume_over_rate(table, usable, variable, stated)]
        columns += usable
    indices = {at: fold(header) for at, header in table.headers.items() if fold(header).startswith(INDEX_PREFIX)}
    return columns + [
        ValueColumn(at, table.headers[at], name, NO_UNIT, Header()) for at, name in indices.items() if at in meanings
    ]


def overruled_units(columns: Sequence[ValueColumn]) -> list[str]:
    return [
        Message(
            "read.overruled",
            "{column} is read as {unit}, as the settings say, and not as {own}",
            column=quoted(column.header),
            unit=column.unit.name,
            own=own.name,
        )
        for column in columns
        if (own := read_header(column.header, column.meaning.variable).unit) and own.measure and own != column.unit
    ]


def value_columns(table: Table) -> list[int]:
    """The positions of the columns that hold a number."""
    rows = table.grid.rows
    return [at for at in table.headers if any(at < len(row) and looks_like_number(row[at]) for row in rows)]


def likely_columns(table: Table, among: Sequence[int]) -> list[int]:
    """Those that may hold measurements, likeliest first: not flags, codes, station numbers or a count of the rows."""

    def is_label(at: int) -> bool:
        meaning, cells = read_header(table.headers[at]), table.grid.column(at)
        if meaning.variable or (meaning.unit and meaning.unit.measure == "volume"):
            return meaning.aside and not (meaning.variable and meaning.unit)
        counts = len(cells) > 3 and at == 0 and all(map(str.isdigit, cells))
        return counts or meaning.aside or bool(meaning.role and fold(table.headers[at]) != "data") or is_code(at)

    def is_code(at: int) -> bool:
        return bool(_CODE.search(" ".join(split_words(re.sub(r"[(\[].*", "", table.headers[at])))))

    def rank(at: int) -> tuple[bool, bool]:
        return read_header(table.headers[at]).aside, not _VALUE.search(fold(table.headers[at]))

    measured = [at for at in among if not is_label(at)]
    varying = [at for at in measured if len(set(table.grid.column(at))) > 1 or len(table.grid.rows) < 3]
    return sorted(varying or measured, key=rank)


def naming_cures(table: Table, settings: ReadSettings, used: Sequence[ValueColumn] = ()) -> list[Cure]:
    """Ways to name a column that was not understood. One whose header gives a unit keeps it."""
    if table.is_matrix:
        return [] if used else choices("variable", ["inflow", "precip", "storage"])
    if table.parameter:
        unit = _listed_unit(table)
        return [table.parameter] if not used and (not unit or unit.measure == "volume") else []
    cures = []
    free = [at for at in value_columns(table) if at not in {column.position for column in used}]
    for at in likely_columns(table, free):
        own = read_header(table.headers[at])
        unit = own.unit or _setting_unit(settings) or _listed_unit(table) or title_unit(table, "inflow")
        if own.variable not in (None, "inflow") or (unit and unit.measure == "temperature"):
            continue
        meanings = ["inflow_m3s", "inflow_hm3", "inflow_ls", "inflow_cfs", "precip_mm"]
        if unit or own.variable:
            meanings = ["precip", "inflow"] if unit and unit.measure == "depth" and not own.variable else ["inflow"]
        cures += choices("columns", [one for one in meanings if not (used and "precip" in one)], table.key(at))
    return cures


def column_meanings(table: Table, settings: ReadSettings) -> tuple[dict[int, Header], set[int]]:
    """What each column that may hold values says it holds, and which of them the user named."""
    meanings, stated = {}, set()
    for at, header in table.headers.items():
        text = stated_meaning(header, at, settings.columns)
        meaning = read_header(text or header)
        if text:
            stated.add(at)
            meaning = _as_stated(text, meaning, read_header(header, meaning.variable))
        elif fold(header) == "data":
            meaning = Header()
        if (header or text) and text != "ignore" and not (meaning.aside or meaning.role):
            meanings[at] = Header() if table.is_matrix and not text else meaning
    return meanings, stated


def _as_stated(text: str, stated: Header, own: Header) -> Header:
    """Caudal's own name for a variable, such as "precip_mm", converts a column in cm; it does not relabel it."""
    converts = text in NAMES.values() and own.unit and stated.unit and own.unit.kind == stated.unit.kind
    unit = own.unit if converts else stated.unit or own.unit
    return replace(stated, unit=unit, running=stated.running or own.running, at_start=stated.at_start or own.at_start)


def _name_the_unnamed(table: Table, meanings: dict[int, Header], settings: ReadSettings) -> None:
    """A lone column headed "value" or with a station's name takes its variable from the settings or the title."""
    said = [clause for clause in _clauses(table) if clause.variable]
    titled = [clause.variable for clause in said if not clause.aside]
    if settings.variable and len(meanings) == 1:
        ((at, meaning),) = meanings.items()
        # The setting may be meant for other files of the folder: a volume may be an inflow, but rain is rain.
        own = meaning.variable or next(iter(titled), None)
        is_weather = own in (*_USUAL, "swe") and settings.variable not in _USUAL
        meanings[at] = _named(table, at, meaning, own if own and is_weather else settings.variable)
        return
    named = {meaning.variable for meaning in meanings.values()}
    if (settings.variable or "inflow") in named:
        return
    unnamed = [
        at
        for at in value_columns(table)
        if at in meanings and not meanings[at].variable and not table.headers[at].startswith(INDEX_PREFIX)
    ]
    unnamed = unnamed if table.is_matrix else likely_columns(table, unnamed)
    flows = [at for at in unnamed if _is_flow(meanings[at].unit)]
    if len(flows) == 1 and not settings.variable:
        unnamed = flows
    elif len(unnamed) != 1 or (named - {None} and not (settings.variable or settings.unit)):
        return
    at, rivals, given = unnamed[0], set(titled) - named, _setting_unit(settings)
    variable = settings.variable or (rivals.pop() if len(rivals) == 1 else None)
    by_unit = _is_flow(
        meanings[at].unit or (None if said or table.parameter else _listed_unit(table) or title_unit(table, "inflow"))
    )
    if not variable and (by_unit or (given and given.measure == "volume")):
        variable = "inflow"
    if variable:
        meaning = _named(table, at, meanings[at], variable)
        meanings[at] = meanings[at] if meaning.aside and not settings.variable else meaning


def _named(table: Table, at: int, meaning: Header, variable: Variable) -> Header:
    if meaning.variable or table.is_matrix:
        return replace(meaning, variable=variable)
    # Beside a known variable, a station's name in lower case would pass for an unknown unit.
    own = read_header(table.headers[at], variable)
    return replace(own, unit=own.unit if own.unit and own.unit.measure else meaning.unit)


def _with_titles(table: Table, meaning: Header) -> Header:
    """A title may say that the rain is accumulated, or that the storage is that of the 1st."""
    said = [clause for clause in _clauses(table, remarks=True) if clause.variable == meaning.variable]
    running = meaning.running or ("maybe" if any(clause.running for clause in said) else None)
    return replace(meaning, running=running, at_start=meaning.at_start or bool(said and all(c.at_start for c in said)))


def _is_flow(unit: Unit | None) -> bool:
    return unit is not None and unit.kind == ("volume", "day")


def _clauses(table: Table, *, remarks: bool = False) -> list[Header]:
    """What is said of the values as a whole: above the table, in the sheet's name, or in ``remarks`` among its rows."""
    return clauses([*table.titles, table.grid.sheet or "", *(table.remarks if remarks else ())])


def _listed_unit(table: Table) -> Unit | None:
    """That in a column of units."""
    for at, header in table.headers.items():
        if fold(header) in _UNIT_HEADERS:
            units = {
                text: read_unit(f"({text})") or Unit(text, None)
                for text in dict.fromkeys(table.grid.column(at))
                if text
            }
            if len({unit if unit.measure else unit.name for unit in units.values()}) > 1:
                problem = Message("read.mixed_units", "column {column} mixes several units", column=quoted(header))
                raise table.grid.error(problem, cures=choices("where", list(units), header))
            return next(iter(units.values()), None)
    return None


def title_unit(table: Table, variable: Variable) -> Unit | None:
    """The unit that the text around the table gives for a variable, or else for all that it can measure."""
    said = [
        clause for clause in _clauses(table, remarks=True) if clause.unit and not (clause.aside and clause.variable)
    ]
    measures = (*MEASURES[variable], None) if len(value_columns(table)) == 1 else MEASURES[variable][:1]
    own = [clause.unit for clause in said if clause.variable == variable and clause.unit]
    general = [c.unit for c in said if not c.variable and c.unit and c.unit.measure in measures]
    known = [unit for unit in own if unit.measure] or [unit for unit in general if unit.measure]
    units = list(dict.fromkeys(known or own or general))
    return Unit(" / ".join(unit.name for unit in units), None) if len(units) > 1 else next(iter(units), None)


def _setting_unit(settings: ReadSettings) -> Unit | None:
    return read_unit(settings.unit, exact=True) if settings.unit else None


def column_unit(table: Table, at: int, meaning: Header, settings: ReadSettings, *, stated: bool) -> Unit | None:
    """``None`` for storage, release or snow in no known unit: it is left out rather than stop the inflow."""
    variable = meaning.variable
    assert variable
    given, measures = _setting_unit(settings), MEASURES[variable]
    meant = variable == (settings.variable or "inflow")
    chief = meant or len(table.headers) == 1
    own_setting = stated and read_header(stated_meaning(table.headers[at], at, settings.columns) or "").unit
    if (
        given
        and (meant or (chief and given.measure in measures))
        and not (own_setting or (stated and meaning.unit and meaning.unit.measure))
    ):
        unit: Unit | None = given
    elif own_setting:
        unit = meaning.unit
    else:
        listed = _listed_unit(table)
        if listed and not (
            listed.measure in measures or chief or len(likely_columns(table, value_columns(table))) == 1
        ):
            listed = None
        unit = meaning.unit or listed or title_unit(table, variable) or _USUAL.get(variable)
        _check_titles(table, at, variable, unit, meant and not stated)
    is_level = variable == "inflow" and unit and unit.name.split("/")[0] in ("m", "ft")
    if unit and unit.measure in measures and not (variable in ("storage", "swe") and unit.per) and not is_level:
        return unit
    if variable in ("storage", "release", "swe") and not (chief or stated):
        return None
    raise _unit_doubt(table, at, variable, unit, meant and not stated)


def _unit_cures(table: Table, at: int, variable: Variable, units: Sequence[str], by_unit: bool) -> list[Cure]:
    if by_unit or table.is_matrix:
        return choices("unit", units)
    return choices("columns", [f"{variable} ({unit})" for unit in units], table.key(at))


def _check_titles(table: Table, at: int, variable: Variable, unit: Unit | None, by_unit: bool) -> None:
    """A title that scales the values, or gives them another unit of the same kind, contradicts the header."""
    if not unit or not unit.measure:
        return
    said = [c.unit for c in _clauses(table, remarks=True) if c.variable == variable and c.unit and not c.aside]
    rival = None if unit in said else next((other for other in said if other.kind == unit.kind), None)
    scaled = lone_multiplier([*table.titles, *table.remarks])
    if scaled and (scaled[1] > 1) == (unit.measure == "volume") and not unit.name[0].isdigit():
        rival = unit.times(scaled[1])
    if rival:
        problem = Message(
            "read.title_disagrees",
            "{column} is in {unit} by its header, but in {other} by the text around the table",
            column=_called(table, at),
            unit=unit.name,
            other=rival.name,
        )
        raise table.grid.error(problem, cures=_unit_cures(table, at, variable, [rival.name, unit.name], by_unit))


def _unit_doubt(table: Table, at: int, variable: Variable, unit: Unit | None, by_unit: bool) -> Exception:
    column, offered = _called(table, at), _OFFERED[MEASURES[variable][0]]
    ignoring = [] if by_unit or table.is_matrix else [Cure("columns", "ignore", table.key(at))]
    if unit is None:
        cures = _unit_cures(table, at, variable, _FLOW_UNITS if variable in ("inflow", "release") else offered, by_unit)
        problem = Message(
            "read.no_unit",
            "{column} names no unit for its {variable}",
            column=column,
            variable=IN_WORDS[NAMES[variable]],
        )
        return table.grid.error(problem, cures=cures + ignoring)
    # To offer a usual unit here would relabel the values, not convert them.
    (example,) = _unit_cures(table, at, variable, ["1000 m3" if "hm3" in offered else f"0.1 {offered[0]}"], by_unit)
    problem = Message(
        "read.unknown_unit",
        "{column} is not in a known unit of {variable}, because of {word}",
        column=column,
        variable=IN_WORDS[NAMES[variable]],
        word=quoted(unit.name),
    )
    remedy = Message(
        "read.give_worth",
        "give in the setting {setting} what one of its units is worth, in a form such as {example}",
        setting=example.setting,
        example=example.value,
    )
    return table.grid.error(problem, cures=[replace(example, value=None), *ignoring], remedy=remedy)


def _called(table: Table, at: int) -> Message:
    if table.is_matrix:
        return Message("read.the_table", "the table")
    return Message("read.the_column", "column {header}", header=quoted(table.headers[at]))


def _volume_over_rate(
    table: Table, columns: Sequence[ValueColumn], variable: Variable, stated: set[int]
) -> ValueColumn:
    """The same inflow is often given both in hm³ and in m³/s. Any other pair of columns needs the user's choice."""
    volumes = [column for column in columns if column.unit == HM3]
    if len(columns) == 2 and len(volumes) == 1 and any(_is_flow(column.unit) for column in columns):
        return volumes[0]
    problem = Message(
        "read.rival_columns",
        "columns {one} and {two} both hold {variable}",
        one=quoted(columns[0].header),
        two=quoted(columns[1].header),
        variable=IN_WORDS[NAMES[variable]],
    )
    meaning = "ignore" if columns[0].position in stated else variable
    raise table.grid.error(problem, cures=[Cure("columns", meaning, table.key(one.position)) for one in columns])
