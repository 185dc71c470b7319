"""A season: a window of calendar months, such as April to July, that may cross the new year."""

import re
from typing import Annotated, Any

import pandas as pd
from pydantic import BeforeValidator

from caudal.errors import CaudalError
from caudal.text import LANGUAGES, Message
from caudal.text.formats import month_name

SeasonLike = str | tuple[int, int] | list[int]


def as_season(value: SeasonLike) -> tuple[int, int]:
    """The first and last month, from ``(4, 7)``, ``"4-7"``, ``"apr-jul"`` or ``"April to July"``."""
    parts = re.split(r"\s*[-–,:]\s*|\s+(?:to|a)\s+", value.strip()) if isinstance(value, str) else value
    months = [_month_number(str(part)) for part in parts] if isinstance(parts, list | tuple) else []
    if len(months) not in (1, 2) or 0 in months:
        raise CaudalError(
            Message(
                "season.unreadable",
                '"{value}" is not a season; give its first and last month, such as 4-7',
                value=str(value),
            )
        )
    return months[0], months[-1]


def season_span(season: tuple[int, int], issue: pd.Period) -> tuple[pd.Period, int]:
    """The first month and the length of the season that is under way in the issue month, or else of the next one."""
    months = (season[1] - season[0]) % 12 + 1
    last = issue + (season[1] - issue.month) % 12
    return last - (months - 1), months


def _month_number(text: str) -> int:
    """0 for what names no month."""
    if text.isdecimal():
        return int(text) if int(text) <= 12 else 0
    named = {
        number
        for number in range(1, 13)
        for language in LANGUAGES
        if len(text) >= 3 and month_name(number, language).lower().startswith(text.lower())
    }
    return named.pop() if len(named) == 1 else 0


def _setting(value: Any) -> tuple[int, int]:
    try:
        return as_season(value)
    except CaudalError as error:
        raise ValueError(str(error)) from None


Season = Annotated[tuple[int, int], BeforeValidator(_setting)]
