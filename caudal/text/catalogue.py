"""The gettext catalogues: one file for each language but English, in ``locales``."""

import gettext
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator

LOCALES = Path(__file__).with_name("locales")
ENGLISH = "en"
LANGUAGES = (ENGLISH, *sorted(path.stem for path in LOCALES.glob("*.po")))


def _known(language: str) -> str:
    if language not in LANGUAGES:
        raise ValueError(f'there is no language "{language}"; choose one of {", ".join(LANGUAGES)}')
    return language


Language = Annotated[str, AfterValidator(_known)]

# The context of the sentences that version 0.1.0 stored without a code.
UNCODED = "0.1.0"


@dataclass(frozen=True)
class Catalogue:
    """Each translation's plural forms: by its code or, for a text that is never stored, by its English."""

    forms: dict[str, tuple[str, ...]]
    uncoded: dict[str, str]
    plural_form: Callable[[int], int]

    def template(self, key: str, count: int = 1) -> str | None:
        forms = self.forms.get(key)
        return (forms and forms[min(self.plural_form(count), len(forms) - 1)]) or None


@cache
def catalogue(language: str) -> Catalogue:
    if language == ENGLISH:
        return Catalogue({}, {}, lambda count: count != 1)
    from babel.messages.pofile import read_po

    with (LOCALES / f"{language}.po").open("rb") as file:
        entries = read_po(file, locale=language)
    forms, uncoded = {}, {}
    for entry in entries:
        english = entry.id if isinstance(entry.id, str) else entry.id[0]
        if not english or not entry.string or entry.fuzzy:
            continue
        translated = (entry.string,) if isinstance(entry.string, str) else tuple(entry.string)
        if entry.context == UNCODED:
            uncoded[english] = translated[0]
        else:
            forms[entry.context or english] = translated
    return Catalogue(forms, uncoded, gettext.c2py(entries.plural_expr))


def translated(english: str, language: str, count: int = 1) -> str | None:
    """The template of a text that has no code, if that language has one."""
    return catalogue(language).template(english, count)
