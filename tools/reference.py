"""Write docs/reference.md from the code: ``python -m tools.reference``."""

import json
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from enum import Enum
from pathlib import Path
from typing import Any, Literal, get_args, get_origin, get_type_hints

import typer
from pydantic import BaseModel, TypeAdapter
from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python

from caudal.basin import Basin
from caudal.reservoir import System
from db import schema
from db.database import Database
from db.options import Options
from ingest.catalogue import SOURCES
from ingest.tables.settings import ReadSettings
from service.cli.main import COMMANDS, app
from service.monitoring.metrics import DatabaseCollector
from workers.app.environment import Environment

PAGE = Path(__file__).parents[1] / "docs" / "reference.md"
# Their descriptions say how the default is chosen.
BY_MACHINE = {"workers", "start_method"}
TYPES = {"string": "text", "integer": "whole number", "number": "number", "boolean": "true or false"}
BOUNDS = {
    "minimum": "≥",
    "exclusiveMinimum": ">",
    "maximum": "≤",
    "exclusiveMaximum": "<",
    "ge": "≥",
    "gt": ">",
    "le": "≤",
    "lt": "<",
}


def page() -> str:
    blocks = [
        "# Reference",
        "Generated from the code by `python -m tools.reference`. [Settings](#settings) · [Sources](#sources) · "
        "[Environment](#environment) · [Commands](#commands) · [Metrics](#metrics)",
        *settings(),
        *sources(),
        *environment(),
        *commands(),
        *metrics(),
    ]
    return "\n\n".join(blocks) + "\n"


def settings() -> Iterator[str]:
    yield "## Settings\n\nOf `caudal.toml`. Twelve values run from January."
    seen: dict[type[BaseModel], str] = {}
    for path, model in (("", Options), ("basin", Basin), ("system", System)):
        yield from _sections(model, path, bool(path), seen)


def sources() -> Iterator[str]:
    yield "## Sources\n\nEach is a `[[basin.source]]` table with that `kind`."
    for kind, source in SOURCES.items():
        reads = issubclass(source, ReadSettings)
        own = {
            name: one for name, one in source.model_fields.items() if not (reads and name in ReadSettings.model_fields)
        }
        yield f'### `kind = "{kind}"`' + "\n\nIt also takes the [reading settings](#reading-settings)." * reads
        yield _fields("Setting", own)
        yield from _nested(own, "basin.source", {})
    yield "### Reading settings\n\nOn the command line, each is `--set NAME=VALUE`."
    yield _fields("Setting", ReadSettings.model_fields)
    yield from _nested(ReadSettings.model_fields, "basin.source", {})


def environment() -> Iterator[str]:
    yield "## Environment"
    fields = Environment.model_fields.items()
    rows = (
        (f"`CAUDAL_{name.upper()}`", _values(one), "" if name in BY_MACHINE else _default(one), one.description)
        for name, one in fields
    )
    yield _table(("Variable", "Values", "Default", "Meaning"), rows)


def commands() -> Iterator[str]:
    yield "## Commands"
    group: Any = typer.main.get_command(app)
    for name in COMMANDS:
        command = group.get_command(None, name)
        hints = get_type_hints(command.callback)
        shown = [one for one in command.params if not getattr(one, "hidden", False)]
        yield f"### `caudal {name}`\n\n" + "\n\n".join(" ".join(part.split()) for part in command.help.split("\n\n"))
        if shown:
            yield _table(
                ("Argument or option", "Default", "Meaning"), (_parameter(one, hints[one.name]) for one in shown)
            )


def metrics() -> Iterator[str]:
    yield "## Metrics\n\nAt `/metrics`."
    with tempfile.TemporaryDirectory() as folder, closing(Database(f"sqlite:///{folder}/caudal.db")) as database:
        schema.migrate(database)
        families: list[Any] = list(DatabaseCollector(database, {}).collect())
    rows = (
        (f"`{one.name}{'_total' * (one.type == 'counter')}`", one.type, ", ".join(one._labelnames), one.documentation)
        for one in families
    )
    yield _table(("Metric", "Type", "Labels", "Meaning"), rows)


def _sections(model: type[BaseModel], path: str, repeated: bool, seen: dict[type[BaseModel], str]) -> Iterator[str]:
    title = f"`[[{path}]]`" if repeated else f"`[{path}]`" if path else "The top level"
    yield f"### {title}"
    if seen.setdefault(model, title) != title:
        yield f"As {seen[model]}."
        return
    yield _fields("Setting", model.model_fields)
    yield from _nested(model.model_fields, path, seen)


def _nested(fields: Mapping[str, FieldInfo], path: str, seen: dict[type[BaseModel], str]) -> Iterator[str]:
    for name, field in fields.items():
        if inner := _model_in(field.annotation):
            yield from _sections(inner, f"{path}.{field.alias or name}".lstrip("."), _values(field) == "tables", seen)


def _model_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, get_args(annotation))), None)


def _fields(what: str, fields: Mapping[str, FieldInfo]) -> str:
    rows = ((f"`{one.alias or name}`", _values(one), _default(one), one.description) for name, one in fields.items())
    return _table((what, "Values", "Default", "Meaning"), rows)


def _values(field: FieldInfo) -> str:
    return _described(TypeAdapter(field.rebuild_annotation()).json_schema())


def _described(shape: Mapping[str, Any]) -> str:
    """A JSON schema in words."""
    if "anyOf" in shape:
        return " or ".join(dict.fromkeys(_described(one) for one in shape["anyOf"] if one.get("type") != "null"))
    if choices := shape.get("enum", [shape["const"]] if "const" in shape else None):
        return ", ".join(f"`{json.dumps(choice, ensure_ascii=False)}`" for choice in choices)
    if shape.get("type") == "array":
        items = _described(shape.get("items") or shape["prefixItems"][0])
        count = f" of {len(shape['prefixItems'])}" if "prefixItems" in shape else ""
        return "tables" if items == "table" else f"list{count}: {items}"
    # The largest bounds only keep a number within what a database holds.
    bounds = [f"{sign} {shape[key]:.10g}" for key, sign in BOUNDS.items() if abs(shape.get(key, 1e9)) < 1e9]
    kind = shape["format"] if shape.get("format") in ("date", "path") else TYPES.get(shape.get("type", ""), "table")
    return f"{kind} {' and '.join(bounds)}".strip()


def _default(field: FieldInfo) -> str:
    return "required" if field.is_required() else _literal(field.get_default(call_default_factory=True))


def _literal(value: Any) -> str:
    plain = None if isinstance(value, BaseModel) else to_jsonable_python(value)
    return "" if plain in (None, "", [], {}) else f"`{json.dumps(plain, ensure_ascii=False)}`"


def _choices(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return list(map(str, get_args(annotation)))
    if isinstance(annotation, type) and issubclass(annotation, Enum):
        return [str(member.value) for member in annotation]
    return [choice for inner in get_args(annotation) for choice in _choices(inner)]


def _parameter(one: Any, annotation: Any) -> tuple[str, str, str]:
    is_option, is_flag = one.param_type_name == "option", getattr(one, "is_flag", False)
    name = ", ".join([*one.opts, *one.secondary_opts]) if is_option else one.metavar or one.name.upper()
    usage = f"{name} {'|'.join(_choices(annotation))}".strip()
    default = "required" if one.required else "" if is_flag and not one.default else _literal(one.default)
    return f"`{usage}`", one.show_default if isinstance(one.show_default, str) else default, one.help


def _table(headers: tuple[str, ...], rows: Iterable[Iterable[str | None]]) -> str:
    lines = [headers, ["---"] * len(headers), *rows]
    return "\n".join(
        "| " + " | ".join(" ".join((cell or "").replace("|", r"\|").split()) for cell in line) + " |" for line in lines
    )


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
