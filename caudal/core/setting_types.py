"""Kinds of value that several settings share."""

from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from caudal.core.months import as_month
from caudal.errors import CaudalError
from caudal.text import Message


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _one_or_twelve(values: tuple[float, ...]) -> tuple[float, ...]:
    if len(values) not in (1, 12):
        raise ValueError(
            Message(
                "setting.one_or_twelve",
                "has {values} values; give one, or twelve from January to December",
                values=len(values),
            )
        )
    return values


def _in_order(years: tuple[int, int]) -> tuple[int, int]:
    if not 1000 <= years[0] <= years[1] <= 2999:
        raise ValueError(Message("setting.years", "give the first and the last year, such as [1991, 2020]"))
    return years


def _printable(text: str) -> str:
    if not text.strip() or any(ord(letter) < 32 or ord(letter) == 127 for letter in text):
        raise ValueError(Message("setting.one_line", "give one line of text"))
    return text


def _month(text: str) -> str:
    try:
        return str(as_month(text))
    except CaudalError as error:
        raise ValueError(str(error)) from None


Amount = Annotated[float, Field(ge=0, allow_inf_nan=False)]
ByMonth = Annotated[tuple[Amount, ...], BeforeValidator(_as_list), AfterValidator(_one_or_twelve)]
Years = Annotated[tuple[int, int], AfterValidator(_in_order)]
Name = Annotated[str, Field(max_length=200), AfterValidator(_printable)]
Month = Annotated[str, AfterValidator(_month)]


def for_months(values: tuple[float, ...], ordinals: np.ndarray) -> np.ndarray:
    """One value, or twelve from January, for each of some months."""
    return np.asarray(values)[ordinals % len(values)]
