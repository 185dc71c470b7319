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
from caudal.reservoir import System, check_systems
from caudal.text import Message
from db.options import Options
from ingest.catalogue import SOURCES, make_source
from ingest.source import Source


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
    systems: Sequence[System] = ()


def load_config(path: Path) -> Config:
    document = _document(path)
    with _located(str(path), Options, also=["basin", "system"]):
        # An empty file would retire every basin, so having none must be said.
        has_basins = "basin" in document
        tables, system_tables = _tables(document, "basin", "[[basin]]"), _tables(document, "system", "[[system]]")
        options = Options.model_validate(document)
        if not has_basins:
            raise CaudalError(
                Message(
                    "config.no_basin",
                    "there is no [[basin]]; `caudal init` writes an example, "
                    "and `basin = []` leaves them all to the browser",
                )
            )
    basins: dict[str, ConfiguredBasin] = {}
    shared: dict[str, Source] = {}
    for number, table in enumerate(tables, 1):
        place = _place(path, "basin", table, number)
        configured = _basin(table, place, path.resolve().parent)
        if basins.setdefault(configured.id, configured) is not configured:
            raise _error(place, Message("config.same_id", "another basin has that id; give each its own"))
        for source in configured.sources:
            if source.shared and shared.setdefault(source.label, source) != source:
                raise _error(
                    place,
                    Message(
                        "config.shared",
                        "{source} is shared between basins; give it the same settings in all",
                        source=source.label,
                    ),
                )
    for target in options.notify:
        if unknown := [name for name in target.basins or () if name not in basins]:
            problem = Message("config.target_basin", 'there is no basin "{id}"; check its id', id=unknown[0])
            raise _error(f'{path}, notify "{target.name}", basins', problem)
    systems = []
    for number, table in enumerate(system_tables, 1):
        with _located(_place(path, "system", table, number), System):
            systems.append(System.model_validate(table))
    with _located(str(path), System):
        check_systems(systems, [one.basin for one in basins.values()])
    return Config(options, list(basins.values()), systems)


def _place(path: Path, kind: str, table: dict[str, Any], number: int) -> str:
    return f'{path}, {kind} "{table["id"]}"' if isinstance(table.get("id"), str) else f"{path}, {kind} {number}"


def _error(place: str, problem: str) -> CaudalError:
    return CaudalError(Message("config.at", "{place}: {problem}", place=place, problem=problem))


def _document(path: Path) -> dict[str, Any]:
    try:
        data = path.read_bytes()
    except FileNotFoundError:
        raise CaudalError(
            Message(
                "config.missing",
                "{path} does not exist; name the file with --config, or write one with `caudal init`",
                path=path,
            )
        ) from None
    try:
        return tomllib.loads(data.decode("utf-16" if data[:2] in (codecs.BOM_LE, codecs.BOM_BE) else "utf-8-sig"))
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise CaudalError(
            Message(
                "config.encoding",
                "{path}, line {line}: this is not UTF-8 text; save the file as UTF-8",
                path=path,
                line=line,
            )
        ) from None
    except tomllib.TOMLDecodeError as error:
        problem = Message(
            "config.toml",
            "{error}; in TOML, text needs straight quotes, decimals take a point, "
            "and a path with \\ needs 'single quotes'",
            error=error,
        )
        raise _error(str(path), problem) from None


def _tables(parent: dict[str, Any], key: str, spelling: str) -> list[dict[str, Any]]:
    tables = parent.pop(key, [])
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise CaudalError(
            Message(
                "config.tables", "write each {key} under {heading}, with double brackets", key=key, heading=spelling
            )
        )
    return tables


def _basin(table: dict[str, Any], place: str, folder: Path) -> ConfiguredBasin:
    with _located(place, Basin, also=["source"]):
        source_tables = _tables(table, "source", "[[basin.source]]")
        basin = Basin.model_validate(table)
    sources: dict[str, Source] = {}
    for number, settings in enumerate(source_tables, 1):
        with _located(f"{place}, source {number}", SOURCES.get(str(settings.get("kind")), Source), also=["kind"]):
            source = make_source(settings).anchored(folder).located(basin.latitude, basin.longitude)
            if sources.setdefault(source.label, source) is not source:
                raise CaudalError(
                    Message("config.source_twice", "{source} is given twice; remove one", source=source.label)
                )
    return ConfiguredBasin(basin, list(sources.values()))


@contextmanager
def _located(place: str, model: type[BaseModel], also: Sequence[str] = ()) -> Iterator[None]:
    try:
        yield
    except CaudalError as error:
        raise _error(place, str(error)) from None
    except ValidationError as error:
        # A misspelt name also makes the right one missing, and the misspelling is the better clue.
        first = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
        path = "".join(f" {part + 1}" if isinstance(part, int) else f", {part}" for part in first["loc"])
        if first["type"] == "extra_forbidden":
            problem = _unknown(str(first["loc"][-1]), _names_at(model, first["loc"][:-1], also))
        elif first["type"] == "missing":
            problem = Message("config.lacking", "this setting is missing; add it")
        elif first["type"] == "tuple_type" and isinstance(first["input"], dict):
            problem = Message("config.brackets", "write this table's heading with double brackets")
        elif first["type"] == "value_error":
            problem = str(first["ctx"]["error"])
        else:
            problem = first["msg"].replace("Input should", "it should")
            problem = problem.replace("a valid tuple", "a list, in square brackets")
        raise _error(f"{place}{path}", problem) from None


def _names_at(model: type[BaseModel], path: Sequence[str | int], also: Sequence[str]) -> list[str]:
    for part in path:
        if isinstance(part, str) and part in model.model_fields:
            annotation = model.model_fields[part].annotation
            inner = [a for a in (annotation, *get_args(annotation)) if isinstance(a, type) and issubclass(a, BaseModel)]
            model = inner[0] if inner else model
    return [*(field.alias or name for name, field in model.model_fields.items()), *(() if path else also)]


def _unknown(name: str, known: list[str]) -> str:
    if close := difflib.get_close_matches(name, known, 1, 0.7):
        return Message("config.misspelt", 'there is no such setting; did you mean "{name}"?', name=close[0])
    if name in Options.model_fields:
        return Message("config.top", "this setting belongs at the top of the file, before any table")
    return Message("config.unknown", "there is no such setting here; the settings are {names}", names=known)
