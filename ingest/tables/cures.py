"""A refusal that a setting can settle, with each such setting as data: pages offer them, and tests follow them."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import groupby
from typing import Any

from caudal.errors import CaudalError
from caudal.text import Message

MOST_SHOWN = 6
CORRECT_IT = Message("read.correct_it", "correct it")


@dataclass(frozen=True)
class Cure:
    """A setting, or one ``key`` of a table of settings. It has no ``value`` where only the user can give one."""

    setting: str
    value: str | None = None
    key: str | None = None

    def applied(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        if self.setting == "missing":
            return {**settings, "missing": [*settings.get("missing", ()), self.value]}
        value = self.value if self.key is None else {**settings.get(self.setting, {}), self.key: self.value}
        return {**settings, self.setting: value}

    def __str__(self) -> str:
        """As caudal.toml has it."""
        value = _toml(self.value)
        value = f"[{value}]" if self.setting == "missing" else value
        return (
            f"{self.setting} = {value}" if self.key is None else f"{self.setting} = {{ {_toml(self.key)} = {value} }}"
        )


def choices(setting: str, values: Sequence[str], key: str | None = None) -> list[Cure]:
    return [Cure(setting, value, key) for value in values]


class Doubt(CaudalError):
    """``problem`` says what and where. ``remedy`` is what could be done to the file instead of giving a setting."""

    def __init__(self, problem: str, cures: Sequence[Cure] = (), remedy: str | None = None) -> None:
        self.problem, self.cures, self.remedy = problem, cures, remedy
        given = [cure for cure in cures if cure.value is not None][:MOST_SHOWN]
        advice = remedy
        if given:
            advice = Message("read.set", "set {settings}", settings=_listed(given))
            advice = _or_else(remedy, advice) if remedy else advice
        super().__init__(
            Message("read.advice", "{problem}; {advice}", problem=problem, advice=advice) if advice else problem
        )


def _listed(cures: Sequence[Cure]) -> str:
    """``decimal = "." or ","``: a setting is named once for all its values."""
    settings = []
    for _, group in groupby(cures, lambda cure: (cure.setting, cure.key)):
        first, *others = group
        *texts, last = [str(first), *(_toml(cure.value) for cure in others)]
        settings.append(Message("read.either", "{some} or {last}", some=texts, last=last) if texts else last)
    return reduce(_or_else, settings)


def _or_else(one: str, other: str) -> str:
    return Message("read.or_else", "{one}, or {other}", one=one, other=other)


def _toml(text: str | None) -> str:
    return json.dumps(
        "".join(letter if letter.isprintable() else " " for letter in (text or "")[:200]), ensure_ascii=False
    )
