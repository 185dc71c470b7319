"""Units as headers and titles spell them: a multiplier, a quantity, per time and per area.

A word that touches a unit and is not understood makes the whole unit unknown, since it may scale it.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Literal

from caudal.core.units import HM3_PER_M3S_DAY, M3S_PER_CFS, Step
from ingest.tables.words import fold, repaired

Measure = Literal["volume", "depth", "temperature"]


@dataclass(frozen=True)
class Unit:
    """``value * factor + offset`` is hm³, mm or °C: for the row's own step, or ``per`` day or month.

    A unit that is not understood has no ``measure``, and its ``name`` is the word at fault.
    """

    name: str = field(compare=False)
    measure: Measure | None
    factor: float = 1
    offset: float = 0
    per: Step | None = None

    @property
    def kind(self) -> tuple[Measure | None, Step | None]:
        return self.measure, self.per

    def times(self, multiplier: float) -> "Unit":
        name = self.name if multiplier == 1 else f"{multiplier:.12g} {self.name}"
        return replace(self, name=name, factor=float(f"{self.factor * multiplier:.15g}"))


HM3 = Unit("hm³", "volume")
MM = Unit("mm", "depth")
CELSIUS = Unit("°C", "temperature")
M3S = Unit("m³/s", "volume", HM3_PER_M3S_DAY, per="day")
CFS = Unit("cfs", "volume", HM3_PER_M3S_DAY * M3S_PER_CFS, per="day").times(1)
NO_UNIT = Unit("no unit", None)

_CUBIC = r"(?:cubic|cub|cu)"
_METRES = r"(?:met(?:er|re|ro)s?|metri|mts?)"
_CUBED = r"(?:cubic[oa]?s?|cubes?|cubi|cubed)"
# Spellings of several words, and abbreviations of whole units, as the single words of the tables below.
_REWRITINGS = [
    (re.compile(rf"\b(?:{spelling})\b"), words)
    for spelling, words in (
        (rf"hm 3|hmc|hecto{_METRES} {_CUBED}|{_CUBIC} hecto{_METRES}|mcm|mm3", "hm3"),
        (rf"kilo{_METRES} {_CUBED}|{_CUBIC} (?:km|kilo{_METRES})|bcm", "km3"),
        (rf"de[ck]a{_METRES} {_CUBED}|{_CUBIC} de[ck]a{_METRES}|tcm", "dam3"),
        (rf"m 3|mc|cbm|mts?3|{_METRES} {_CUBED}|{_CUBIC} (?:m|{_METRES})|kubikmeter", "m3"),
        (rf"{_CUBIC} (?:ft|feet|foot)|cuft|cft|pies cubicos|feet3", "ft3"),
        (r"(?:acres?|ac) ?(?:ft|feet|foot|pies?)", "af"),
        (r"[kt]af|kac(?:re)? ?f(?:ee)?t", "1000 af"),
        (r"maf", "million af"),
        (r"tmc(?:ft| ft)?", "billion ft3"),
        (r"cms|cumecs?|cumec", "m3 per s"),
        (r"cfs|cusecs?|sec(?:ond)? f(?:oo|ee)?t", "ft3 per s"),
        (r"[kt]cfs", "1000 ft3 per s"),
        (r"cfsd|sfd|dsf", "ft3 per s day"),
        (r"cmsd", "m3 per s day"),
        (r"cfsm|csm", "ft3 per s per mi2"),
        (r"lp?s", "l per s"),
        (r"mld", "ml per d"),
        (r"mgd", "million gal per d"),
        (r"mgal", "million gal"),
        (r"gpm", "gal per min"),
        (r"(?:imperial|imp|uk) gal(?:lons?)?", "impgal"),
        (r"(?:us )?gal(?:lons?|ones)?", "gal"),
        (r"lit(?:er|re|ro)s?|litri|lts?", "l"),
        (r"mega ?lit(?:er|re|ro)s?", "ml"),
        (r"giga ?lit(?:er|re|ro)s?", "gl"),
        (rf"mill?i{_METRES}", "mm"),
        (rf"centi{_METRES}", "cm"),
        (r"inch|ins|pulgadas|pulg|polegadas|pouces|zoll", "inches"),
        (_METRES, "m"),
        (r"feet|foot", "ft"),
        (r"(?:sq|square) (?:km|kilomet(?:er|re)s?)|sqkm|km 2", "km2"),
        (r"(?:sq|square) mi(?:les?)?", "mi2"),
        (r"(?:deg|degrees?|grados?|graus|degres?|gradi|grad|o) ?(?=[cfk]\b)c|celsius|centigrad\w*", "degc"),
        (r"(?:deg|degrees?|grados?) ?f|fah?renheit", "degf"),
        (r"(?:deg|degrees?) ?k|kelvins?", "degk"),
        (r"por|par|pro|je|p(?= [sdh]\b)|(?:a|al|each|cada)(?= (?:second|segundo|secondo|day|dia|month|mes)\b)", "per"),
        (r"(?<!10 )e ?([369])", r"1e\1"),
        (r"(?<=3 )p(s|sec|d|h)", r"per \1"),
    )
]
_CUBIC_FOOT = M3S_PER_CFS * 1e-6
_QUANTITIES = {
    "hm3": HM3,
    "km3": Unit("km³", "volume", 1000),
    "dam3": Unit("dam³", "volume", 1e-3),
    "m3": Unit("m³", "volume", 1e-6),
    "gl": Unit("GL", "volume"),
    "ml": Unit("ML", "volume", 1e-3),
    "kl": Unit("kl", "volume", 1e-6),
    "l": Unit("l", "volume", 1e-9),
    "kg": Unit("kg", "volume", 1e-9),
    "ft3": Unit("ft³", "volume", _CUBIC_FOOT),
    "af": Unit("acre-feet", "volume", 43560 * _CUBIC_FOOT),
    "gal": Unit("US gallons", "volume", 3.785411784e-9),
    "impgal": Unit("imperial gallons", "volume", 4.54609e-9),
    "mm": MM,
    "cm": Unit("cm", "depth", 10),
    "m": Unit("m", "depth", 1000),
    "ft": Unit("ft", "depth", 304.8),
    **dict.fromkeys(("inches", "in"), Unit("inches", "depth", 25.4)),
    **dict.fromkeys(("degc", "c"), CELSIUS),
    **dict.fromkeys(("degf", "f"), Unit("°F", "temperature", 5 / 9, -160 / 9)),
    **dict.fromkeys(("degk", "k"), Unit("kelvin", "temperature", 1, -273.15)),
}
# These are also initials and words, so they are units only where nothing else fits.
_WEAK = frozenset({"l", "kg", "m", "ft", "in", "c", "f", "k"})
# Tables seldom hold these without a multiplier, so even outside brackets the words beside them must be known.
_SMALL = frozenset({"m3", "ft3", "af", "gal"})


def _table(spellings: dict[str, float]) -> dict[str, float]:
    return {word: value for words, value in spellings.items() for word in words.split()}


_SPELT_OUT = _table(
    {
        "thousand thousands miles millares milhares milliers milers migliaia tausend": 1e3,
        "million millions millon millones milhao milhoes milio milions milione milioni millionen": 1e6,
        "billion billions milliard milliards miliardi milliarden bilhoes": 1e9,
        "hundred hundreds cientos": 100,
        "tenth tenths decima decimas decimos dixiemes decimi zehntel": 0.1,
        "hundredth hundredths centesimas": 0.01,
        "lakh lakhs": 1e5,
        "crore crores": 1e7,
    }
)
_ABBREVIATED = _table({"k kilo thous thou ths tsd 103": 1e3, "m mega mill mio mln mn mlln 106": 1e6, "bn mrd 109": 1e9})
_MONTH = math.inf
_DAYS = _table(
    {
        "s sg seg segs sec secs sek second seconds segundo segundos seconde secondo segon sekunde": 1 / 86400,
        "min minute minutes minuto minutos": 1 / 1440,
        "h hr hrs hour hours hora horas heure ora stunde": 1 / 24,
        "d day days dia dias j jour jours giorno tag": 1,
        "week weeks wk sem semana semanas semaine": 7,
        "month months mo mon mth mes meses mois mese monat": _MONTH,
        "year years yr a an ano anos anno any jahr annum": 365.25,
    }
)
_KM2 = {"km2": 1, "ha": 0.01, "m2": 1e-6, "mi2": 2.589988110336}
_LINKS = frozenset({"of", "de", "d", "di", "x"})
_DESCRIBING = re.compile(
    r"in|en|em|at|a|al|of|de|del|da|do|the|el|la|for|from|as|and|y|are|is|all|to|on|over|by|since|desde|units?|"
    r"unidad\w*|unite|einheit|measure|values?|valor(?:es)?|data|datos|mean|avg|ave?r?|average|med|medi[oa]s?|moy\w*|"
    r"promedio|mittel\w*|tot|totale?s?|sum|suma|daily|monthly|annual|hourly|diari[oa]s?|mensual\w*|mensal|anual|day|dia|"
    r"month|mes|year|ano|obs|observ\w+|measured|medid[oa]s?|recorded|gauged?|estimat\w+|estimad[oa]s?|calc\w*|computed|"
    r"natural\w*|unimpaired|full|net|net[oa]|gross|brut[oa]|provisional|corrected|adjusted|filled|raw|simulated|basin|"
    r"catchment|cuenca|areal|station|estacion|reservoir|embalse|dam|presa|river|rio|air|aire|water|agua|snow|equivalent|"
    r"volume|depth|rate|end|start|fin|final|inicio|inst|acc?um\w*|cumul\w*|incremental|degrees?|grados?|deg|expressed|"
    r"potential|potencial|thiessen|gridded|kriging|interpol\w+|reanalysis|liquid|new|old"
)
_TOKEN = re.compile(
    r"10\^[-+]?\d\d?(?!\d)|1(?:\.0)?e[-+]?\d\d?(?!\d)|1/10+(?!\d)|1(?:[.,' ]000)+(?![.,]?\d)s?|"
    r"\d+(?:[.,]\d+)?(?:(?<=00)'?s\b)?|"
    r"(?<=[a-z])\^?-[12](?!\d)|[a-z]+(?:\^?[23](?!\d))?|[%/]"
)
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻−", "0123456789--")
_IBERIAN = re.compile(r"aport|volumen|caudal|entrada|salida|reserva|embals|vazao|afluen")


@lru_cache(maxsize=4096)
def read_unit(
    text: str, *, measures: Sequence[Measure] = (), understood: re.Pattern[str] | None = None, exact: bool = False
) -> Unit | None:
    """The unit in a header or a title; ``None`` if it names none.

    ``measures`` are those that its variable may have, and ``understood`` matches the words that name variables. An
    ``exact`` text is nothing but a unit, whose multiplier may be any number.
    """
    segments = _segments(text)
    reader = _Reader(measures, understood, exact, bool(_IBERIAN.search(fold(text))))
    found, others = [], []
    for words, bracketed in segments:
        unit, rest = reader.unit_in(words, bracketed or exact, alone=len(segments) == 1)
        found += [unit] if unit else []
        others.append(rest)
    if not found:
        return _unknown_in(text, segments, reader) if measures else None
    # "(m)" beside "(m3/s)" is a gauge's height or the like.
    found = [unit for unit in found if unit.name not in ("m", "ft")] or found
    if unknown := next((unit for unit in found if not unit.measure or unit != found[0]), None):
        return Unit(unknown.name, None)
    unit = found[0]
    for words in others:
        if (multiplier := _stray_multiplier(words)) is not None:
            sure = multiplier >= 1000 if unit.measure == "volume" else 0 < multiplier < 1
            unit = unit.times(multiplier) if sure and not unit.name[0].isdigit() else Unit(" ".join(words), None)
    return unit


def stated_multiplier(text: str) -> float | None:
    """That of a title such as "All values in thousands", which names no unit."""
    found = (_stray_multiplier(words) for words, _ in _segments(text))
    return next((multiplier for multiplier in found if multiplier), None)


def _segments(text: str) -> list[tuple[list[str], bool]]:
    """The words of each part of a text, and whether that part is in brackets."""
    text = re.sub(r"(?<=10)(?=[⁰¹²³⁴-⁹⁻])", "^", repaired(text[:500])).translate(_SUPERSCRIPTS)
    text = re.sub(r"[°º˚] ?(?=[CFKcfk]\b)", " deg", text.replace("℃", "°C").replace("℉", "°F"))
    text = fold(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text)).replace("**", "^").replace('(")', "(inches)")
    text = re.sub(r"\^[({]([-+]?\d+)[)}]", r"^\1", re.sub(r"(?<=\d) ?\^ ?", "^", text))
    text = re.sub(r"×|\*(?= ?\d)", " x ", text)
    # With a point, "mil." is a million in some languages and a thousand in others.
    text = re.sub(r"\bmil\.", "milx ", text)
    text = re.sub(r"/ ?\(([^()]*)\)", lambda inner: "/" + "/".join(re.split(r"[ ·.*]+", inner[1].strip())), text)
    # What follows a bracket may go on with its unit, as in "(m3) per second" and "(m3/s)-day".
    text = re.sub(r"([)\]])((?: ?/ ?| p[eo]r |[-·])[a-z]+2?)\b", r"\2\1", text)
    segments, depth = [], 0
    for part in re.split(r"([()\[\]{}])|[,;:](?!\d)|[|=]", text):
        if part and part in "([{)]}":
            depth = depth + 1 if part in "([{" else max(depth - 1, 0)
        elif tokens := _TOKEN.findall(part or ""):
            line = " ".join(re.sub(r"(?<=[a-z])\^|^\^|[ ']", "", token) for token in tokens).replace("/ ", "per ")
            for spelling, words in _REWRITINGS:
                line = spelling.sub(words, line)
            segments.append((line.split(), depth > 0))
    return segments


def _number(word: str) -> float | None:
    if match := re.fullmatch(r"(?:10\^|1(?:\.0)?e)([-+]?\d+)", word):
        return 10.0 ** int(match[1])
    if re.fullmatch(r"1(?:[.,]?000)+s?|(?:000)+s?|100s", word):
        return 10.0 ** word.count("0")
    if re.fullmatch(r"1/10+", word):
        return 0.1 ** word.count("0")
    return float(word.replace(",", ".")) if re.fullmatch(r"\d+(?:[.,]\d+)?", word) else None


def _is_power_of_ten(number: float | None) -> bool:
    return bool(number) and bool(re.fullmatch(r"1\.0+e.\d+", f"{number:.9e}")) and number != 1


def _stray_multiplier(words: Sequence[str]) -> float | None:
    """A multiplier away from its unit, as in "Inflow in thousands (m3)". NaN if it may as well be part of a name."""
    for at, word in enumerate(words):
        introduced = at > 0 and words[at - 1] in ("in", "en", "em", "x")
        alone = len([other for other in words if other not in _LINKS]) == 1
        if word in _SPELT_OUT:
            return _SPELT_OUT[word] if introduced or alone else math.nan
        if word in ("mill", "mio", "mln") and (introduced or alone):
            return 1e6
        number = _number(word)
        if _is_power_of_ten(number) and words[at - 1 : at] == ["per"]:
            return math.nan
        if _is_power_of_ten(number) and (introduced or alone or not word.isdigit()):
            return number
        if number and words[at - 1 : at] == ["x"]:
            return math.nan
    return None


@dataclass(frozen=True)
class _Reader:
    measures: Sequence[Measure]
    understood: re.Pattern[str] | None
    exact: bool
    iberian: bool

    def knows(self, word: str) -> bool:
        return bool(_DESCRIBING.fullmatch(word) or (self.understood and self.understood.fullmatch(word)))

    def unit_in(self, words: list[str], bracketed: bool, *, alone: bool) -> tuple[Unit | None, list[str]]:
        """The unit among the words of one segment, and the words that are no part of it."""
        places = [at for at, word in enumerate(words) if word in _QUANTITIES]
        for at in sorted(places, key=lambda at: (words[at] in _WEAK, words[at] == "in", words[at] in ("k", "m"))):
            first, multiplier = self._multiplier_before(words, at)
            end, unit = _followed(words, at + 1, _QUANTITIES[words[at]], multiplier)
            beside = [*words[max(first - 1, 0) : first], *words[end : end + 1]]
            rest = words[:first] + words[end:]
            if words[at] in _WEAK and not bracketed and not (end > at + 1 and unit.measure):
                if not self._weak_fits(words, at, alone):
                    continue
                if words[at] in ("l", "m", "kg", "ft"):
                    return Unit(words[at], None), rest
            if words[at] == "in" and words[at + 1 : at + 2] and _stray_multiplier(words[at : at + 2]):
                continue
            if not unit.measure or unit.name == "kg":
                return Unit(unit.name, None), rest
            if _QUANTITIES.keys() - _WEAK & set(rest):
                # A row of units may repeat what its header says.
                other, rest = self.unit_in(rest, bracketed, alone=alone)
                return unit if other == unit and not self.exact else Unit(" ".join(words), None), rest
            strict = bracketed or (words[at] in _SMALL and not unit.per)
            unknown = [word for word in (rest if self.exact else beside) if self.exact or not self.knows(word)]
            unknown = unknown if strict else [word for word in unknown if word in ("mil", "milx", "x", "e", "%")]
            return Unit(unknown[0].removesuffix("x") or "x", None) if unknown else unit, rest
        return None, words

    def _weak_fits(self, words: Sequence[str], at: int, alone: bool) -> bool:
        """Outside brackets, "in" or "F" is a unit only for a variable that it can measure, and not before a name."""
        measure = _QUANTITIES[words[at]].measure
        following = words[at + 1 :]
        is_last = not following or (words[at] != "in" and self.knows(following[0]))
        is_last |= all(re.fullmatch(r"total|sum|mean|avg|daily|monthly|obs", word) for word in following)
        return is_last and (at > 0 or not alone) and measure in self.measures[:1]

    def _multiplier_before(self, words: Sequence[str], at: int) -> tuple[int, float]:
        """Where the multiplier of the quantity at ``at`` starts, and its value."""
        multiplier, first = 1.0, at
        for back in range(at - 1, -1, -1):
            word = words[back]
            if word in _LINKS:
                first = back if word == "x" else first
                continue
            number = _number(word)
            value = _SPELT_OUT.get(word) or (1e3 if word == "mil" and self.iberian else None)
            if _QUANTITIES[words[at]].measure == "volume" and not (self.exact and number and words[at] != "m3"):
                value = value or _ABBREVIATED.get(word)
            if not value and number and (self.exact or _is_power_of_ten(number) or number < 1):
                value = number
            if not value:
                break
            multiplier, first = multiplier * value, back
        return first, multiplier


def _followed(words: Sequence[str], at: int, unit: Unit, multiplier: float) -> tuple[int, Unit]:
    """A quantity with the divisors and multipliers that follow it from ``at``, and where they end."""
    words = [*words, "", "", ""]
    while True:
        per = words[at] == "per"
        count = _number(words[at + 1]) if per and words[at + 2] in _DAYS else None
        after = at + per + bool(count) + 1
        word, inverse = words[after - 1], words[after] in ("-1", "-2")
        if word in _DAYS and (per or inverse or _DAYS[word] != 365.25) and unit.measure != "temperature":
            unit = _with_time(unit, word, _DAYS[word] * (count or 1), divides=per or inverse)
        elif (area := word + "2" * (words[after] == "-2")) in _KM2 and unit.measure == "volume":
            unit = Unit(f"{unit.name}/{area}", "depth", unit.factor * 1000 / _KM2[area], per=unit.per)
        elif per:
            return after, unit.times(multiplier) if word in _DAYS else Unit(word or "/", None)
        elif word in _SPELT_OUT or (word in ("mill", "mio", "mln") and unit.measure == "volume"):
            multiplier *= _SPELT_OUT.get(word, 1e6)
        elif word == "x" or (_is_power_of_ten(_number(word)) and words[after] not in _DAYS):
            after += word == "x"
            value = _SPELT_OUT.get(words[after - 1]) or _ABBREVIATED.get(words[after - 1]) or _number(words[after - 1])
            # "mm x 10" is as often tenths as tens.
            if not value or not (value >= 1000 if unit.measure == "volume" else value < 1):
                return after, Unit(" ".join(words[at:after]).strip(), None)
            multiplier, inverse = multiplier * value, False
        else:
            return at, unit.times(multiplier)
        if not unit.measure:
            return after, unit
        at = after + inverse


def _with_time(unit: Unit, word: str, days: float, *, divides: bool) -> Unit:
    """A time makes a rate of a quantity, as in "m3 s", and a volume of a rate, as in "cfs-day"."""
    if unit.per is None:
        name = (
            "cfs" if (unit.name, days) == ("ft³", _DAYS["s"]) else f"{unit.name}/{'s' if days == _DAYS['s'] else word}"
        )
        monthly = days == _MONTH
        return Unit(name, unit.measure, unit.factor / (1 if monthly else days), per="month" if monthly else "day")
    if days == _MONTH or (divides and days == 1):
        # "m3/s per day" only says how often the rate is given.
        return unit
    if divides or unit.per == "month" or days < _DAYS["h"]:
        return Unit(word, None)
    return Unit(f"{unit.name}-{word}", unit.measure, unit.factor * days)


def _unknown_in(text: str, segments: Sequence[tuple[list[str], bool]], reader: _Reader) -> Unit | None:
    """What stands where a unit would. In brackets, a longer word with a capital is a name."""
    for words, bracketed in segments:
        if (multiplier := _stray_multiplier(words)) and (bracketed or not math.isnan(multiplier)):
            return Unit(" ".join(words), None)
        for word in words:
            is_short = "volume" in reader.measures and len(word) < 4
            is_no_name = is_short or word in ("points", "pts") or re.search(rf"\b{re.escape(word)}\b", text)
            is_unit = bracketed and len(words) < 4 and word[0].isalpha() and is_no_name and not reader.knows(word)
            if is_unit or word in ("%", "pct", "percent"):
                return Unit(word, None)
    return None
