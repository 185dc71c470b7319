"""Exchange formats that are not one header over rows, rewritten as tables that are."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from xml.etree.ElementTree import ParseError

from defusedxml import DefusedXmlException, ElementTree

from caudal.text import Message
from ingest.tables.dates import looks_like_date
from ingest.tables.grid import SEPARATORS, Grid, split
from ingest.tables.numbers import own_point
from ingest.tables.words import fold, repaired

_LONG_HEADER = ("station", "parameter", "unit", "date", "value")
_Row = tuple[int, Sequence[str]]
_DSS_PATH = re.compile(r"/[^/]*/([^/]*)/([^/]+)/[^/]*/(?:\d+ ?[a-z]+|ir-[a-z]+)/[^/]*/", re.IGNORECASE)
_DSS_TYPE = re.compile(r"(?:PER|INST)-(?:AVER|CUM|VAL)")
_DSS_DEFAULTS = {"missing": ("-901", "-902", "m", "-3.4028235e38")}


@dataclass(frozen=True, eq=False)
class Rewritten:
    """A table, the name of the format that it was in, and the settings that the format implies."""

    format: str
    grid: Grid
    defaults: Mapping[str, object] = field(default_factory=dict)


def rewritten(text: str, lines: Sequence[str], name: str) -> Rewritten | None:
    if text.lstrip().startswith("<"):
        return _fews(text, name) if re.search(r"<(?:\w+:)?TimeSeries\b", text[:5000]) else None
    top = "\n".join(line[:500] for line in lines[:200])
    if re.search(r"(?m)^#.*\|\*\|", top):
        grid = _grid(name, _LONG_HEADER, _zrxp(lines))
        return Rewritten("ZRXP", grid, {"decimal": own_point(grid)})
    if re.search(r'(?m)^"?Werte:[\s;,"]*$', top):
        found = re.search(r':[" ]*([;,\t])', top)
        grid = _grid(name, _LONG_HEADER, _ehyd(split(lines, name, found[1] if found else ";")))
        has_points = "." in "".join(grid.column(4))
        return Rewritten("eHYD", grid, {"date_order": "dmy", "decimal": None if has_points else ","})
    if re.match(r"\s*\d{4}[ \d]\d[ \d]\d(?:[ \d-]{5}\.\d{4}){5} *\n", top + "\n"):
        header = ["date", "precip_mm", "pet_mm", "runoff (mm)", "temp_c"]
        return Rewritten("MOPEX", _grid(name, header, _mopex(lines)), {"decimal": "."})
    if re.match(r"\s*\d{8}\s+\d{4}\s+\d\d\s+\d\d\s+-?\d+\.\d\d\s+[AM]\S*\s*\n", top + "\n"):
        header = ["station", "year", "month", "day", "discharge (cfs)", "flag"]
        rows = ((number, line.split()) for number, line in enumerate(lines, 1) if line.strip())
        return Rewritten("CAMELS", _grid(name, header, rows), {"decimal": "."})
    if _DSS_TYPE.search(top) or _DSS_PATH.search(top):
        return _dss_columns(lines, name) or _dss_listing(lines, name)
    return None


def _grid(name: str, header: Sequence[str], rows: Iterator[_Row]) -> Grid:
    numbered = [(0, header), *rows]
    return Grid(name, [cells for _, cells in numbered], [number for number, _ in numbered], ";")


def _zrxp(lines: Sequence[str]) -> Iterator[_Row]:
    keys: dict[str, str] = {}
    in_header = False
    for number, line in enumerate(lines, 1):
        if line.startswith("#"):
            keys = keys if in_header else {}
            keys |= re.findall(r"(SANR|CNAME|CUNIT|RINVAL|LAYOUT)(.*?)(?:\|\*\||;\*;|$)", line[:5000])
            in_header = True
        elif cells := line.split():
            layout, in_header = keys.get("LAYOUT", "(timestamp,value)").strip("()").lower().split(","), False
            given = dict(zip(layout, cells, strict=False))
            value = given.get("value", "")
            lost = re.sub(r"\.0*$", "", value) == re.sub(r"\.0*$", "", keys.get("RINVAL", "-777"))
            about = [keys.get(key, "") for key in ("SANR", "CNAME", "CUNIT")]
            about[1] = {"N": "precip", "LT": "air temperature"}.get(about[1], about[1])
            yield number, [*about, given.get("timestamp", ""), "" if lost else value]


def _ehyd(grid: Grid) -> Iterator[_Row]:
    lines = [repaired(" ".join(row)) for row in grid.rows]
    start = next((at + 1 for at, line in enumerate(lines) if line.startswith("Werte:")), len(lines))
    keys = {fold(key): value.strip() for key, _, value in (line.partition(":") for line in lines[:start])}
    about = ["", keys.get("exportzeitreihe", "").replace(",", " "), keys.get("einheit", "").strip("[]")]
    for number, line in zip(grid.lines[start:], lines[start:], strict=True):
        cells = line.split()
        dated = 2 if cells[1:] and ":" in cells[1] else 1
        yield number, [*about, " ".join(cells[:dated]), " ".join(cells[dated:])]


def _mopex(lines: Sequence[str]) -> Iterator[_Row]:
    """Fixed widths: the date, rain, evaporation, runoff, and the day's highest and lowest temperature."""
    for number, line in enumerate(lines, 1):
        if line.strip():
            cells = [line[at : at + 10].strip() for at in range(8, 58, 10)]
            extremes = [float(cell) for cell in cells[3:] if re.fullmatch(r"-?\d+\.\d{4}", cell) and float(cell) > -99]
            mean = f"{sum(extremes) / 2:.4f}" if len(extremes) == 2 else ""
            yield number, [line[:8].replace(" ", "0"), *cells[:3], mean]


def _dss_parameter(part: str, kind: str) -> str:
    return f"{part} running total" if kind == "INST-CUM" else part


def _dss(name: str, rows: list[_Row]) -> Rewritten | None:
    """HEC-DSS stamps a period at its end, and some programs write 24:00 as 00:00 of the next day."""
    timed = rows and re.search(r"\d:?\d\d$", rows[0][1][3]) and len(re.findall(r"\d", rows[0][1][3])) > 8
    defaults = _DSS_DEFAULTS | ({"stamp": "end"} if timed else {})
    return Rewritten("HEC-DSS", _grid(name, _LONG_HEADER, iter(rows)), defaults) if rows else None


def _dss_columns(lines: Sequence[str], name: str) -> Rewritten | None:
    """As HEC-DSSVue tabulates: rows of path parts, units and type, above a column for each series."""
    separator = next(
        (one for one in SEPARATORS if re.search(rf'(?mi)^\W*units"?{re.escape(one)}', "\n".join(lines[:40]))), " "
    )
    if separator == " ":
        return None
    grid = split(lines, name, separator)
    table = [[cell.strip() for cell in row] for row in grid.rows]
    first = next((at for at, row in enumerate(table) if any(map(_is_dss_date, row[:2]))), 0)
    if not first:
        return None
    dated = 0 if _is_dss_date(table[first][0]) else 1
    # A first row whose date is mistyped is no part of the header.
    while first > 1 and table[first - 1][0][:1].isdigit():
        first -= 1
    start = dated + 1 + bool(re.fullmatch(r"\d\d?:\d\d(?::\d\d)?|2400", "".join(table[first][dated + 1 : dated + 2])))
    rows: list[_Row] = []
    for at in range(start, len(table[first])):
        above = [
            (fold(next(filter(None, row), "")).removeprefix("part ").rstrip(":"), row[at])
            for row in table[:first]
            if at < len(row)
        ]
        parts = dict(above)
        path = next((found for _, cell in above if (found := _DSS_PATH.search(cell))), None)
        described = " ".join(cell for label, cell in above if label not in ("units", "type"))
        place, part = path.groups() if path else (parts.get("b", ""), parts.get("c", described))
        about = [place, _dss_parameter(part, parts.get("type", "")), parts.get("units", "")]
        rows += [
            (line, [*about, " ".join(row[dated:start]), "".join(row[at : at + 1])])
            for line, row in zip(grid.lines[first:], table[first:], strict=True)
        ]
    return _dss(name, rows)


def _is_dss_date(cell: str) -> bool:
    return not cell.isdigit() and looks_like_date(cell) and not re.fullmatch(r"[\d.]+", cell)


def _dss_listing(lines: Sequence[str], name: str) -> Rewritten | None:
    """A path, a line with the units and the type, and then a line for each date."""
    rows: list[_Row] = []
    place = part = unit = kind = ""
    for number, line in enumerate(lines, 1):
        if found := re.match(r"\s*(\d\d? ?[A-Za-z]{3} ?\d{4})(?:[\s,;]+(\d\d:?\d\d)(?=[\s,;]))?[\s,;]*(.*)", line):
            date = " ".join(filter(None, found.groups()[:2]))
            rows.append((number, [place, _dss_parameter(part, kind), unit, date, found[3].strip(" ,;")]))
            continue
        if unit and line.lstrip()[:1].isdigit():
            rows.append((number, [place, part, unit, line.strip()[:12], line.split()[-1]]))
        if path := _DSS_PATH.search(line[:500]):
            (place, part), unit, kind = path.groups(), "", ""
        if found := re.search(r"(?i)\bunits?\b[\s:=,]*(.+?)\s*(?:[,;]|\btype\b|$)", line[:500]):
            unit = found[1]
        kind = found[0] if (found := _DSS_TYPE.search(line)) else kind
    return _dss(name, rows) if part and unit else None


def _fews(text: str, name: str) -> Rewritten:
    """Delft-FEWS PI-XML. A value flagged as unreliable or missing (6 to 9) is left out."""
    grid = Grid(name, [], [])
    try:
        root = ElementTree.fromstring(re.sub(r"^<\?xml[^>]*>", "", text.lstrip()), forbid_dtd=True)
    except DefusedXmlException:
        raise grid.error(
            Message("read.xml_entities", "XML with a DOCTYPE or entities is not read; remove them")
        ) from None
    except ParseError as error:
        problem = Message("read.xml_damaged", "the XML is damaged or cut short; export it again")
        raise grid.error(problem, error.position[0]) from None
    rows: list[_Row] = []
    closing = []
    for series in root.iterfind("{*}series"):
        header = {child.tag.rpartition("}")[2]: child for child in series.iterfind("{*}header/*")}
        keys = {key: (child.text or "").strip() for key, child in header.items()}
        member = keys.get("ensembleMemberIndex") or keys.get("ensembleMemberId")
        qualifiers = [child.text or "" for child in series.iterfind("{*}header/{*}qualifierId")]
        parameter = " ".join([keys.get("parameterId", ""), *qualifiers])
        about = [" ".join(filter(None, (keys.get("locationId"), member))), parameter, keys.get("units", "")]
        regular = "timeStep" in header and header["timeStep"].get("multiplier") is not None
        closing.append(regular and keys.get("type") in ("accumulative", "mean"))
        gap = re.sub(r"\.0*$", "", keys.get("missVal", "NaN"))
        for event in series.iterfind("{*}event"):
            value = event.get("value", "")
            lost = re.sub(r"\.0*$", "", value) == gap or event.get("flag") in ("6", "7", "8", "9")
            rows.append((0, [*about, f"{event.get('date', '')} {event.get('time', '')}", "" if lost else value]))
    defaults = {"decimal": "."} | ({"stamp": "end"} if closing and all(closing) else {})
    return Rewritten("Delft-FEWS PI-XML", _grid(name, _LONG_HEADER, iter(rows)), defaults)
