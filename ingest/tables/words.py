"""Words as they are compared, without case, accents or punctuation, and the names of months."""

import contextlib
import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

# English, Spanish, Portuguese, French, Catalan, Italian and German.
_MONTH_NAMES = (
    "january enero janeiro janvier gener gennaio januar janner jaenner jan ene janv gen genn",
    "february febrero fevereiro fevrier febrer febbraio februar feber feb fev fevr febr",
    "march marzo marco mars marc marz maerz mar mrz",
    "april abril avril aprile apr abr avr",
    "may mayo maio mai maig maggio mag",
    "june junio junho juin juny giugno juni jun giu",
    "july julio julho juillet juliol luglio juli jul juil juill lug",
    "august agosto aout agost aug ago aou ag",
    "september septiembre setiembre setembro septembre setembre settembre sep sept set sett",
    "october octubre outubro octobre ottobre oktober oct out ott okt",
    "november noviembre novembro novembre nov",
    "december diciembre dezembro decembre desembre dicembre dezember dec dic dez des",
)
MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}


def fold(text: str) -> str:
    """Lower case without accents or invisible marks; ³ becomes 3."""
    if not text.isascii():
        spread = unicodedata.normalize("NFKD", text.replace("º", " ").replace("°", " "))
        text = "".join(letter for letter in spread if unicodedata.category(letter) not in ("Mn", "Cf"))
    return text.lower().strip()


def repaired(text: str) -> str:
    """A spreadsheet that opened UTF-8 as a Windows code page has saved "hm³" as "hmÂ³"."""
    with contextlib.suppress(UnicodeError):
        return text.encode("cp1252").decode()
    return text


@lru_cache(maxsize=4096)
def split_words(text: str) -> tuple[str, ...]:
    """``"CaudalMedio (m³/s)"`` gives caudal, medio, m3, s."""
    text = re.sub("[Δ∆]", " delta ", repaired(text[:500])).replace("^", "")
    return tuple(re.findall(r"[a-z]+(?:[023](?!\d))?|\d+|%", fold(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text))))


def month_number(text: str) -> int | None:
    return MONTHS.get(fold(text).rstrip("."))


def quoted(text: str) -> str:
    """A user's text, cut short and on one line, for a message."""
    shown = "".join(letter if letter.isprintable() else " " for letter in text[:61]).strip()
    return f'"{shown[:60]}…"' if len(text) > 60 else f'"{shown}"'


def some(texts: Sequence[str], most: int = 8) -> list[str]:
    """The first few, quoted."""
    return [*map(quoted, texts[:most]), *["…"] * (len(texts) > most)]
