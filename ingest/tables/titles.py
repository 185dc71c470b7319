"""What the text around a table says of it: variables, units, and the marks of missing values."""

import re
from collections.abc import Sequence
from dataclasses import replace

from ingest.tables.headers import Header, read_header
from ingest.tables.units import stated_multiplier
from ingest.tables.words import fold

_CLAUSE_END = re.compile(
    r"(?<![Mm]ill)(?<![Mm]io)(?<![Mm]il)(?<!\bcu)(?<!\bac)(?<!thous)\.\s(?![^(\[]*[)\]])|"
    r"[;|]|,\s(?![^(\[]*[)\]])|\s(?:and|y|et|und)\s"
)
# A fact about the place, with a unit of its own: "Capacity 70 hm3", "Altitude (m): 340".
_FACT = re.compile(
    r"\b(?:capaci\w+|area|superficie|\w*gebiet|altitud\w*|elevation|cota|hohe|datum|latitud\w*|longitud\w*|distan\w+)\b|"
    r"[)\]]\s*[:=]?\s*-?\d[\d.,]*$|"
    r"(?<![\w^*.,/+-])(?!1?[0., ]*0 |10\^|0[.,]0*1 |10[369] |1e|[12]\d{3} )\d[\d.,]* (?:[hkcm]?m[23]?|in|ft|af)\b"
)
_GAP = re.compile(
    r"missing|no[ _-]?data|\bgaps?\b|fill[ _]?value|not (?:available|measured|recorded)|no (?:value|record|reading)|"
    r"invalid|\bnull|\bnan?\b|sin dato|sem dado|sense dad|falta|falha|ausen[tc]|no disponible|perdido|\bnulo|hueco|"
    r"laguna|lacune|manquant|mancant|\bfehl|lucke"
)
_CODED = re.compile(
    r"code|codi|mark|marca|indica|denot|represent|flagged|(?:shown|given|written|set) (?:as|to)|means|_value"
)


def clauses(titles: Sequence[str]) -> list[Header]:
    """Each statement in the titles that names a variable or a unit."""
    found: list[Header] = []
    for title in titles:
        opened = len(found)
        for clause in filter(None, _CLAUSE_END.split(title[:2000])):
            meaning = read_header(clause.strip("# "))
            if _FACT.search(fold(clause)) or (meaning.unit and meaning.unit.name == "%"):
                meaning = replace(meaning, unit=None)
            if meaning.unit and not meaning.variable and meaning.unit.name in ("m", "ft", "l", "kg"):
                continue
            if meaning.unit and not meaning.variable and found[opened:] and not found[-1].unit:
                # "Discharge, cubic feet per second"
                found[-1] = replace(found[-1], unit=meaning.unit)
            elif meaning.variable or meaning.unit:
                found.append(meaning)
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
    """The marks in lines such as "Missing values: -777". A plain number may be a count of them, or a year."""
    marks = []
    for line in (line for title in titles if _GAP.search(line := fold(title[:500]))):
        for word in re.split(r"[\s:=;()\[\]\"'|]+|,(?!\d)|,(?=-)", line.lstrip("# ")):
            word = word.rstrip(".")
            if not re.fullmatch(r"[-+]?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?", word):
                marks += [word] if 0 < len(word) <= 6 and not any(map(str.isdigit, word)) and word != "t" else []
            elif re.fullmatch(r"-.*|([789])\1\1.*|.*e.*", word) or (_CODED.search(line) and len(word) != 4):
                marks.append(word)
    return marks
