"""What a user may say about a file. Each setting is needed only where the file itself leaves doubt."""

import codecs
import datetime as dt
import zoneinfo
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, field_validator

from caudal.core.frozen import Frozen
from caudal.core.units import Step
from caudal.text import Message
from ingest.tables.headers import Variable, read_header
from ingest.tables.units import read_unit
from ingest.tables.words import fold


def _known_zone(name: str) -> str:
    try:
        zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(
            Message(
                "read.bad_zone", '"{name}" is not a time zone; give a name such as "Europe/Madrid" or "UTC"', name=name
            )
        ) from None
    return name


TimeZone = Annotated[str, AfterValidator(_known_zone)]


class ReadSettings(Frozen):
    encoding: str | None = Field(None, description='Of a text whose encoding was not detected, such as "cp850"')
    separator: str | None = Field(None, description='One character, "tab" or "space"')
    sheet: str | None = Field(None, description="The sheet to read, in a workbook with several tables")
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark, where no cell shows it")
    missing: tuple[str, ...] = Field((), description='More marks of a missing value, such as ["9999", "broken"]')
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(None, description="Settles dates such as 01/02/2024")
    step: Step | None = Field(None, description="What a row lasts, for a single row or scattered dates")
    year_label: Literal["start", "end"] | None = Field(
        None, description="Whether 1988 over October to September is 1988/89 (start) or 1987/88 (end)"
    )
    timezone: TimeZone | None = Field(None, description="Gives days of 23 and 25 hours, and the days of UTC stamps")
    stamp: Literal["start", "end"] | None = Field(
        None, description="Whether a time opens or closes its interval; it opens it unless the file has 24:00"
    )
    variable: Variable | None = Field(None, description="What a lone column or a table of years by months holds")
    unit: str | None = Field(
        None, description='Of the inflow, or of `variable`, such as "l/s" or "1000 m3"; it overrules the header'
    )
    columns: dict[str, str] = Field(
        default={},
        description='By header or number: "date", "ignore", or a variable, such as "inflow_m3s" or "precip (cm)"',
    )
    where: dict[str, str] = Field(default={}, description="Read only the rows with these values in these columns")
    duplicates: Literal["refuse", "first", "last"] = Field("refuse", description="For two rows that disagree")
    totals: Literal["running", "step"] | None = Field(
        None, description="Whether an accumulated column is a running total, or the amount of each step"
    )

    def with_defaults(self, **defaults: Any) -> Self:
        """With what a known layout implies, where the user has said nothing. Marks and columns add up."""
        update = {name: value for name, value in defaults.items() if getattr(self, name) is None}
        columns = [*defaults.get("columns", {}).items(), *self.columns.items()]
        update["columns"] = {fold(name): meaning for name, meaning in columns}
        return self.model_copy(update=update | {"missing": (*self.missing, *defaults.get("missing", ()))})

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
        if text is not None and not ((unit := read_unit(text, exact=True)) and unit.measure):
            raise ValueError(
                Message(
                    "read.bad_unit",
                    '"{text}" is not a known unit; give one such as "m3/s", "hm3", "cfs" or "1000 m3"',
                    text=text,
                )
            )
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
