"""Bring the gettext catalogues up to date with the source, or start one: ``python -m tools.messages [LANGUAGE]``."""

import ast
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from babel.messages.catalog import Catalog
from babel.messages.pofile import read_po, write_po
from jinja2 import Environment, nodes

from caudal.text.catalogue import LOCALES, UNCODED
from caudal.version import __version__

ROOT = Path(__file__).parents[1]
PACKAGES = ("caudal", "db", "ingest", "service", "workers")
# Their first argument is a text that is never stored; for a name that ends in ".counted", two texts follow the count.
TRANSLATORS = ("phrase", "self", "t", "translate", "words")


class Entry(NamedTuple):
    code: str | None
    english: str | tuple[str, str]


def source_files(suffix: str) -> list[Path]:
    return [path for package in PACKAGES for path in sorted((ROOT / package).rglob(f"*{suffix}"))]


def entries() -> list[Entry]:
    """Every message and page text, and every string value in a constant whose name ends in ``LABELS``."""
    found = [entry for path in source_files(".py") for entry in _python_entries(path)]
    found += [entry for path in source_files(".html") for entry in _template_entries(path)]
    return list(dict.fromkeys(found))


def _python_entries(path: Path) -> Iterator[Entry]:
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Call):
            texts = [given.value for given in node.args if isinstance(given, ast.Constant)]
            yield from _call_entries(ast.unparse(node.func), texts)
        elif isinstance(node, ast.Assign | ast.AnnAssign) and node.value:
            target = node.targets[0] if isinstance(node, ast.Assign) else node.target
            if ast.unparse(target).endswith("LABELS"):
                yield from (Entry(None, text) for text in _labels(node.value))


def _labels(node: ast.expr) -> Iterator[str]:
    if isinstance(node, ast.Constant) and isinstance(node.value, str) and node.value:
        yield node.value
    for value in node.values if isinstance(node, ast.Dict) else node.elts if isinstance(node, ast.Tuple) else ():
        yield from _labels(value)


def _template_entries(path: Path) -> Iterator[Entry]:
    for call in Environment().parse(path.read_text(encoding="utf-8")).find_all(nodes.Call):
        name = getattr(call.node, "name", None) or f".{getattr(call.node, 'attr', '')}"
        yield from _call_entries(name, [given.value for given in call.args if isinstance(given, nodes.Const)])


def _call_entries(name: str, constants: list[object]) -> Iterator[Entry]:
    texts = [one for one in constants if isinstance(one, str)]
    if name == "Message" and len(texts) == 2:
        yield Entry(texts[0], texts[1])
    elif name == "counted" and len(texts) == 3:
        yield Entry(texts[0], (texts[1], texts[2]))
    elif name.endswith(".counted") and len(texts) == 2:
        yield Entry(None, (texts[0], texts[1]))
    elif name in TRANSLATORS and texts:
        yield Entry(None, texts[0])


def updated(language: str) -> Catalog:
    """A message whose English has changed keeps its translation, marked fuzzy until someone has read it again."""
    path, old = LOCALES / f"{language}.po", Catalog(language)
    if path.exists():
        with path.open("rb") as file:
            old = read_po(file, locale=language)
    new = Catalog(
        language,
        project="Caudal",
        version=__version__,
        header_comment="# Caudal's messages. The Spanish is model-written." if language == "es" else "",
        creation_date=old.creation_date,
        revision_date=old.creation_date,
        fuzzy=False,
        msgid_bugs_address=" ",
        last_translator="Caudal",
        language_team="Caudal",
    )
    by_code = {message.context: message for message in old if message.context}
    for code, english in entries():
        known = by_code.get(code) if code else old.get(english)
        if known is None or known.pluralizable == isinstance(english, str):
            new.add(english, context=code)
        else:
            reworded = known.fuzzy or (tuple(known.id) if known.pluralizable else known.id) != english
            new.add(english, known.string, flags=["fuzzy"] if reworded else [], context=code)
    for message in old:
        if message.context == UNCODED:
            new.add(message.id, message.string, context=UNCODED)
    return new


def save(catalog: Catalog) -> None:
    for message in catalog:
        # Babel takes the per cent sign in "10% of" for a format.
        message.flags -= {"python-format", "python-brace-format"}
    with (LOCALES / f"{catalog.locale}.po").open("wb") as file:
        write_po(file, catalog, width=0, no_location=True)


if __name__ == "__main__":
    for wanted in sys.argv[1:] or [path.stem for path in LOCALES.glob("*.po")]:
        save(updated(wanted))
