"""What a user may say about a file. Each setting is needed only where the file itself leaves doubt."""

import codecs
import datetime as dt
import zoneinfo
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, field_validator

from caudal.core.frozen import Frozen
from caudal.core.units import Step
from ingest.tables.headers import Variable, read_header
from ingest.tables.units import find_unit
from ingest.tables.words import split_words


def _known_zone(name: str) -> str:
    try:
        zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f'"{name}" is not a time zone; give a name such as "Europe/Madrid" or "UTC"') from None
    return name


TimeZone = Annotated[str, AfterValidator(_known_zone)]


class ReadSettings(Frozen):
    encoding: str | None = None
    separator: str | None = None
    sheet: str | None = None
    decimal: Literal[".", ","] | None = None
    missing: tuple[str, ...] = ()
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    step: Step | None = None
    year_label: Literal["start", "end"] | None = None
    timezone: TimeZone | None = None
    stamp: Literal["start", "end"] | None = None
    variable: Variable | None = None
    unit: str | None = None
    columns: dict[str, str] = Field(default={})
    where: dict[str, str] = Field(default={})
    duplicates: Literal["refuse", "first", "last"] = "refuse"

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            codecs.lookup(name or "utf-8")
            b"    ".decode(name or "utf-8", "ignore")
        except (LookupError, ValueError):
            raise ValueError(f'"{name}" is not an encoding; give a name such as "utf-8" or "cp850"') from None
        return name

    @field_validator("separator")
    @classmethod
    def _one_character(cls, text: str | None) -> str | None:
        text = {"tab": "\t", "\\t": "\t", "space": " "}.get(text or "", text)
        if text is not None and (len(text) != 1 or text in '"\r\n'):
            raise ValueError('give one character, "tab" or "space"')
        return text

    @field_validator("missing", mode="before")
    @classmethod
    def _as_texts(cls, value: Any) -> tuple[str, ...]:
        return tuple(map(str, value if isinstance(value, list | tuple) else [value]))

    @field_validator("unit")
    @classmethod
    def _known_unit(cls, text: str | None) -> str | None:
        if text is not None and not ((unit := find_unit(split_words(text), temperature=True)) and unit.measure):
            raise ValueError(f'"{text}" is not a known unit; give "m3/s", "l/s", "hm3", "cfs" or "mm"')
        return text

    @field_validator("columns")
    @classmethod
    def _known_meanings(cls, columns: dict[str, str]) -> dict[str, str]:
        for header, meaning in columns.items():
            if meaning != "ignore" and not (read_header(meaning).variable or read_header(meaning).role):
                raise ValueError(
                    f'"{meaning}" says nothing about column "{header}"; give "date", "ignore", or a variable with '
                    'its unit, such as "inflow_m3s" or "precip_mm"'
                )
        return columns


@dataclass(frozen=True)
class Context:
    """What the reader needs from outside the file."""

    today: dt.date = field(default_factory=dt.date.today)
    area_km2: float | None = None
    year_start: int = 10
