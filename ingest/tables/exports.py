"""What the exports of the SAIH networks leave unsaid, supplied as reading settings."""

import re
from dataclasses import dataclass

from ingest.tables.grid import Grid
from ingest.tables.headers import read_header
from ingest.tables.rows import Table
from ingest.tables.settings import ReadSettings
from ingest.tables.words import fold, quoted, split_words

SPAIN = "Europe/Madrid"

# By the quantity in a SAIH Ebro tag.
_EBRO_QUANTITIES = {
    "QRIO": "inflow_m3s",
    "QENT": "inflow_m3s",
    "VEMB": "storage_hm3",
    "PACU": "precip_mm",
    "PA24": "precip_mm",
    "PQUI": "precip_mm",
}


@dataclass(frozen=True)
class Export:
    """The settings to read a table with, and the ``zone`` that its clock may keep though it does not say."""

    settings: ReadSettings
    notes: tuple[str, ...] = ()
    zone: str | None = None


def blocks(grid: Grid) -> list[Grid]:
    """A Hidrosur export of several sensors has a header for each."""
    if not grid.rows or not _is_hidrosur([*grid.rows[0]]):
        return [grid]
    starts = [at for at, row in enumerate(grid.rows) if len(row) > 3 and row[2] == grid.rows[0][2]]
    return [grid.part(start, stop) for start, stop in zip(starts, [*starts[1:], None], strict=True)]


def recognise(table: Table, headers: list[str], settings: ReadSettings) -> Export:
    names = {fold(header) for header in headers}
    if _is_hidrosur(headers):
        return _hidrosur(table, settings)
    if "fecha_grupo" in names or {"fecha", "fecha acumulado"} <= names or {"fecha", "media", "fecha maximo"} <= names:
        return _ebro(table, settings, old="fecha_grupo" not in names)
    if any(re.fullmatch(r"[A-Z]\d\d+_\d{3}(_X)?", header) for header in headers):
        return Export(settings, ("a SAIH Guadalquivir export",), SPAIN)
    return Export(settings)


def _with_defaults(settings: ReadSettings, columns: dict[str, str], **defaults: str | None) -> ReadSettings:
    unset = {name: value for name, value in defaults.items() if getattr(settings, name) is None}
    own = {fold(name): meaning for name, meaning in settings.columns.items()}
    return settings.model_copy(update=unset | {"columns": {fold(name): text for name, text in columns.items()} | own})


def _portal_comma(table: Table) -> str | None:
    """The portal writes decimal commas and no thousands mark. A point shows that the file was saved again."""
    return (
        None
        if any(
            "." in row[at] for row in table.grid.rows for at in table.headers if at < len(row) and row[at][:1].isdigit()
        )
        else ","
    )


def _is_hidrosur(headers: list[str]) -> bool:
    return [fold(header) for header in headers[1:4]] == ["nombre", "sensor", "fecha"]


def _hidrosur(table: Table, settings: ReadSettings) -> Export:
    sensors = sorted(set(table.grid.column(2)))
    if len(sensors) > 1:
        listed = ", ".join(map(quoted, sensors[:6]))
        raise table.grid.error(
            f"the file mixes sensors {listed}; choose with where = {{ Sensor = {quoted(sensors[0])} }}"
        )
    # Snow gauges have the same header as rain gauges.
    depth = "precip" if sensors[0][3:4].upper() == "P" else "ignore"
    columns = {header: depth for header in table.headers.values() if fold(header).startswith("acumulado")}
    order = "dmy" if "/" in table.dates[0] else None
    settings = _with_defaults(settings, columns, decimal=_portal_comma(table), date_order=order)
    return Export(settings, (f"a SAIH Hidrosur export of sensor {quoted(sensors[0])}",), SPAIN)


def _ebro(table: Table, settings: ReadSettings, *, old: bool) -> Export:
    tag = re.search(r"(?<![A-Z0-9])[A-Z0-9]{4}[A-Z]\d\d([A-Z0-9]{4})[A-Z0-9](?![A-Z0-9])", table.grid.name.upper())
    meaning = settings.variable or (_EBRO_QUANTITIES.get(tag[1]) if tag else None)
    by_word = {split_words(header)[0]: header for header in reversed(table.headers.values()) if split_words(header)}
    flows = meaning is None or read_header(meaning).variable in ("inflow", "release")
    header = next((by_word[word] for word in ("acumulado", "media")[:: -1 if flows else 1] if word in by_word), None)
    if header is None or settings.columns:
        return Export(settings)
    unit = read_header(header).unit
    if meaning is None and (tag or not (unit and unit.per)):
        raise table.grid.error(
            "the name of this SAIH Ebro export has no tag of a flow, a volume or rain; keep the portal's name, or set "
            'variable = "inflow", "release", "storage" or "precip"'
        )
    variable = read_header(meaning or "inflow").variable
    if unit or settings.unit:
        meaning = variable
    else:
        meaning = {"inflow": "inflow_m3s", "release": "release_m3s", "storage": "storage_hm3"}.get(
            variable or "", variable
        )
    notes = ["a SAIH Ebro export"]
    defaults = {"decimal": _portal_comma(table)} if old else {"date_order": "dmy" if "/" in table.dates[0] else None}
    if old and variable == "storage" and settings.stamp is None:
        defaults["stamp"] = "end"
        notes.append("the volume read at 08:00 is taken as that of the end of the day before")
    elif old and variable == "inflow":
        notes.append("this export may round daily means to whole m³/s, which spoils low flows")
    return Export(_with_defaults(settings, {header: meaning or "ignore"}, step="day", **defaults), tuple(notes))
