"""Two simulated reservoirs in series, whose files a test edits. The lower one's inflow includes the upper's release."""

import numpy as np
import pandas as pd

from tests.harness.basins import NEVER_STALE, THIS_MONTH
from tests.harness.inline import QUICK, basin_toml

SCENARIOS = 'scenarios = { model = "ar2", count = 10, months = 24 }\n'
SYSTEM = """
[[system]]
id = "carrion"
name = "Carrión <b>"
reserve_hm3 = 25

[[system.demand]]
name = "town"
from = ["lower"]
monthly_hm3 = 2

[[system.demand]]
name = "=farms"
from = ["lower"]
monthly_hm3 = 26

[[system.restriction]]
below_hm3 = 40
supply = { "=farms" = 0.7 }
"""
LAST_MONTH = THIS_MONTH - 3
# Eight months of the year are left, whenever the tests run.
YEAR_START = (LAST_MONTH + 9).month


def cascade_toml(system=SYSTEM, top=""):
    shared = ('system = "carrion"', QUICK, NEVER_STALE, f"year_start = {YEAR_START}")
    upper = basin_toml("upper", *shared, 'reservoir = { capacity_hm3 = 70, flows_to = "lower" }')
    lower = basin_toml("lower", *shared, "inflow_includes_upstream = true", "reservoir = { capacity_hm3 = 95 }")
    return top + SCENARIOS + upper + lower + system


def write_cascade(folder, storages=((60, 50),)):
    """Twelve years, and a month more for each further pair of storages. Returns the own inflows."""
    months = pd.period_range(LAST_MONTH - 143, periods=143 + len(storages), name="date")
    rng = np.random.default_rng(0)
    draws = rng.uniform([5, 1, 20], [15, 3, 40], (len(months), 3)).round(3)
    own, release = pd.DataFrame(draws[:, :2], months, ["upper", "lower"]), draws[:, 2]
    held = np.array([storages[0]] * 143 + list(storages))
    upper = {"inflow_hm3": own.upper, "release_hm3": release, "storage_hm3": held[:, 0]}
    pd.DataFrame(upper).to_csv(folder / "upper.csv")
    pd.DataFrame({"inflow_hm3": (own.lower + release).round(3), "storage_hm3": held[:, 1]}).to_csv(folder / "lower.csv")
    return own
