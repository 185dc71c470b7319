"""Simulated systems of several sites for tests."""

import numpy as np
import pandas as pd

from caudal import make_record


def system_table(sites=3, years=40, seed=0, start="1970-10", slow=0.3):
    """Seasonal, lognormal monthly hm³. The sites share their weather, and a slow swing with that share of variance."""
    rng = np.random.default_rng(seed)
    dates = pd.period_range(start, periods=12 * years, freq="M", name="date")

    def remembered(memory, width):
        values = rng.standard_normal((len(dates), width))
        for month in range(1, len(dates)):
            values[month] = memory * values[month - 1] + np.sqrt(1 - memory**2) * values[month]
        return values

    fast = np.sqrt(0.75) * remembered(0.6, 1) + np.sqrt(0.25) * remembered(0.6, sites)
    scores = np.sqrt(1 - slow) * fast + np.sqrt(slow) * remembered(0.97, 1)
    season = np.cos(2 * np.pi * (dates.month.to_numpy()[:, None] - 2) / 12)
    flows = 10 * np.arange(1, sites + 1) * np.exp(season + 0.6 * scores)
    return pd.DataFrame(flows.round(4), dates, [f"site{number}" for number in range(sites)])


def awkward_table(years=30, seed=0):
    """Every difficulty at once, a column each."""
    table = system_table(9, years, seed)
    table.columns = ["plain", "twin", "near_twin", "gappy", "early", "late", "negative", "intermittent", "steady"]
    rng = np.random.default_rng(seed)
    table["twin"] = table["plain"]
    table["near_twin"] = table["plain"] * rng.lognormal(0.1, 0.005, len(table))
    table["gappy"] = table["gappy"].mask(rng.random(len(table)) < 0.2)
    table.iloc[12 * (years // 2) - 5 :, 4] = np.nan
    table.iloc[: 12 * (years // 2) + 3, 5] = np.nan
    table["negative"] -= table["negative"].quantile(0.05)
    table["intermittent"] = (table["intermittent"] - 60).clip(lower=0).mask(table.index.month == 8, 0)
    return table.assign(steady=2.5, dry=0.0)


def records_of(table, **description):
    return {site: make_record(table[site].to_frame("inflow_hm3"), **description) for site in table}
