"""Everything that a program can be written against, a line each.

At a release, ``python -m tests.released.surface > tests/released/VERSION.txt`` keeps it for later versions to match.
"""

import dataclasses
import inspect
from contextlib import closing
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Literal, get_args, get_origin

import typer
from fastapi.routing import iter_route_contexts
from pydantic import BaseModel

import caudal
import ingest
from caudal.basin import Basin
from caudal.forecast.catalogue import MODELS
from caudal.synthetic import GENERATORS
from caudal.text import LANGUAGES
from db.database import Database
from db.options import Options
from ingest.catalogue import SOURCES
from service.cli.main import COMMANDS
from service.cli.main import app as command_line
from service.monitoring.metrics import METRICS
from service.web.app import create_app
from workers.app.broker import make_app
from workers.app.environment import Environment
from workers.app.worker import add_tasks

# What the manual's examples import, beyond the exports of the two packages.
EXTENSION_POINTS = {
    "caudal.forecast.conditioning": ["NEUTRAL"],
    "caudal.forecast.model": ["HORIZON_MONTHS", "TRACES", "Model", "Sample"],
    "caudal.observations": ["Observations"],
    "ingest.source": ["Batch", "Pull", "Source"],
    "ingest.web": ["WebSource"],
}
PYDANTIC = set(dir(BaseModel))


def surface():
    with TemporaryDirectory() as home, closing(Database(f"sqlite:///{home}/caudal.db")) as database:
        environment = Environment(home=Path(home), broker_url="redis://127.0.0.1:1")
        lines = [*python_names(), *commands(), *settings(), *metrics()]
        lines += [*routes(create_app(environment, database)), *tasks(environment, database)]
    return sorted(set(lines))


def python_names():
    for module, names in {"caudal": caudal.__all__, "ingest": ingest.__all__, **EXTENSION_POINTS}.items():
        for name in names:
            value = getattr(import_module(module), name)
            yield from _callable(f"python {module}.{name}", value)
            if inspect.isclass(value) and not issubclass(value, Exception):
                fields = [field.name for field in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
                for member in {*dir(value), *fields, *getattr(value, "model_fields", ())} - PYDANTIC:
                    if not member.startswith("_"):
                        yield from _callable(f"python {module}.{name}.{member}", getattr(value, member, None))
    yield from (f"model {name}" for name in MODELS)
    yield from (f"generator {name}" for name in GENERATORS)


def _callable(path, value):
    yield path
    plain_class = inspect.isclass(value) and not issubclass(value, Exception | BaseModel)
    if plain_class or (callable(value) and inspect.isroutine(value)):
        parameters = inspect.signature(value).parameters.values()
        for position, parameter in enumerate(parameters):
            yield f"{path}({parameter.name})"
            if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
                yield f"{path}({parameter.name}) at {position}"
            if parameter.default is not parameter.empty:
                yield f"{path}({parameter.name}) is optional"


def commands():
    group = typer.main.get_command(command_line)
    for name in COMMANDS:
        yield f"command {name}"
        for parameter in group.get_command(None, name).params:
            yield from (f"command {name} {flag}" for flag in (*parameter.opts, *parameter.secondary_opts))


def settings():
    yield from _fields("setting ", Options)
    yield from _fields("setting basin.", Basin)
    for kind, source in SOURCES.items():
        yield from _fields(f"source {kind} ", source)
    yield from (f"variable CAUDAL_{name.upper()}" for name in Environment.model_fields)


def _fields(prefix, model):
    for name, field in model.model_fields.items():
        path = prefix + (field.alias or name)
        yield path
        yield from _within(path, Literal[LANGUAGES] if name == "language" else field.annotation)


def _within(path, annotation):
    if get_origin(annotation) is Literal:
        yield from (f"{path} = {choice}" for choice in get_args(annotation))
    elif inspect.isclass(annotation) and not get_args(annotation) and issubclass(annotation, BaseModel):
        yield from _fields(f"{path}.", annotation)
    else:
        for inner in get_args(annotation):
            yield from _within(path, inner)


def metrics():
    for name, (labels, _) in METRICS.items():
        yield f"metric {name}{{{labels}}}"


def routes(app):
    for route in iter_route_contexts(app.routes):
        yield from (f"route {method} {route.path_format}" for method in getattr(route, "methods", None) or ())
    document = app.openapi()
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            route = f"route {method.upper()} {path}"
            yield from (f"{route} ?{parameter['name']}" for parameter in operation.get("parameters", ()))
            bodies = {"takes": operation.get("requestBody", {}), "gives": operation["responses"].get("200", {})}
            for verb, body in bodies.items():
                schema = body.get("content", {}).get("application/json", {}).get("schema", {})
                yield from _properties(f"{route} {verb} ", schema, document["components"]["schemas"])


def _properties(prefix, schema, named, seen=()):
    if "$ref" in schema and schema["$ref"] not in seen:
        yield from _properties(prefix, named[schema["$ref"].rpartition("/")[2]], named, (*seen, schema["$ref"]))
    for name, inner in schema.get("properties", {}).items():
        yield f"{prefix}.{name}"
        yield from _properties(f"{prefix}.{name}", inner, named, seen)
    for inner in (*schema.get("anyOf", ()), schema.get("items"), schema.get("additionalProperties")):
        if isinstance(inner, dict):
            yield from _properties(prefix, inner, named, seen)


def tasks(environment, database):
    with make_app(environment) as app:
        add_tasks(app, database, environment)
        yield from (f"task {name}" for name in app.tasks if name.startswith("caudal."))


if __name__ == "__main__":
    print(*surface(), sep="\n")
