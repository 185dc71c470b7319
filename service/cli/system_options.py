"""What the commands on a system share: reading its basins' records from their sources, and the what-if."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated

import typer

from caudal.basin import Basin
from caudal.errors import CaudalError
from caudal.observations import Observations
from caudal.record import Record
from caudal.record.assembly import assemble
from caudal.reservoir import Network
from caudal.reservoir.own_inflow import about_basin, own_records
from ingest.source import Pull
from ingest.sources.file import FileSource
from service.cli.destination import check_destination
from service.config.file import ConfiguredBasin, load_config
from workers.app.environment import Environment

ConfigFile = Annotated[Path, typer.Option("--config", "-c", metavar="FILE", help="The caudal.toml that describes it.")]
SystemId = Annotated[
    str | None, typer.Option("--system", metavar="ID", help="The system, or a basin with none; needed if several.")
]


@dataclass(frozen=True)
class LoadedSystem:
    """The records hold each basin's own inflow."""

    network: Network
    basins: dict[str, Basin]
    records: dict[str, Record]


def load_system(path: Path, system_id: str | None, out: Path | None = None) -> LoadedSystem:
    """Straight from the sources: the service's corrections and pushed values are not among them.

    ``out`` is a file that the command means to write.
    """
    config = load_config(path)
    for read in (path, *(one.path for basin in config.basins for one in basin.sources if isinstance(one, FileSource))):
        check_destination("--out", out, Path(read))
    tables = {system.id: system for system in config.systems}
    choices = list(dict.fromkeys([*tables, *(one.basin.system_id for one in config.basins if one.basin.reservoir)]))
    if not choices:
        raise CaudalError(f"{path}: there is no system to run; add a [basin.reservoir] or a [[system]] table")
    name = choices[0] if system_id is None and len(choices) == 1 else system_id
    if name is None or name not in choices:
        raise CaudalError(f"{path}: choose a system with --system, among {', '.join(choices)}")
    members = {one.id: one for one in config.basins if one.basin.system_id == name}
    network = Network.of(tables.get(name), [one.basin for one in members.values()])
    if not network.basins:
        raise CaudalError(f'{path}: the system "{name}" has no reservoir and no demand')
    basins = {basin: members[basin].basin for basin in network.basins}
    observed = {basin: _pulled_record(members[basin]) for basin in network.basins}
    return LoadedSystem(network, basins, own_records(list(basins.values()), observed))


def _pulled_record(configured: ConfiguredBasin) -> Record:
    basin = configured.basin
    layers: dict[str, list[Observations]] = {source.label: [] for source in configured.sources}
    try:
        for source in configured.sources:
            pull = Pull(area_km2=basin.area_km2, year_start=basin.year_start, cache_folder=Environment().home / "cache")
            while batches := list(source.pull(pull)):
                layers[source.label] += [series for batch in batches for series in batch.observations]
                if not batches[-1].more:
                    break
                pull = replace(pull, state=batches[-1].state)
        return assemble(
            layers,
            derive_inflow=basin.derive_inflow,
            evaporation=basin.reservoir.evaporated_hm3 if basin.reservoir else None,
            scale_sources=basin.scale_sources,
            year_start=basin.year_start,
            area_km2=basin.area_km2,
            latitude=basin.latitude,
        ).record
    except CaudalError as error:
        raise CaudalError(about_basin(basin.id, error)) from None
