"""A SIMULATED Mediterranean reservoir with rain. It stands for no real place, and proves nothing about skill."""

import numpy as np
import pandas as pd

from caudal.core.units import hm3_per_mm

AREA_KM2 = 110
CAPACITY_HM3 = 70
DEAD_STORAGE_HM3 = 2
# January to December. The demo's configuration states the same demands.
MEAN_RAIN_MM = (110, 95, 85, 75, 55, 18, 5, 8, 40, 85, 115, 125)
DEMAND_HM3 = (1.8, 1.8, 1.8, 2.8, 4.3, 5.8, 6.8, 6.3, 3.8, 1.8, 1.8, 1.8)


def simulate_reservoir(seed: int = 7) -> pd.DataFrame:
    """Monthly rain through snow, soil and an aquifer into a reservoir. The last winter is made a dry one."""
    rng = np.random.default_rng(seed)
    months = pd.period_range("1975-10", "2025-04", freq="M", name="date")
    wetness, snow, soil, aquifer, storage = 0.0, 0.0, 40.0, 60.0, 40.0
    rows = []
    for month in months:
        wetness = 0.85 * wetness + rng.normal(0, 0.15)
        drought = 0.6 if month >= months[-7] else 1
        rain = MEAN_RAIN_MM[month.month - 1] * np.exp(wetness) * rng.gamma(2.5, 0.4) * drought
        temp = 11 - 9 * np.cos(2 * np.pi * (month.month - 1.3) / 12) + rng.normal(0, 1.2)
        snowfall = rain * np.clip((7 - temp) / 10, 0, 1)
        melt = (snow + snowfall) * np.clip((temp - 2) / 14, 0, 1)
        snow += snowfall - melt
        water = rain - snowfall + melt
        excess = water * min((soil + water / 2) / 220, 1) ** 2
        soil = (soil + water - excess) * np.exp(-max(temp, 0) / 35)
        aquifer += 0.6 * excess
        inflow = (0.4 * excess + 0.25 * aquifer) * hm3_per_mm(AREA_KM2) * rng.lognormal(0, 0.06)
        aquifer *= 0.75
        storage = np.clip(storage + inflow - DEMAND_HM3[month.month - 1], DEAD_STORAGE_HM3, CAPACITY_HM3)
        rows.append((round(inflow, 2), round(rain, 1), round(temp, 1), round(storage, 2)))
    return pd.DataFrame(rows, months, ["inflow_hm3", "precip_mm", "temp_c", "storage_hm3"])
