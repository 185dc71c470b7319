"""Read ``caudal.toml``. Whatever is wrong with it becomes one line: the file, the place and the cure."""

import codecs
import difflib
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from caudal.basin import Basin
from caudal.errors import CaudalError
from ingest.catalogue import SOURCES, make_source
from ingest.source import Source
from workers.options import Options


@dataclass(frozen=True)
class ConfiguredBasin:
    basin: Basin
    # In order of priority.
    sources: Sequence[Source]

    @property
    def id(self) -> str:
        return self.basin.id


@dataclass(frozen=True)
class Config:
    options: Options
    basins: Sequence[ConfiguredBasin]


def load_config(path: Path) -> Config:
    document = _document(path)
    tables = _tables(document, "basin", "[[basin]]", str(path))
    with _located(str(path), Options, also=["basin"]):
        options = Options.model_validate(document)
    if not tables:
        raise CaudalError(f"{path}: there is no [[basin]]; `caudal init` writes an example")
    basins: dict[str, ConfiguredBasin] = {}
    shared: dict[str, Source] = {}
    for number, table in enumerate(tables, 1):
        place = f'{path}, basin "{table["id"]}"' if isinstance(table.get("id"), str) else f"{path}, basin {number}"
        configured = _basin(table, place, path.resolve().parent)
        if basins.setdefault(configured.id, configured) is not configured:
            raise CaudalError(f"{place}: another basin has that id; give each its own")
        for source in configured.sources:
            if source.shared and shared.setdefault(source.label, source) != source:
                raise CaudalError(f"{place}: {source.label} is shared between basins; give it the same settings in all")
    for target in options.notify:
        if unknown := [name for name in target.basins or () if name not in basins]:
            raise CaudalError(f'{path}, notify "{target.name}", basins: there is no basin "{unknown[0]}"; check its id')
    return Config(options, list(basins.values()))


def _document(path: Path) -> dict[str, Any]:
    try:
        data = path.read_bytes()
    except FileNotFoundError:
        raise CaudalError(
            f"{path} does not exist; name the file with --config, or write one with `caudal init`"
        ) from None
    try:
        return tomllib.loads(data.decode("utf-16" if data[:2] in (codecs.BOM_LE, codecs.BOM_BE) else "utf-8-sig"))
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise CaudalError(f"{path}, line {line}: this is not UTF-8 text; save the file as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        cure = "text needs straight quotes, decimals take a point, and a path with \\ needs 'single quotes'"
        raise CaudalError(f"{path}: {error}; in TOML, {cure}") from None


def _tables(parent: dict[str, Any], key: str, spelling: str, place: str) -> list[dict[str, Any]]:
    tables = parent.pop(key, [])
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise CaudalError(f"{place}: write each {key} under {spelling}, with double brackets")
    return tables


def _basin(table: dict[str, Any], place: str, folder: Path) -> ConfiguredBasin:
    source_tables = _tables(table, "source", "[[basin.source]]", place)
    with _located(place, Basin, also=["source"]):
        basin = Basin.model_validate(table)
    sources: dict[str, Source] = {}
    for number, settings in enumerate(source_tables, 1):
        with _located(f"{place}, source {number}", SOURCES.get(str(settings.get("kind")), Source), also=["kind"]):
            source = make_source(settings).anchored(folder)
            if sources.setdefault(source.label, source) is not source:
                raise CaudalError(f"{source.label} is given twice; remove one")
    return ConfiguredBasin(basin, list(sources.values()))


@contextmanager
def _located(place: str, model: type[BaseModel], also: Sequence[str]) -> Iterator[None]:
    try:
        yield
    except CaudalError as error:
        raise CaudalError(f"{place}: {error}") from None
    except ValidationError as error:
        # A misspelt name also makes the right one missing, and the misspelling is the better clue.
        first = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
        path = "".join(f" {part + 1}" if isinstance(part, int) else f", {part}" for part in first["loc"])
        if first["type"] == "extra_forbidden":
            problem = _unknown(str(first["loc"][-1]), _names_at(model, first["loc"][:-1], also))
        elif first["type"] == "missing":
            problem = "this setting is missing; add it"
        elif first["type"] == "tuple_type" and isinstance(first["input"], dict):
            problem = "write this table's heading with double brackets"
        else:
            problem = first["msg"].removeprefix("Value error, ").replace("Input should", "it should")
            problem = problem.replace("a valid tuple", "a list, in square brackets")
        raise CaudalError(f"{place}{path}: {problem}") from None


def _names_at(model: type[BaseModel], path: Sequence[str | int], also: Sequence[str]) -> list[str]:
    for part in path:
        if isinstance(part, str) and part in model.model_fields:
            annotation = model.model_fields[part].annotation
            inner = [a for a in (annotation, *get_args(annotation)) if isinstance(a, type) and issubclass(a, BaseModel)]
            model = inner[0] if inner else model
    return [*model.model_fields, *(() if path else also)]


def _unknown(name: str, known: list[str]) -> str:
    if close := difflib.get_close_matches(name, known, 1, 0.7):
        return f'there is no such setting; did you mean "{close[0]}"?'
    if name in Options.model_fields:
        return "this setting belongs at the top of the file, before any table"
    return f"there is no such setting here; the settings are {', '.join(known)}"
