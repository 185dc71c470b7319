"""A doubtful recent value, and the sentence that says why."""

import datetime as dt
from typing import Literal, Self

from pydantic import Field

from caudal.core.frozen import Frozen
from caudal.core.units import Step
from caudal.text import Message, Text

# A flood can stand a little above the spillway, so only a storage beyond this share of the capacity is impossible.
OVER_CAPACITY = 1.05

Doubt = Literal["high", "low", "over_capacity"]

UNITS = {"inflow_hm3": "hm³", "storage_hm3": "hm³", "precip_mm": "mm", "swe_mm": "mm", "temp_c": "°C"}
_NAMES = {
    "inflow_hm3": Message("suspect.inflow", "The inflow"),
    "storage_hm3": Message("suspect.storage", "The storage"),
    "precip_mm": Message("suspect.rain", "The rain"),
    "swe_mm": Message("suspect.snow", "The snow water"),
    "temp_c": Message("suspect.temperature", "The temperature"),
}


class Suspect(Frozen):
    variable: str
    step: Step
    first: dt.date = Field(description="A month is given by its first day")
    last: dt.date = Field(description="The last day or month in doubt")
    kind: Doubt
    value: float = Field(description="As recorded: the total of inflow or rain, or else the latest value")
    expected: float | None = Field(description="What was likely instead; for a storage over capacity, the capacity")
    message: Text

    @classmethod
    def of(
        cls, variable: str, step: Step, first: dt.date, last: dt.date, kind: Doubt, value: float, expected: float
    ) -> Self:
        facts = {"name": _NAMES[variable], "when": span_text(step, first, last), "unit": UNITS[variable]}
        if kind == "over_capacity":
            message = Message(
                "suspect.over_capacity",
                "{name} {when} is given as {value} {unit}, but the reservoir holds {capacity} {unit}.",
                value=float(value),
                capacity=float(expected),
                **facts,
            )
        else:
            message = Message(
                "suspect.unlikely",
                "{name} {when} is given as {value} {unit}, where about {expected} {unit} was likely.",
                value=float(value),
                expected=float(expected),
                **facts,
            )
        span = {"variable": variable, "step": step, "first": first, "last": last}
        return cls.model_validate(span | {"kind": kind, "value": value, "expected": expected, "message": message})


def span_text(step: Step, first: dt.date, last: dt.date) -> Message:
    if step == "month":
        return Message("suspect.months", "{months:period}", months=(f"{first:%Y-%m}", f"{last:%Y-%m}"))
    if first == last:
        return Message("suspect.day", "on {day:date}", day=first)
    return Message("suspect.days", "from {first:date} to {last:date}", first=first, last=last)
