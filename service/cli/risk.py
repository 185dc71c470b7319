"""``caudal risk``: what one file's forecast and scenarios mean for a reservoir."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer
from pydantic import ValidationError

from caudal.basin import Basin
from caudal.core.months import as_month
from caudal.errors import CaudalError, NotEnoughData
from caudal.forecast.result import Forecast
from caudal.library import forecast_inflow
from caudal.record import Record
from caudal.reservoir import (
    Demand,
    Opening,
    Reservoir,
    Risk,
    WhatIf,
    assess_risk,
    linked_basins,
    present_storage,
    with_latest_storage,
)
from caudal.synthetic import system_scenarios
from service.cli.conditioning_options import KnownDays, parse_numbers
from service.cli.output import AsJson, print_json
from service.cli.record_options import AreaKm2, Latitude, ReadSettings, RecordFile, load_record
from service.cli.risk_tables import Changes, print_risk

# Each of these may be given in one of two units, so an option replaces the configuration's value in either.
EITHER = (("environmental_flow_hm3", "environmental_flow_m3s"), ("evaporation_hm3", "evaporation_mm"))


def _option(help: str, metavar: str = "NUMBER") -> Any:
    return typer.Option(help=help, metavar=metavar, rich_help_panel="The reservoir")


def _monthly(what: str) -> Any:
    return _option(f"{what}: one value, or twelve from January.", "V[,V…]")


def risk(
    file: RecordFile,
    config: Annotated[Path | None, _option("Take the reservoir from this caudal.toml.", "FILE")] = None,
    basin_id: Annotated[
        str | None, typer.Option("--basin", help="Which of its basins.", rich_help_panel="The reservoir")
    ] = None,
    capacity_hm3: Annotated[float | None, _option("Storage when full.")] = None,
    dead_storage_hm3: Annotated[float | None, _option("Storage that cannot be released.")] = None,
    storage_hm3: Annotated[float | None, _option("Present storage; by default, the file's last.")] = None,
    reserve_hm3: Annotated[float | None, _option("Storage to be left at the end of the year.")] = None,
    demand: Annotated[
        list[str] | None, _option("A demand in hm³ a month. Repeat it, in order of priority.", "NAME=V[,V…]")
    ] = None,
    environmental_flow_hm3: Annotated[str | None, _monthly("Released first")] = None,
    environmental_flow_m3s: Annotated[str | None, _monthly("The same, as a rate")] = None,
    evaporation_hm3: Annotated[str | None, _monthly("Lost each month")] = None,
    evaporation_mm: Annotated[str | None, _monthly("The same, as a depth")] = None,
    surface_km2: Annotated[float | None, _option("Area when full, for --evaporation-mm.")] = None,
    reliability: Annotated[float | None, _option("Of the allocation; by default 0.9.")] = None,
    extra_demand_hm3: Annotated[float, typer.Option(min=0, help="What if this much more is taken each month?")] = 0,
    change: Changes = None,
    what_if_reserve_hm3: Annotated[float | None, typer.Option(min=0, help="What if the reserve were this?")] = None,
    what_if_storage_hm3: Annotated[float | None, typer.Option(min=0, help="What if the storage were this?")] = None,
    known_days: KnownDays = None,
    issue: Annotated[
        str | None, typer.Option(metavar="YYYY-MM", help="First month to forecast; by default the first not observed.")
    ] = None,
    model: Annotated[str | None, typer.Option(help="The forecast model; by default, as `caudal forecast`.")] = None,
    scenario_months: Annotated[int, typer.Option(min=0, max=600, help="Length of the scenarios; 0 for none.")] = 60,
    seed: Annotated[int | None, typer.Option(min=0, help="The same seed gives the same result.")] = None,
    area_km2: AreaKm2 = None,
    latitude: Latitude = None,
    year_start: Annotated[
        int | None, typer.Option(min=1, max=12, help="First month of the hydrological year; by default 10.")
    ] = None,
    settings: ReadSettings = None,
    as_json: AsJson = False,
) -> None:
    """Run the forecast and the scenarios through a reservoir: storages, deficits, reserve and largest allocation."""
    if basin_id and not config:
        raise CaudalError(f"--basin {basin_id}: add --config, with the file that describes that basin")
    basin = _configured(config, basin_id) if config else Basin(id="file")
    own = {"seed": seed, "area_km2": area_km2, "latitude": latitude, "year_start": year_start}
    basin = basin.model_copy(update=_stated(own))
    reservoir = _reservoir(
        basin.reservoir,
        capacity_hm3=capacity_hm3,
        dead_storage_hm3=dead_storage_hm3,
        storage_hm3=storage_hm3,
        reserve_hm3=reserve_hm3,
        demand=[_demand(text) for text in demand] if demand else None,
        environmental_flow_hm3=_values(environmental_flow_hm3, "--environmental-flow-hm3"),
        environmental_flow_m3s=_values(environmental_flow_m3s, "--environmental-flow-m3s"),
        evaporation_hm3=_values(evaporation_hm3, "--evaporation-hm3"),
        evaporation_mm=_values(evaporation_mm, "--evaporation-mm"),
        surface_km2=surface_km2,
        reliability=reliability,
    )
    record = load_record(file, settings, area_km2=basin.area_km2, latitude=basin.latitude, year_start=basin.year_start)
    try:
        conditioning = basin.conditioning(record.issue if issue is None else as_month(issue))
        forecast = forecast_inflow(
            record, issue=issue, model=model, conditioning=conditioning, seed=basin.seed, known_days=known_days
        )
    except NotEnoughData as reason:
        raise NotEnoughData(f"{file}: {reason}") from None
    start = forecast.issue
    known = with_latest_storage(record.at_issue(start, known_days), record)
    try:
        opening = (
            present_storage(reservoir, known, start) if storage_hm3 is None else _given(storage_hm3, known, forecast)
        )
    except NotEnoughData as reason:
        unknown = f"there is no storage_hm3 for the end of {start - 1}"
        problem = str(reason).partition(";")[0] if getattr(reason.args[0], "code", "") != "storage.unknown" else unknown
        raise CaudalError(f"{file}: {problem}; give --storage-hm3") from None

    ensembles: dict[str, np.ndarray] = {"forecast": forecast.traces_hm3}
    notes = [f"Doubtful value: {one.message}" for one in forecast.suspect]
    notes += [opening.note] if opening.note else []
    if scenario_months:
        try:
            scenarios = system_scenarios(
                {file.name: record.before(start)}, {file.name: forecast}, months=scenario_months, seed=basin.seed
            )
            if scenarios.start != start:
                raise NotEnoughData(f"the inflow of {start - 1} is missing")
            ensembles["scenarios"] = scenarios.flows_hm3[..., 0]
        except NotEnoughData as reason:
            notes.append(f"No scenarios: {reason}.")

    def risks(extra_hm3: float, changes: WhatIf) -> dict[str, Risk]:
        assess = partial(assess_risk, year_start=basin.year_start, extra_demand_hm3=extra_hm3, what_if=changes)
        return {name: assess(reservoir, flows, start, opening) for name, flows in ensembles.items()}

    changes = WhatIf.read(
        change or (), what_if_reserve_hm3, [] if what_if_storage_hm3 is None else [f"{what_if_storage_hm3:f}"]
    )
    planned, known_how = risks(0, WhatIf()), opening.known_how
    what_if = risks(extra_demand_hm3, changes) if extra_demand_hm3 or changes else {}
    if as_json:
        about: dict[str, Any] = {"model": forecast.model, "issue": start, "storage_is": known_how, "notes": notes}
        about |= {"suspect": [one.model_dump() for one in forecast.suspect]}
        about |= {"promises": [one.model_dump() for one in planned["forecast"].promised]}
        print_json(about | _documents(planned) | {"what_if": _documents(what_if) if what_if else None})
    else:
        print_risk(f"{file.name}: {forecast.model} forecast from {start}", known_how, planned, what_if, notes)


def _given(storage_hm3: float, record: Record, forecast: Forecast) -> Opening:
    """The present storage is that of the forecast's last day."""
    return Opening(storage_hm3=storage_hm3).after(forecast.so_far_days, record, forecast.issue)


def _documents(risks: dict[str, Risk]) -> dict[str, Any]:
    return {"scenarios": None} | {name: one.model_dump() for name, one in risks.items()}


def _stated(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _configured(config: Path, basin_id: str | None) -> Basin:
    # The configuration brings in the database's libraries, which are slow to import.
    from service.config.file import load_config

    loaded = load_config(config)
    basins = {one.id: one.basin for one in loaded.basins}
    choices = [name for name, basin in basins.items() if basin.reservoir] or list(basins)
    name = choices[0] if basin_id is None and len(choices) == 1 else basin_id
    if name is None or name not in basins:
        raise CaudalError(f"{config}: choose a basin with --basin, among {', '.join(choices)}")
    system = basins[name].system_id
    table = next((one for one in loaded.systems if one.id == system), None)
    if name in linked_basins(table, [one for one in basins.values() if one.system_id == system]):
        raise CaudalError(
            f'{config}: "{name}" shares its water, so it cannot be run alone; '
            f"use `caudal promise --config {config} --system {system}`"
        )
    return basins[name]


def _reservoir(configured: Reservoir | None, **options: Any) -> Reservoir:
    table, stated = configured.model_dump() if configured else {}, _stated(options)
    for pair in EITHER:
        if stated.keys() & pair:
            table |= dict.fromkeys(pair)
    if "capacity_hm3" not in table | stated:
        raise CaudalError("describe the reservoir: give --capacity-hm3, or a --config with a [basin.reservoir] table")
    return Reservoir.model_validate(table | stated)


def _values(text: str | None, option: str) -> list[float] | None:
    return None if text is None else parse_numbers(text, option, "2.5")


def _demand(text: str) -> Demand:
    name, _, values = text.rpartition("=")
    if not name.strip():
        raise CaudalError(f"--demand {text}: write it as NAME=VALUE, such as town=2.5, or with twelve values")
    try:
        return Demand(name=name.strip(), monthly_hm3=tuple(parse_numbers(values, f"--demand {name}:", "2.5")))
    except ValidationError:
        raise CaudalError(
            f"--demand {text}: give one volume of zero or more, or twelve from January to December"
        ) from None
