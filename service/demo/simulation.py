"""SIMULATED Mediterranean reservoirs with rain. They stand for no real place, and prove nothing about skill."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from caudal.basin import Basin
from caudal.core.units import hm3_per_mm
from caudal.reservoir import Case, Network, System, operate

MONTHS = pd.period_range("1975-10", "2025-04", freq="M", name="date")
# January to December.
MEAN_RAIN_MM = (110, 95, 85, 75, 55, 18, 5, 8, 40, 85, 115, 125)
# The seed of each system's weather, and the share of their rain that the last seven months get.
WEATHER = {"simulated": (7, 0.6), "valley": (12, 0.9)}


def simulate_system(system: System | None, basins: Sequence[Basin]) -> dict[str, pd.DataFrame]:
    """Each basin's monthly record. They share their weather, and are operated as their configuration says."""
    network, (seed, last_winter) = Network.of(system, basins), WEATHER[basins[0].system_id]
    tables = {basin.id: _catchment(basin.area_km2 or 0, seed, last_winter, place) for place, basin in enumerate(basins)}
    inflows = np.column_stack([tables[name].inflow_hm3 for name in network.basins])
    storage = operate(Case.of(network, inflows[None], MONTHS[0])).storage_hm3[0]
    for name in network.reservoirs:
        tables[name]["storage_hm3"] = storage[:, network.basins.index(name)].round(2)
    return tables


def _catchment(area_km2: float, seed: int, last_winter: float, place: int) -> pd.DataFrame:
    """Monthly rain through snow, soil and an aquifer. Each later ``place`` is warmer, with storms of its own."""
    rng, local = np.random.default_rng(seed), np.random.default_rng([seed, place])
    wetness, snow, soil, aquifer = 0.0, 0.0, 40.0, 60.0
    rows = []
    for month in MONTHS:
        wetness = 0.85 * wetness + rng.normal(0, 0.15)
        drought = last_winter if month >= MONTHS[-7] else 1
        rain = MEAN_RAIN_MM[month.month - 1] * np.exp(wetness) * rng.gamma(2.5, 0.4) * drought
        rain *= local.lognormal(0, 0.25) if place else 1
        temp = 11 + 2 * place - 9 * np.cos(2 * np.pi * (month.month - 1.3) / 12) + rng.normal(0, 1.2)
        snowfall = rain * np.clip((7 - temp) / 10, 0, 1)
        melt = (snow + snowfall) * np.clip((temp - 2) / 14, 0, 1)
        snow += snowfall - melt
        water = rain - snowfall + melt
        excess = water * min((soil + water / 2) / 220, 1) ** 2
        soil = (soil + water - excess) * np.exp(-max(temp, 0) / 35)
        aquifer += 0.6 * excess
        inflow = (0.4 * excess + 0.25 * aquifer) * hm3_per_mm(area_km2) * rng.lognormal(0, 0.06)
        aquifer *= 0.75
        rows.append((round(inflow, 2), round(rain, 1), round(temp, 1)))
    return pd.DataFrame(rows, MONTHS, ["inflow_hm3", "precip_mm", "temp_c"])
