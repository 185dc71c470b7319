"""What the text around a table says of it: variables, units, and the marks of missing values."""

import re
from collections.abc import Sequence
from dataclasses import replace

from ingest.tables.headers import MEASURES, Header, read_header
from ingest.tables.units import Unit, stated_multiplier
from ingest.tables.words import fold

_CLAUSE_END = re.compile(
    r"(?<![Mm]ill)(?<![Mm]io)(?<![Mm]il)(?<!\bcu)(?<!\bac)(?<!thous)\.\s(?![^(\[]*[)\]])|"
    r"[;|]|,\s(?![^(\[]*[)\]])|\s(?:and|y|et|und|/)\s(?![^(\[]*[)\]])"
)
# A fact about the place, with a unit of its own: "Capacity 70 hm3", "Altitude (m): 340".
_FACT = re.compile(
    r"\b(?:capaci\w+|area|superficie|\w*gebiet|altitud\w*|elevation|cota|hohe|datum|latitud\w*|longitud\w*|distan\w+)\b|"
    r"[)\]]\s*[:=]?\s*-?\d[\d.,]*$|"
    r"(?<![\w^*.,/+-])(?!1?[0., ]*0 |10\^|0[.,]0*1 |10[369] |1e|[12]\d{3} )\d[\d.,]* "
    r"(?:[hkcm]?m[23]?|in|inch|inches|ft|feet|af|cfs|l)\b"
)
# In a title, "start" alone is more often that of the record.
_EACH_START = re.compile(
    r"(?:start|beginning|first|1st|inicio|principio|primero|1)\W+(?:\w+\W+){0,4}(?:month|day|mes|dia)\b"
)
_ANOTHER_THING = re.compile(r"\b(?:levels?|stage|heights?|snow\w*|ice|soil|wind|nivel\w*|altura|nieve|espesor)\b")
_GAP = re.compile(
    r"missing|no[ _-]?data|\bgaps?\b|fill[ _]?value|not (?:available|measured|recorded)|no (?:value|record|reading)|"
    r"invalid|\bnull|\bnan?\b|sin dato|sem dado|sense dad|falta|falha|ausen[tc]|no disponible|perdido|\bnulo|hueco|"
    r"laguna|lacune|manquant|mancant|\bfehl|lucke"
)
_CODED = re.compile(
    r"code|codi|mark|marca|indica|denot|represent|flagged|(?:shown|given|written|set) (?:as|to)|means|_value"
)


_CODE = re.compile(r"-.*|([789])\1\1.*|99(?:[.,]9+)?|\d{5,}.*|.*e.*")


def clauses(titles: Sequence[str]) -> list[Header]:
    """Each statement in the titles that names a variable or a unit."""
    found: list[Header] = []
    for title in titles:
        opened = len(found)
        for clause in filter(None, _CLAUSE_END.split(title[:2000])):
            meaning = read_header(clause.strip("# "))
            meaning = replace(meaning, at_start=meaning.at_start and bool(_EACH_START.search(fold(clause))))
            if _FACT.search(fold(clause)) or (meaning.unit and meaning.unit.name == "%"):
                meaning = replace(meaning, unit=None)
            of_another = _ANOTHER_THING.search(fold(clause)) or (meaning.unit and meaning.unit.name in ("m", "ft", "l"))
            if of_another and not meaning.variable:
                continue
            if meaning.unit and not meaning.variable and found[opened:] and not found[-1].unit:
                # "Discharge, cubic feet per second"
                found[-1] = replace(found[-1], unit=meaning.unit)
            elif meaning.variable or meaning.unit:
                found.append(meaning)
        for at in reversed(range(opened, len(found) - 1)):
            # "Rain and snow water in inches"
            variable, unit = found[at].variable, found[at + 1].unit
            if variable and not found[at].unit and unit and unit.measure == MEASURES[variable][0]:
                found[at] = replace(found[at], unit=unit)
        if system := re.search(r"(?:english|imperial|customary) units", fold(title[:2000])):
            found += [Header(variable=variable, unit=Unit(system[0], None)) for variable in ("precip", "pet", "temp")]
    return found


def lone_multiplier(titles: Sequence[str]) -> tuple[str, float] | None:
    """A title such as "All values in thousands", and its multiplier."""
    for title in titles:
        introduced = re.search(r"\b(?:in|en|em|x|by|por) ?(?:1[0., ^]|th|mil|dec|ten|hun)|×", fold(title))
        unit = read_header(title).unit
        if introduced and not (unit and unit.measure) and (multiplier := stated_multiplier(title) or 0) > 0:
            return title, multiplier
    return None


def declared_missing(titles: Sequence[str]) -> list[str]:
    """The marks in lines such as "Missing values: -777". A plain number may be a count of gaps, or a year, so it is
    a mark only where it is the line's one number and the line calls it that."""
    marks = []
    for line in (line for title in titles if _GAP.search(line := fold(title[:500]).lstrip("# "))):
        words = [word.rstrip(".") for word in re.split(r"[\s:=;()\[\]\"'|]+|,(?!\d)", line)]
        numbers = [word for word in words if re.fullmatch(r"[-+]?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?", word)]
        is_called = len(numbers) == 1 and (_CODED.search(line) or re.match(r"[\d.,]+ ?=", line))
        marks += [number for number in numbers if _CODE.fullmatch(number) or (is_called and len(number) != 4)]
        marks += [word for word in words if 0 < len(word) <= 6 and not any(map(str.isdigit, word)) and word != "t"]
    return marks
