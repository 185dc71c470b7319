"""What the portals' exports leave unsaid, supplied as reading settings."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace

from caudal.text import Message
from ingest.tables.cures import Cure, choices
from ingest.tables.headers import read_header
from ingest.tables.layout import stated_meaning
from ingest.tables.numbers import holds_value, own_point
from ingest.tables.rows import Table, mixes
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
_ANUARIO_COLUMNS = {
    "apormedmes": "inflow_hm3",
    "entmes": "inflow_hm3",
    "salmes": "release_hm3",
    "caudal": "inflow_m3s",
    "entrada": "inflow_m3s",
    "salida": "release_m3s",
}
_CAMELS_GB_COLUMNS = {"discharge_vol": "inflow_m3s", "discharge_spec": "ignore"}
_HIDROSUR_VALUE = re.compile("acumulado|nivel|volumen|caudal")
_STATION_HEADERS = frozenset(
    {"estacion", "embalse", "sensor", "indicativo", "indroea", "ref_ceh", "station", "site", "site_no", "reservoir"}
    | {"station_id", "code_station", "gauge_id", "site_id", "location", "duration"}
)


@dataclass(frozen=True)
class KnownExport:
    """The settings to read a table with, and the ``zone`` that its clock may keep though it does not say.

    ``table`` replaces the table, where the layout spreads one series over several columns.
    """

    settings: ReadSettings
    notes: tuple[str, ...] = ()
    zone: str | None = None
    table: Table | None = None


def recognise(table: Table, headers: list[str], settings: ReadSettings) -> KnownExport:
    names = set() if table.is_matrix else {fold(header) for header in headers}
    if {"nombre", "sensor", "fecha"} <= names and any(_HIDROSUR_VALUE.match(name) for name in names):
        return _hidrosur(table, settings)
    _check_one_station(table, _STATION_HEADERS, settings)
    if "fecha_grupo" in names or {"fecha", "fecha acumulado"} <= names or {"fecha", "media", "fecha maximo"} <= names:
        return _ebro(table, settings, old="fecha_grupo" not in names)
    if names & {"indroea", "ref_ceh"} and names & set(_ANUARIO_COLUMNS):
        return _anuario(table, settings)
    if any(re.fullmatch(r"[a-z]\d\d+[_ ]\d{3}([_ ]x)?", name) for name in names):
        return KnownExport(
            settings.with_defaults(date_order=_spanish_order(table)), (_export_of("SAIH Guadalquivir"),), SPAIN
        )
    if {"yyyy-mm-dd", "hh:mm"} <= names:
        return _grdc(table, settings.with_defaults(decimal=own_point(table.grid)))
    if {"sensor_type", "sensor_number", "duration"} <= names:
        # Its sensor "RAIN" is the total since the water year began.
        totals = "running" if "RAIN" in table.titles else None
        return KnownExport(settings.with_defaults(missing=("m",), totals=totals), (_export_of("CDEC"),))
    if _CAMELS_GB_COLUMNS.keys() <= names:
        return KnownExport(settings.with_defaults(columns=_CAMELS_GB_COLUMNS), (_export_of("CAMELS-GB"),))
    return KnownExport(settings)


def _export_of(portal: str) -> Message:
    return Message("read.export", "a {portal} export", portal=portal)


def _grdc(table: Table, settings: ReadSettings) -> KnownExport:
    """The provider's own value, or else the one that the GRDC calculated from all of the month's days."""
    at = {fold(header): position for position, header in table.headers.items()}
    if settings.columns or not {"original", "calculated", "flag"} <= at.keys():
        return KnownExport(settings, (_export_of("GRDC"),))
    columns = (table.grid.column(at[name]) for name in ("original", "calculated", "flag"))
    rows = [
        [calculated if flag.startswith("100") and not holds_value(original) else original]
        for original, calculated, flag in zip(*columns, strict=True)
    ]
    merged = replace(table, grid=replace(table.grid, rows=rows), headers={0: "Original"})
    return KnownExport(settings, (_export_of("GRDC"),), table=merged)


def _check_one_station(table: Table, station_headers: Collection[str], settings: ReadSettings) -> None:
    """The rows of two stations would pass for one series wherever their dates differ."""
    for at, header in table.headers.items():
        if fold(header) in station_headers and not stated_meaning(header, at, settings.columns):
            stations = list({fold(cell): cell for cell in dict.fromkeys(table.grid.column(at)) if cell}.values())
            if len(stations) > 1:
                cures = [*choices("where", stations[:50], header), Cure("columns", "ignore", header)]
                raise table.grid.error(mixes(header, stations), cures=cures)


def _spanish_order(table: Table) -> str | None:
    return "dmy" if "/" in table.dates[0] else None


def is_empty_series(content: bytes) -> bool:
    """In the zip of the SAIH Ebro, a signal without values has a file that says so."""
    return len(content) < 1000 and b"no hay datos" in content.lower()


def _portal_comma(table: Table) -> str | None:
    """The portal writes decimal commas and no thousands mark. A point shows that the file was saved again."""
    return (
        None
        if any(
            "." in row[at] for row in table.grid.rows for at in table.headers if at < len(row) and row[at][:1].isdigit()
        )
        else ","
    )


def _anuario(table: Table, settings: ReadSettings) -> KnownExport:
    columns = {header: _ANUARIO_COLUMNS.get(fold(header), "ignore") for header in table.headers.values()}
    note = Message(
        "read.anuario",
        "a table of the Anuario de Aforos; a source of kind cedex also reads storage and the dam's weather",
    )
    return KnownExport(settings.with_defaults(columns=columns, date_order=_spanish_order(table)), (note,))


def _hidrosur(table: Table, settings: ReadSettings) -> KnownExport:
    _check_one_station(table, {"sensor"}, settings)
    sensor = next((max(table.grid.column(at)) for at, name in table.headers.items() if fold(name) == "sensor"), "")
    # Snow gauges have the same header as rain gauges.
    depth = "precip" if sensor[3:4].upper() == "P" else "ignore"
    columns = {header: depth for header in table.headers.values() if fold(header).startswith("acumulado")}
    settings = settings.with_defaults(
        columns=columns, totals="step", decimal=_portal_comma(table), date_order=_spanish_order(table)
    )
    return KnownExport(
        settings, (Message("read.hidrosur", "a SAIH Hidrosur export of sensor {sensor}", sensor=quoted(sensor)),), SPAIN
    )


def _ebro(table: Table, settings: ReadSettings, *, old: bool) -> KnownExport:
    tag = re.search(r"(?<![A-Z0-9])[A-Z0-9]{4}[A-Z]\d\d([A-Z0-9]{4})[A-Z0-9](?![A-Z0-9])", table.grid.name.upper())
    meaning = settings.variable or (_EBRO_QUANTITIES.get(tag[1]) if tag else None)
    by_word = {split_words(header)[0]: header for header in reversed(table.headers.values()) if split_words(header)}
    flows = meaning is None or read_header(meaning).variable in ("inflow", "release")
    header = next((by_word[word] for word in ("acumulado", "media")[:: -1 if flows else 1] if word in by_word), None)
    if header is None or settings.columns:
        return KnownExport(settings)
    unit = read_header(header).unit
    if meaning is None and (tag or not (unit and unit.per)):
        raise table.grid.error(
            Message("read.ebro_untagged", "the name of this SAIH Ebro export has no tag of a flow, a volume or rain"),
            cures=choices("variable", ["inflow", "release", "storage", "precip"]),
            remedy=Message("read.keep_name", "keep the portal's name"),
        )
    variable = read_header(meaning or "inflow").variable
    if unit or settings.unit:
        meaning = variable
    else:
        meaning = {"inflow": "inflow_m3s", "release": "release_m3s", "storage": "storage_hm3"}.get(
            variable or "", variable
        )
    notes = [_export_of("SAIH Ebro")]
    defaults = {"decimal": _portal_comma(table)} if old else {"date_order": _spanish_order(table)}
    if old and variable == "storage" and settings.stamp is None:
        defaults["stamp"] = "end"
        notes.append(
            Message("read.ebro_volume", "the volume read at 08:00 is taken as that of the end of the day before")
        )
    elif old and variable == "inflow":
        notes.append(
            Message("read.ebro_rounded", "this export may round daily means to whole m³/s, which spoils low flows")
        )
    return KnownExport(
        settings.with_defaults(columns={header: meaning or "ignore"}, step="day", totals="step", **defaults),
        tuple(notes),
    )
