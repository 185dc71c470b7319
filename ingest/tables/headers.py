"""What a column's header says: its variable, its unit, and every word that changes what its values mean."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

from ingest.tables.units import CELSIUS, CFS, HM3, M3S, MM, Measure, Unit, read_unit
from ingest.tables.words import MONTHS, split_words

Variable = Literal["inflow", "precip", "temp", "pet", "storage", "release", "swe"]
Role = Literal["date", "year", "month", "day", "time"]

# What each variable's unit may measure.
MEASURES: dict[Variable, tuple[Measure, ...]] = {
    "inflow": ("volume", "depth"),
    "precip": ("depth",),
    "temp": ("temperature",),
    "pet": ("depth",),
    "storage": ("volume",),
    "release": ("volume",),
    "swe": ("depth",),
}


def _any_of(words: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{words})\b")


# The first that matches wins: "caudal de salida" is a release, and "volumen de entrada" an inflow.
_NAMES: list[tuple[Variable, str]] = [
    ("swe", r"swe|wteq|snow water|snow wc|sno adj|snowpack|equivalente (?:en |de )?agua|agua equivalente"),
    ("pet", r"pet|etp|eto|et0|evapotransp\w*|potential evaporation|evaporacion potencial"),
    ("temp", r"temp|temperatur\w*|lufttemperatur|tmed|tmean|tavg|tair|^t(?= |$)|^ta(?= med| c\b|$)"),
    ("precip", r"precip\w*|prec|prcp|ppt|pp|rain|rainfall|lluvias?|pluviometr\w*|^p(?= mm| l m2| obs|$)"),
    ("precip", r"chuvas?|pluies?|pluja|pioggia|piogge|niederschlag\w*"),
    ("release", r"releases?|released|outflows?|salidas?|saliente|desembals\w*|qout|qsal|(?:flow|q) (?:res )?out"),
    ("release", r"defluen\w+|efluente|sortida|sortant|abgabe"),
    ("inflow", r"inflows?|aport\w*|apports?|entradas?|entrante?|entmes|qin|qent|runoff|escorrentia|fnf|afluen\w+"),
    (
        "inflow",
        r"flows?|streamflow|discharge|caudal|caudales|cabals?|q|qobs|qmed|qm3|vazao|vazoes|debits?",
    ),
    ("inflow", r"(?:ab|zu|durch)fluss|portat[ae]|escoamento|afflusso|deflusso"),
    (
        "storage",
        r"storage|stor|stored|reservas?|embalsad[oa]|embassat|almacen\w*|armazen\w+|volumen|vol|speicherinhalt",
    ),
]
_PATTERNS = [(variable, _any_of(words)) for variable, words in _NAMES]
_NAME = re.compile("|".join(words for _, words in _NAMES))
# Columns that are about a variable without being its value.
_ASIDE = _any_of(
    r"max|min|maxim\w+|minim\w+|massim\w+|\w+m(?:ax|in)im(?:a|um)|highest|lowest|peak|punta|flags?|qc|cd|code|codigo|"
    r"quality|calidad|estado|status|error|uncertainty|dias|days|anomal\w+|normal|std|fuente|source|origen|notas?|notes?"
)
_NOT_THE_VALUE = _any_of(
    r"change[sd]?|chg|delta|diff|differen\w+|diferen\w+|varia[ctz]\w+|cambios?|\w*anderung|increase|decrease|gain|"
    r"loss(?:es)?|perdidas?|deficit|departure|deviation|desviacion|percentile?|median|mediana|ratio|rank|probabilit\w+|"
    r"probabilidad|forecasts?|forecasted|predicted|previst[oa]s?|prevision|pronostico|target|objetivo|threshold|umbral|"
    r"(?:last|previous|prior) (?:year|month|day)|(?:ano|mes|dia) (?:anterior|pasado)|long term|climatolog\w+|"
    r"(?:moving|rolling|running|historical) (?:mean|average|avg)|media (?:movil|historica)|log|log10|ln|"
    r"\d+ (?:years|anos|months|meses)"
)
_NOT_THE_FLOW = (
    r"ecologic[oa]l?|environmental|ambiental|base flow|(?:caudal|flujo) (?:de )?base|baseflow|return|retorno|turbin\w+|"
    r"spill\w*|vertid[oa]s?|alivi\w+|"
    r"diver[ts]\w+|derivad[oa]|pump\w+|bombe\w+|demand\w*|sediments?|solid[oa]s?|velocity|velocidad|level|stage|"
    r"height|nivel|evapora\w+|seepage|filtra\w+|infiltra\w+|sum of|suma de"
)
_OTHER_THING: dict[Variable, re.Pattern[str]] = {
    "inflow": _any_of(_NOT_THE_FLOW),
    "release": _any_of(_NOT_THE_FLOW),
    "storage": _any_of(
        rf"{_NOT_THE_FLOW}|evap|var|increment\w*|capacity|capacidad|dead|muerto|live|active|usable|useful|util|free|empty|"
        r"libre|resguardo|flood|soil|suelo|snow|nieve|groundwater|aquifer|acuifero|consum\w+|suministr\w+|riego|"
        r"abastec\w+|trasvas\w+|transfer\w*|extra[ic]\w+|servido|llovido"
    ),
    "temp": _any_of(
        r"water(?! year)|agua|aigua|eau|acqua|wasser|w|river|stream|lake|rio|sea|mar|sst|soil|suelo|solo|sol|ground|"
        r"dew|dewpoint|rocio|wet bulb|humed[oa]|snow|range|amplitud\w*|oscilacion|apparent|sensacion|logger|battery|"
        r"internal|panel|(?:reservoir|surface) temp\w*|temp\w* (?:del )?embalse"
    ),
    "precip": _any_of(
        r"effective|efectiva|eficaz|net|neta|excess|"
        r"(?<!rain )(?<!and )(?:snow|snowfall)|(?<!lluvia )(?<!y )nieve|solid[oa]?|hours|horas|duration"
    ),
    "pet": _any_of(r"actual|real|reelle|aet|etr"),
    "swe": _any_of(r"(?<!equivalent )depth|espesor|density|densidad|melt"),
}
_AIR = _any_of(r"air|aire|ar|aria|luft|ambient\w*")
_ACCUMULATED = _any_of(r"ac?cum\w*|cumul\w*|(?<!per )cum|kumul\w*|acc")
_RUNNING = _any_of(
    r"[wcf]?ytd|mtd|to date|running (?:total|sum)|so far|inst cum|a origen|totalizer|totalizador|counter"
)
_SINCE = _any_of(
    rf"(?:since|desde|depuis|des de|seit|from) (?:the |el |le )?(?:\d\d?|start|beginning|inicio|principio|"
    rf"{'|'.join(MONTHS)})\b(?![a-z ]* \d{{4}})"
)
_OF_THE_YEAR = _any_of(r"(?:water|hydrological) year|ano hidrologico")
_AT_START = _any_of(
    r"start\w*|begin\w*|opening|initiale?|bom|bop|inicio|inicial\w*|inici|principios?|comienzo|debut|inizio|iniziale|"
    r"\w*anfang\w*|first (?:of|day)|1 st|(?:day|dia|a|al) 1|primer dia|primero de"
)
_MEAN = _any_of(r"mean|average|avg|medi[oa]|promedio|moyen\w*")
_DAILY = _any_of(r"daily|diari[oa]|journali\w+|giornalier[oa]")
_ROLES: list[tuple[Role, str]] = [
    ("date", r"date|dates|fechas?|datetime|timestamp|periodo?|anomes|yyyymm|ano mes|mes ano|year month|month year"),
    ("date", r"^data$|^data hora|datum|yyyymmdd|yyyy mm|dd mm yyyy"),
    ("year", r"^(?:year|yr|yyyy|ano|anos|anio|anyo|any$|annee|anno|jahr|a o|ejercicio|wy|ah)"),
    (
        "year",
        r"(?:water|hydrological) year",
    ),
    ("month", r"^(?:month|mnth|mon|mo|mes|meses|mois|mese|monat)"),
    ("day", r"^(?:day|dy|dia|dd|jour|giorno|tag)$"),
    ("time", r"^(?:time|hour|hr$|hh mm|hora|tiempo|heure|ora$|uhrzeit|zeit)"),
]
_ROLE_PATTERNS = [(role, _any_of(words)) for role, words in _ROLES]
_WATER_YEAR = _any_of(r"h[iy]drol\w*|idrol\w*|water|wy|ah")

# Signals of the SAIH Guadalquivir, whose exports give no other header. The code of the release differs between dams.
# The last is the USGS's code of daily mean discharge.
_SIGNALS: list[tuple[str, Variable, Unit]] = [
    (r"E\d+_250_X|A\d+_211_X", "inflow", M3S),
    (r"[A-Z]\d+_202", "precip", MM),
    (r"E\d+_101_X", "storage", HM3),
    (r"E\d+_114", "temp", CELSIUS),
    (r"E4[12]_217_X", "release", M3S),
    (r"(?:\d+_|X_)?00060(?:_00003|_MEAN|_00000)?", "inflow", CFS),
]


@dataclass(frozen=True)
class Header:
    """A part of the date (``role``), or a ``variable``. An ``aside`` is a maximum, a flag, a change or the like.

    A total that is ``running`` "maybe" is called accumulated, which is also said of a single month's rain. A value
    ``at_start`` is the state in which its day or month opens, and a ``mean`` one is not that in which it ends.
    """

    role: Role | None = None
    variable: Variable | None = None
    unit: Unit | None = None
    aside: bool = False
    water_year: bool = False
    running: Literal["yes", "maybe"] | None = None
    at_start: bool = False
    mean: bool = False


@lru_cache(maxsize=4096)
def read_header(text: str, variable: Variable | None = None) -> Header:
    """``variable`` is what the column is known to hold, whatever its header calls it."""
    for code, signal, signal_unit in _SIGNALS:
        if re.fullmatch(code, text.upper().replace(" ", "_")):
            return Header(variable=variable or signal, unit=signal_unit)
    line = " ".join(split_words(text))
    variable = variable or next((variable for variable, pattern in _PATTERNS if pattern.search(line)), None)
    # In a unit, "min" is a minute and "days" a time.
    plain = re.sub(
        r"\b(?:\d+|m3|l|mm|gal|per) min\b|(?<=cfs )days|(?<=cumec )days|(?<= s )d(?:ay|ia)s|(?<=foot )days", "", line
    )
    aside = bool(_ASIDE.search(plain))
    role = next((role for role, pattern in _ROLE_PATTERNS if pattern.search(line)), None)
    if role and not aside and not variable:
        return Header(role, water_year=bool(_WATER_YEAR.search(line)))
    unit = read_unit(text, measures=MEASURES[variable] if variable else (), understood=_NAME)
    if variable is None:
        other_thing = unit and (_NOT_THE_VALUE.search(line) or _OTHER_THING["inflow"].search(line))
        return Header(None, None, unit, aside or role == "date" or bool(other_thing))
    other = _OTHER_THING[variable].search(plain) and not (variable == "temp" and _AIR.search(line))
    is_total = variable in ("inflow", "release", "precip", "pet")
    accumulated, mean = _ACCUMULATED.search(line), bool(_MEAN.search(line))
    sure = _RUNNING.search(line) or _SINCE.search(line) or (accumulated and _OF_THE_YEAR.search(line))
    if is_total and unit and unit.measure and not unit.per and mean and _DAILY.search(line):
        unit = replace(unit, name=f"{unit.name}/day", per="day")
    return Header(
        variable=variable,
        unit=unit,
        aside=aside or bool(other or _NOT_THE_VALUE.search(line)) or (role == "date" and not sure),
        running=("yes" if sure else "maybe" if accumulated else None) if is_total else None,
        at_start=bool(_AT_START.search(line))
        and (
            variable in ("storage", "swe")
            or bool(accumulated and not sure and re.search(r"start of (?:day|month)", line))
        ),
        mean=mean and variable == "storage",
    )
