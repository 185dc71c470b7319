"""The units that headers name."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from caudal.core.units import HM3_PER_M3S_DAY, M3S_PER_CFS, Step


@dataclass(frozen=True)
class Unit:
    """``value * factor + offset`` is hm³, mm or °C: for the row's own step, or ``per`` day or month.

    A unit that is named but not understood has no ``measure``.
    """

    name: str
    measure: Literal["volume", "depth", "temperature"] | None
    factor: float = 1
    offset: float = 0
    per: Step | None = None


HM3 = Unit("hm³", "volume")
MM = Unit("mm", "depth")
CELSIUS = Unit("°C", "temperature")
M3S = Unit("m³/s", "volume", HM3_PER_M3S_DAY, per="day")
LS = Unit("l/s", "volume", HM3_PER_M3S_DAY / 1000, per="day")
CFS = Unit("cfs", "volume", HM3_PER_M3S_DAY * M3S_PER_CFS, per="day")
NO_UNIT = Unit("no unit", None)

_SECOND = "(?:s|sg|segs?|secs?|seconds?|segundos?)"
_SPELLINGS = [
    (rf"m3 {_SECOND}|cms|cumecs?|(?:metros cubicos|cubic met(?:er|re)s) {_SECOND}", M3S),
    (rf"(?:l|lt|litros|liters|litres) {_SECOND}|ls|lps", LS),
    (rf"cfs|(?:ft3|cubic feet) {_SECOND}", CFS),
    (r"hm3|hm 3|mcm|hectometros cubicos|(?:millones de|million|106) m3", HM3),
    (r"dam3|(?:miles de|thousand|1000|103) m3", Unit("1000 m³", "volume", 1e-3)),
    (r"m3", Unit("m³", "volume", 1e-6)),
    (r"acre (?:ft|feet)", Unit("acre-feet", "volume", 0.00123348183754752)),
    (r"mm|(?:l|litros) m2", MM),
    (r"inch|inches|pulgadas|in$", Unit("inches", "depth", 25.4)),
]
_TEMPERATURES = [
    (r"c|oc|degc|celsius", CELSIUS),
    (r"f$|degf|fahrenheit", Unit("°F", "temperature", 5 / 9, -160 / 9)),
]
_PATTERNS = [(re.compile(rf"\b(?:{spelling})\b"), unit) for spelling, unit in (*_SPELLINGS, *_TEMPERATURES)]
_MULTIPLE = re.compile(r"\b(?:x ?10+|10+ $|0 0?1 $|mil|miles|millones|thousands?|millions?|decimas|tenths)(?:\b|$)")
_OTHER_UNITS = frozenset({"%", "pct", "cm", "m", "k", "kelvin", "ml", "gl", "mgd", "af", "kaf", "taf", "km3", "mm3"})
_OTHER_DIVISORS = re.compile(rf"{_SECOND}|min|minut[eo]s?|sem|semanas?|weeks?|wk|anos?|years?|yr|ha")
_PER: dict[str, tuple[Step, int]] = {
    **dict.fromkeys(("h", "hr", "hora", "horas", "hour", "hours"), ("day", 24)),
    **dict.fromkeys(("d", "day", "days", "dia", "dias"), ("day", 1)),
    **dict.fromkeys(("mes", "month", "mo"), ("month", 1)),
}


def find_unit(words: Sequence[str], *, temperature: bool = False) -> Unit | None:
    """The unit among a header's words. Bare C and F count only for a ``temperature``."""
    text = " ".join(word for word in words if word not in ("per", "por"))
    for pattern, unit in _PATTERNS if temperature else _PATTERNS[: len(_SPELLINGS)]:
        if not (match := pattern.search(text)):
            continue
        after = text[match.end() :].split()
        following = after[0] if after else ""
        scaled = _MULTIPLE.search(text[: match.start()]) or _MULTIPLE.search(text[match.end() :] + " ")
        if scaled or "km2" in after or _OTHER_DIVISORS.fullmatch(following):
            return Unit(text, None)
        if following in _PER and unit.per is None:
            step, times = _PER[following]
            return replace(unit, name=f"{unit.name}/{following}", factor=unit.factor * times, per=step)
        return unit
    other = _OTHER_UNITS.intersection(words[1:])
    return Unit(min(other), None) if other else None
