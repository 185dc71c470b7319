"""Words as they are compared, without case, accents or punctuation, and the names of months."""

import contextlib
import re
import unicodedata
from functools import lru_cache

_MONTH_NAMES = (
    "january enero ene",
    "february febrero",
    "march marzo",
    "april abril abr",
    "may mayo",
    "june junio",
    "july julio",
    "august agosto ago",
    "september septiembre setiembre sept set",
    "october octubre",
    "november noviembre",
    "december diciembre dic",
)
MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES, 1) for name in (*names.split(), names[:3])}


def fold(text: str) -> str:
    """Lower case without accents or invisible marks; ³ becomes 3."""
    if not text.isascii():
        spread = unicodedata.normalize("NFKD", text.replace("º", " ").replace("°", " "))
        text = "".join(letter for letter in spread if unicodedata.category(letter) not in ("Mn", "Cf"))
    return text.lower().strip()


@lru_cache(maxsize=4096)
def split_words(text: str) -> tuple[str, ...]:
    """``"CaudalMedio (m³/s)"`` gives caudal, medio, m3, s."""
    with contextlib.suppress(UnicodeError):
        # A spreadsheet that opened UTF-8 as a Windows code page has saved "hm³" as "hmÂ³".
        text = text.encode("cp1252").decode()
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text[:500].replace("^", ""))
    return tuple(re.findall(r"[a-z]+(?:[023](?!\d))?|\d+|%", fold(spaced)))


def month_number(text: str) -> int | None:
    return MONTHS.get(fold(text).rstrip("."))


def quoted(text: str) -> str:
    """A user's text, cut short and on one line, for a message."""
    shown = "".join(letter if letter.isprintable() else " " for letter in text[:61]).strip()
    return f'"{shown[:60]}…"' if len(text) > 60 else f'"{shown}"'


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
