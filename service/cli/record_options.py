"""The arguments shared by the commands that work on one file."""

import contextlib
import shlex
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
import typer

from caudal.errors import CaudalError
from caudal.record import Record
from ingest.records import checked_settings, read_record, read_sites
from ingest.tables.cures import Doubt

RecordFile = Annotated[Path, typer.Argument(metavar="FILE", help="A table of monthly or daily values.")]
AreaKm2 = Annotated[float | None, typer.Option("--area-km2", min=0.001, help="Catchment area.")]
Latitude = Annotated[float | None, typer.Option(min=-90, max=90, help="Degrees north; negative in the south.")]
YearStart = Annotated[int, typer.Option(min=1, max=12, help="First month of the hydrological year.")]
Seed = Annotated[int, typer.Option(min=0, help="The same seed gives the same result.")]
ReadSettings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help='A reading setting, such as decimal=",". May be repeated.'),
]


def parse_settings(pairs: list[str] | None) -> dict[str, Any]:
    """``--set`` options as settings. ``columns.Q=inflow_m3s`` sets one entry of a table, as it would in TOML.

    A list or a table that is given again adds up.
    """
    settings: dict[str, Any] = {}
    for pair in pairs or []:
        name, equals, text = pair.partition("=")
        if not equals or not name.strip():
            raise CaudalError(f'--set {pair}: write it as NAME=VALUE, such as --set decimal=","')
        value = _value(text)
        table, dot, key = name.strip().partition(".")
        if not dot:
            settings[table] = _added(table, settings[table], value) if table in settings else value
        elif isinstance(settings.setdefault(table, {}), dict):
            settings[table][key.strip("\"'")] = value
        else:
            raise CaudalError(f"--set {pair}: {table} is already set as a whole")
    return settings


def _added(name: str, before: Any, value: Any) -> Any:
    if isinstance(before, dict) and isinstance(value, dict):
        return before | value
    if name == "missing" or isinstance(before, list) or isinstance(value, list):
        return [one for given in (before, value) for one in (given if isinstance(given, list) else [given])]
    return value


def _value(text: str) -> Any:
    """Quoted text, lists and tables are TOML. The rest stays text, so that a station such as 0076 keeps its zeros."""
    if text[:1] in ("[", "{", '"', "'"):
        with contextlib.suppress(tomllib.TOMLDecodeError):
            return tomllib.loads(f"value = {text}")["value"]
    return text


@contextlib.contextmanager
def naming_the_option() -> Iterator[None]:
    """The reader's cures name a setting as caudal.toml has it; say how a command takes one."""
    try:
        yield
    except Doubt as doubt:
        if cure := next(iter(doubt.cures), None):
            name = cure.setting if cure.key is None else f"{cure.setting}.{cure.key}"
            option = f"--set {shlex.quote(name + '=...')}"
            option = f"--{name.replace('_', '-')}" if name in ("area_km2", "year_start") else option
            doubt.args = (f"{doubt} (with {option})",)
        raise


def load_record(
    file: Path,
    settings: list[str] | None = None,
    *,
    area_km2: float | None = None,
    latitude: float | None = None,
    year_start: int = 10,
) -> Record:
    with naming_the_option():
        return read_record(file, area_km2=area_km2, latitude=latitude, year_start=year_start, **_reading(settings))


def load_sites(file: Path, settings: list[str] | None = None) -> pd.DataFrame:
    with naming_the_option():
        return read_sites(file, **_reading(settings))


def _reading(pairs: list[str] | None) -> dict[str, Any]:
    return checked_settings(parse_settings(pairs)).model_dump()
