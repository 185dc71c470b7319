"""The example basins: four real USGS gauges in the Delaware basin, a simulated reservoir and a simulated system."""

import tomllib
from importlib.resources import files
from pathlib import Path

import pandas as pd

from caudal.basin import Basin
from caudal.core.units import M3S_PER_CFS
from caudal.reservoir import System
from service.demo.simulation import WEATHER, simulate_system


def write_demo(folder: Path) -> Path:
    """Write the example files that are missing, leaving a user's changes alone. Returns the configuration's path."""
    folder.mkdir(parents=True, exist_ok=True)
    bundle = files(__name__)
    with bundle.joinpath("usgs_daily_cfs.csv.xz").open("rb") as packed:
        gauges_cfs = pd.read_csv(packed, index_col="date", compression="xz")
    for gauge, cfs in gauges_cfs.items():
        if not (path := folder / f"{gauge}.csv").exists():
            (cfs * M3S_PER_CFS).round(4).rename("inflow_m3s").to_csv(path)
    config = tomllib.loads(bundle.joinpath("caudal.toml").read_text(encoding="utf-8"))
    basins = [
        Basin.model_validate({key: one for key, one in table.items() if key != "source"}) for table in config["basin"]
    ]
    systems = {table["id"]: System.model_validate(table) for table in config["system"]}
    for system in WEATHER:
        own = [basin for basin in basins if basin.system_id == system]
        if missing := [basin.id for basin in own if not (folder / f"{basin.id}.csv").exists()]:
            tables = simulate_system(systems.get(system), own)
            for name in missing:
                tables[name].to_csv(folder / f"{name}.csv")
    if not (path := folder / "caudal.toml").exists():
        path.write_bytes(bundle.joinpath("caudal.toml").read_bytes())
    return path
