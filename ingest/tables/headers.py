"""What a column's header says, in Spanish or English."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from ingest.tables.units import CELSIUS, CFS, HM3, M3S, MM, Unit, find_unit
from ingest.tables.words import split_words

Variable = Literal["inflow", "precip", "temp", "pet", "storage", "release", "swe"]
Role = Literal["date", "year", "month", "day", "time"]

# The first that matches wins: "caudal de salida" is a release, and "volumen de entrada" an inflow.
_VARIABLES: list[tuple[Variable, str]] = [
    ("swe", r"swe|wteq|snow water"),
    ("pet", r"pet|etp|eto|et0|evapotransp\w*"),
    ("temp", r"temp|temperatur\w*|tmed|tmean|tavg|^t(?= |$)|^ta(?= med| c\b|$)"),
    ("precip", r"precip\w*|prec|prcp|ppt|pp|rain|rainfall|lluvias?|pluviometr\w*|^p(?= mm| l m2|$)"),
    ("release", r"releases?|outflows?|salidas?|saliente|desembals\w*|qout|qsal"),
    ("inflow", r"inflows?|aport\w*|entradas?|entrante|entmes|qin|qent|runoff|escorrentia"),
    ("inflow", r"flows?|streamflow|discharge|caudal|caudales|cabal|q|qobs|qmed|qm3"),
    ("storage", r"storage|reservas?|embalsad[oa]|almacen\w*|volumen|vol"),
]
_PATTERNS = [(variable, re.compile(rf"\b(?:{words})\b")) for variable, words in _VARIABLES]
# Columns that are about a variable without being its value.
_ASIDE = re.compile(
    r"\b(?:max|min|maxim\w+|minim\w+|peak|punta|flags?|qc|cd|code|codigo|quality|calidad|estado|status|error|"
    r"dias|days|anomal\w+|normal|std|ecologico|turbinado|fuente|source|origen|notas?|notes?|cumulative|ytd)\b"
)
_ROLES: list[tuple[Role, str]] = [
    ("date", r"date|dates|fechas?|datetime|timestamp|periodo?|anomes|yyyymm|ano mes|mes ano|year month|month year"),
    ("year", r"^(?:year|yr|yyyy|ano|anos|anio|anyo|a o|ejercicio|wy|ah)|(?:water|hydrological) year"),
    ("month", r"^(?:month|mon|mo|mes|meses)"),
    ("day", r"^(?:day|dia|dd)$"),
    ("time", r"^(?:time|hour|hora|tiempo)"),
]
_ROLE_PATTERNS = [(role, re.compile(rf"\b(?:{words})\b")) for role, words in _ROLES]
_WATER_YEAR = re.compile(r"\b(?:h[iy]drol\w*|water|wy|ah)\b")

# Signals of the SAIH Guadalquivir, whose exports give no other header. The code of the release differs between dams.
# The last is the USGS's code of daily mean discharge.
_SIGNALS: list[tuple[str, Variable, Unit]] = [
    (r"E\d+_250_X|A\d+_211_X", "inflow", M3S),
    (r"[A-Z]\d+_202", "precip", MM),
    (r"E\d+_101_X", "storage", HM3),
    (r"E\d+_114", "temp", CELSIUS),
    (r"E4[12]_217_X", "release", M3S),
    (r"(?:\d+_|X_)?00060_(?:00003|MEAN)", "inflow", CFS),
]


@dataclass(frozen=True)
class Header:
    """A part of the date (``role``), or a ``variable``. An ``aside`` is a maximum, a flag, a source or the like."""

    role: Role | None = None
    variable: Variable | None = None
    unit: Unit | None = None
    aside: bool = False
    water_year: bool = False


@lru_cache(maxsize=4096)
def read_header(text: str) -> Header:
    for code, signal, signal_unit in _SIGNALS:
        if re.fullmatch(code, text.upper().replace(" ", "_")):
            return Header(variable=signal, unit=signal_unit)
    words = split_words(text)
    line = " ".join(words)
    variable = next((variable for variable, pattern in _PATTERNS if pattern.search(line)), None)
    unit = find_unit(words, temperature=variable == "temp")
    running_total = variable in ("inflow", "release") and "acum" in line
    aside = running_total or bool(_ASIDE.search(re.sub(r"\b\d+ min\b", "", line)))
    role = next((role for role, pattern in _ROLE_PATTERNS if pattern.search(line)), None)
    if role and not aside and not variable:
        return Header(role, water_year=bool(_WATER_YEAR.search(line)))
    return Header(None, variable, unit, aside or role == "date")
