"""Messages: English sentences that keep their code and values, so that any language can say them later."""

import datetime as dt
import re
import string
from collections.abc import Callable, Mapping
from functools import cache
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BaseModel, PlainSerializer, PlainValidator, WithJsonSchema

from caudal.text import formats
from caudal.text.catalogue import ENGLISH, catalogue

# What a field may ask for after a colon, as in "{share:percent}". ".2f" gives two decimals.
FORMATS: dict[str, Callable[[Any, str], str]] = {
    "chance": formats.chance_text,
    "date": lambda day, language: formats.date_text(dt.date.fromisoformat(day[:10]), language),
    "exact": formats.exact_text,
    "month": formats.month_text,
    "month_name": formats.month_name,
    "number": formats.number_text,
    "percent": formats.percent_text,
    "period": lambda months, language: formats.period_text(months[0], months[1], language),
}

CODE_KEY = "$message"


class Message(str):
    """``Message("normal.too_few_years", "needs {years} years", years=8)`` is the string ``needs 8 years``.

    The code is stored, so it never changes while the fields stay; the English may be reworded. A value is text, a
    number, a month, a date, another message, or a list of those, which is joined with commas. With no format, a
    float has three significant digits and an integer is written as it is.
    """

    code: str
    values: dict[str, Any]

    def __new__(cls, code: str, english: str, /, **values: Any) -> Self:
        plain = {name: _plain(value) for name, value in values.items()}
        return cls.restored(code, _Filler(ENGLISH).format(english, **plain), plain)

    @classmethod
    def restored(cls, code: str, text: str, values: dict[str, Any]) -> Self:
        message = str.__new__(cls, text)
        message.code, message.values = code, values
        return message

    def __str__(self) -> str:
        """Itself, so that ``str(error)`` keeps the code."""
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return Message.restored, (self.code, str.__str__(self), self.values)

    def edited(self, edit: Callable[[str], str]) -> "Message":
        """With its text and every text among its values changed alike, as when a secret is struck out."""

        def apply(value: Any) -> Any:
            if isinstance(value, list):
                return [apply(one) for one in value]
            if isinstance(value, Message):
                return value.edited(edit)
            return edit(value) if isinstance(value, str) else value

        values = {name: apply(value) for name, value in self.values.items()}
        return Message.restored(self.code, edit(str.__str__(self)), values)


def counted(code: str, one: str, many: str, /, *, count: int, **values: Any) -> Message:
    """A message whose wording depends on ``count``."""
    return Message(code, one if count == 1 else many, count=count, **values)


def in_language(text: str, language: str) -> str:
    """What that language does not know, such as a user's own text, stays as it is."""
    if language == ENGLISH:
        return text
    if not isinstance(text, Message):
        return _uncoded_in_language(text, language)
    count = text.values.get("count")
    template = catalogue(language).template(text.code, count if isinstance(count, int) else 1)
    try:
        return _Filler(language).format(template, **text.values) if template else text
    except KeyError:
        # Another version stored it, with other fields.
        return text


def with_codes(value: Any) -> Any:
    """For storage: containers and models as plain containers, in which each message is its code, values and text."""
    if _is_numeric(value):
        return value
    if isinstance(value, Message):
        return {CODE_KEY: value.code, "values": with_codes(value.values), "text": str.__str__(value)}
    if isinstance(value, BaseModel):
        return with_codes(value.model_dump())
    if isinstance(value, Mapping):
        return {key: with_codes(one) for key, one in value.items()}
    return [with_codes(one) for one in value] if isinstance(value, list | tuple) else value


def from_codes(value: Any) -> Any:
    """The reverse of :func:`with_codes`."""
    if _is_numeric(value):
        return value
    if isinstance(value, dict):
        if value.keys() == {CODE_KEY, "values", "text"}:
            return Message.restored(value[CODE_KEY], value["text"], from_codes(value["values"]))
        return {key: from_codes(one) for key, one in value.items()}
    return [from_codes(one) for one in value] if isinstance(value, list) else value


def _is_numeric(value: Any) -> bool:
    """Most of what is stored is series of numbers, and walking them would cost a basin 40 ms a day."""
    return isinstance(value, int | float) or (type(value) is list and set(map(type, value)) <= {int, float})


def _text(value: Any) -> str:
    text = from_codes(value)
    if not isinstance(text, str):
        raise ValueError("give a text")
    return text


# A model's field that may hold a message; a plain ``str`` field would drop its code. It is a string in JSON.
Text = Annotated[
    str,
    PlainValidator(_text),
    PlainSerializer(lambda text: text, return_type=Any),
    WithJsonSchema({"type": "string"}),
]


def _plain(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_plain(one) for one in value]
    if isinstance(value, np.integer | np.floating):
        return value.item()
    return value if value is None or isinstance(value, str | int | float) else str(value)


class _Filler(string.Formatter):
    def __init__(self, language: str) -> None:
        self.language = language

    def format_field(self, value: Any, format_spec: str) -> str:
        if format_spec in FORMATS:
            return FORMATS[format_spec](value, self.language)
        if isinstance(value, Message):
            return in_language(value, self.language)
        if isinstance(value, list):
            return ", ".join(self.format_field(one, format_spec) for one in value)
        if decimals := re.fullmatch(r"\.(\d)f", format_spec):
            return formats.number_text(value, self.language, int(decimals[1]))
        if value is None or (isinstance(value, float) and not format_spec):
            return formats.number_text(value, self.language)
        return format(value, format_spec)


def _uncoded_in_language(text: str, language: str) -> str:
    """Version 0.1.0 stored finished English sentences, which can only be recognised by their wording."""
    for pattern, template in _uncoded_patterns(language):
        if match := pattern.fullmatch(text):
            fields = match.groupdict().items()
            return template.format(**{name: _uncoded_field(name, value, language) for name, value in fields})
    return text


def _uncoded_field(name: str, value: str, language: str) -> str:
    if name == "reason":
        return _uncoded_in_language(value, language)
    decimals = re.fullmatch(r"-?\d+\.(\d+)", value)
    return formats.number_text(float(value), language, len(decimals[1])) if decimals else value


@cache
def _uncoded_patterns(language: str) -> list[tuple[re.Pattern[str], str]]:
    """The longest first, since a short one may match a part of what a longer one is for."""
    entries = sorted(catalogue(language).uncoded.items(), key=lambda entry: -len(entry[0]))
    return [(re.compile(re.sub(r"\\\{(\w+)\\\}", r"(?P<\1>.+?)", re.escape(english))), own) for english, own in entries]
