"""Numbers, months and dates in English and Spanish."""

import datetime as dt
import math
from typing import Literal

from caudal.core.months import MonthLike, as_month

Language = Literal["en", "es"]

MONTH_NAMES: dict[Language, tuple[str, ...]] = {
    "en": (
        *("January", "February", "March", "April", "May", "June"),
        *("July", "August", "September", "October", "November", "December"),
    ),
    "es": (
        *("enero", "febrero", "marzo", "abril", "mayo", "junio"),
        *("julio", "agosto", "septiembre", "octubre", "noviembre", "diciembre"),
    ),
}


def number_text(value: float, language: Language = "en", decimals: int | None = None) -> str:
    """By default about three significant digits, never in exponent form."""
    if decimals is None:
        decimals = min(max(2 - math.floor(math.log10(abs(float(f"{value:.3g}")))), 0), 4) if value else 0
    text = f"{value:,.{decimals}f}"
    return text.translate(str.maketrans(",.", ".,")) if language == "es" else text


def chance_text(probability: float, language: Language = "en") -> str:
    """To follow "the chance is". A forecast is never certain, so the ends read "under 1%" and "over 99%"."""
    percent = f"{min(max(round(100 * probability), 1), 99)}{'%' if language == 'en' else ' %'}"
    under, exact, over = ("under ", "", "over ") if language == "en" else ("inferior al ", "del ", "superior al ")
    return (under if probability < 0.005 else over if probability > 0.995 else exact) + percent


def month_text(month: MonthLike, language: Language = "en") -> str:
    period = as_month(month)
    return f"{MONTH_NAMES[language][period.month - 1]}{' ' if language == 'en' else ' de '}{period.year}"


def date_text(day: dt.date, language: Language = "en") -> str:
    return f"{day.day}{' ' if language == 'en' else ' de '}{month_text(day, language)}"


def period_text(first: MonthLike, last: MonthLike, language: Language = "en") -> str:
    """``in May 2025`` or ``from May to July 2025``."""
    start, end = as_month(first), as_month(last)
    if start == end:
        return f"{'in' if language == 'en' else 'en'} {month_text(end, language)}"
    opening = MONTH_NAMES[language][start.month - 1] if start.year == end.year else month_text(start, language)
    return ("from {} to {}" if language == "en" else "de {} a {}").format(opening, month_text(end, language))
