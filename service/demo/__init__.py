"""The example basins: four real USGS gauges in the Delaware basin, and one simulated Mediterranean reservoir."""

from importlib.resources import files
from pathlib import Path

import pandas as pd

from caudal.core.units import M3S_PER_CFS
from service.demo.simulation import simulate_reservoir


def write_demo(folder: Path) -> Path:
    """Write the example files that are missing, leaving a user's changes alone. Returns the configuration's path."""
    folder.mkdir(parents=True, exist_ok=True)
    bundle = files(__name__)
    with bundle.joinpath("usgs_daily_cfs.csv.xz").open("rb") as packed:
        gauges_cfs = pd.read_csv(packed, index_col="date", compression="xz")
    for gauge, cfs in gauges_cfs.items():
        if not (path := folder / f"{gauge}.csv").exists():
            (cfs * M3S_PER_CFS).round(4).rename("inflow_m3s").to_csv(path)
    if not (path := folder / "simulated.csv").exists():
        simulate_reservoir().to_csv(path)
    if not (path := folder / "caudal.toml").exists():
        path.write_bytes(bundle.joinpath("caudal.toml").read_bytes())
    return path
