"""``caudal promise``: what each use of a system can be promised, as planned and if something changed."""

from pathlib import Path
from typing import Annotated

import typer

from caudal.core.months import as_month
from caudal.errors import NotEnoughData
from caudal.forecast.catalogue import ISSUED
from caudal.forecast.forecaster import Forecaster
from caudal.reservoir import WhatIf, with_latest_storage
from caudal.reservoir.own_inflow import about_basin
from caudal.reservoir.present import present_state
from service.cli.conditioning_options import KnownDays
from service.cli.output import AsJson, print_json, progress
from service.cli.record_options import Seed
from service.cli.risk_tables import Changes, print_system_risk
from service.cli.system_options import ConfigFile, SystemId, load_system


def promise(
    config: ConfigFile = Path("caudal.toml"),
    system: SystemId = None,
    issue: Annotated[
        str | None, typer.Option(metavar="YYYY-MM", help="First month to forecast; by default the first not observed.")
    ] = None,
    known_days: KnownDays = None,
    model: Annotated[str | None, typer.Option(help="The forecast model; by default the one issued.")] = None,
    change: Changes = None,
    reserve_hm3: Annotated[float | None, typer.Option(min=0, help="What if the reserve were this?")] = None,
    storage: Annotated[
        list[str] | None, typer.Option(metavar="[BASIN=]HM3", help="What if the storage were this? May be repeated.")
    ] = None,
    seed: Seed = 0,
    as_json: AsJson = False,
) -> None:
    """Forecast a system's basins, join them, and say what each use can be promised until the year ends."""
    what_if, loaded = WhatIf.read(change or (), reserve_hm3, storage or ()), load_system(config, system)
    records, forecasts = {}, {}
    for name, basin in progress(loaded.basins.items(), "Forecasting"):
        record = loaded.records[name]
        try:
            month = min(as_month(issue), record.issue) if issue else record.issue
            models = [model] if model else basin.models or ISSUED
            issuance = Forecaster(record, seed=basin.seed).issue(
                month, models, basin.conditioning(month), known_days=known_days
            )
            forecasts[name] = issuance.issued
        except NotEnoughData as reason:
            raise NotEnoughData(about_basin(name, reason)) from None
        records[name] = with_latest_storage(record.at_issue(month, known_days), record)
    present = present_state(loaded.network, records, forecasts, seed=seed)
    if issue and present.case.start != as_month(issue):
        raise NotEnoughData(f"--issue {issue}: the records allow no issue month after {present.case.start}")
    planned, changed = present.risk(), present.risk(what_if) if what_if else None
    suspect = [about_basin(name, one.message) for name, forecast in forecasts.items() for one in forecast.suspect]
    if as_json:
        print_json(planned.model_dump() | {"suspect": suspect, "what_if": changed and changed.model_dump()})
    else:
        print_system_risk(loaded.network.system.title, planned, changed, suspect)
