"""The Spanish catalogues.

Notes and reasons are stored in English, already filled in, so ``es_reasons.toml`` is matched against them as patterns.
"""

import re
import tomllib
from functools import cache
from importlib.resources import files


@cache
def catalogue(name: str) -> dict[str, str]:
    return tomllib.loads(files("service.wording").joinpath(f"{name}.toml").read_text(encoding="utf-8"))


def spanish_reason(english: str) -> str:
    """What matches no pattern stays in English. A ``{reason}`` field is translated in its turn."""
    for pattern, spanish in _patterns():
        if match := pattern.fullmatch(english):
            return spanish.format(**{name: _field(name, value) for name, value in match.groupdict().items()})
    return english


def _field(name: str, value: str) -> str:
    if name == "reason":
        return spanish_reason(value)
    return value.replace(".", ",") if re.fullmatch(r"-?\d+\.\d+", value) else value


@cache
def _patterns() -> list[tuple[re.Pattern[str], str]]:
    """The longest first, since a short one may match a part of what a longer one is for."""
    entries = sorted(catalogue("es_reasons").items(), key=lambda entry: -len(entry[0]))
    return [(re.compile(re.sub(r"\\\{(\w+)\\\}", r"(?P<\1>.+?)", re.escape(english))), es) for english, es in entries]
