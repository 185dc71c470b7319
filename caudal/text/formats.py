"""Numbers, months and dates as each language writes them."""

import datetime as dt
import math
from functools import cache

from babel import Locale
from babel.dates import format_date, get_month_names

from caudal.core.months import MonthLike, as_month
from caudal.text.catalogue import ENGLISH, translated

MISSING = "–"
MOST_DECIMALS = 4


@cache
def _locale(language: str) -> Locale:
    return Locale.parse(language)


def number_text(value: float | None, language: str = ENGLISH, decimals: int | None = None) -> str:
    """By default about three significant digits, never in exponent form. A dash for what is missing."""
    if value is None or not math.isfinite(value):
        return MISSING
    if decimals is None:
        magnitude = math.floor(math.log10(abs(float(f"{value:.3g}")))) if value else 2
        decimals = min(max(2 - magnitude, 0), MOST_DECIMALS)
    # Babel's own patterns are ten times slower, and a page has thousands of numbers.
    symbols = _locale(language).number_symbols["latn"]
    return f"{value:z,.{decimals}f}".translate({ord(","): symbols["group"], ord("."): symbols["decimal"]})


def exact_text(value: float, language: str = ENGLISH) -> str:
    """A number that someone chose, with the decimals that it has."""
    return number_text(value, language, len(f"{value:.6f}".rstrip("0").partition(".")[2]))


def percent_text(share: float | None, language: str = ENGLISH) -> str:
    if share is None:
        return MISSING
    pattern = _locale(language).percent_formats[None]
    return pattern.prefix[0] + number_text(100 * share, language, 0) + pattern.suffix[0]


def chance_text(probability: float, language: str = ENGLISH) -> str:
    """To follow "the chance is". A forecast is never certain, so the ends read "under 1%" and "over 99%"."""
    percent = percent_text(min(max(probability, 0.01), 0.99), language)
    if probability < 0.005:
        return phrase("under {chance}", language, chance=percent)
    if probability > 0.995:
        return phrase("over {chance}", language, chance=percent)
    return phrase("{chance}", language, chance=percent)


def month_name(number: int, language: str = ENGLISH) -> str:
    """January is 1."""
    return get_month_names("wide", "stand-alone", _locale(language))[number]


def short_month_name(number: int, language: str = ENGLISH) -> str:
    return get_month_names("abbreviated", "stand-alone", _locale(language))[number]


def month_text(month: MonthLike, language: str = ENGLISH) -> str:
    period = as_month(month)
    return phrase("{month} {year}", language, month=month_name(period.month, language), year=period.year)


def date_text(day: dt.date, language: str = ENGLISH) -> str:
    # British English puts the day first, as the other languages do.
    return format_date(day, "long", _locale("en_GB" if language == ENGLISH else language))


def period_text(first: MonthLike, last: MonthLike, language: str = ENGLISH) -> str:
    """``in May 2025`` or ``from May to July 2025``."""
    start, end = as_month(first), as_month(last)
    if start == end:
        return phrase("in {month}", language, month=month_text(end, language))
    opening = month_name(start.month, language) if start.year == end.year else month_text(start, language)
    return phrase("from {first} to {last}", language, first=opening, last=month_text(end, language))


def phrase(english: str, language: str, /, **values: object) -> str:
    """A text that is never stored, in that language, with its fields filled."""
    return (translated(english, language) or english).format(**values)
