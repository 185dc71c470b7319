"""Small simulated basins whose files a test edits, and which end near today so that their alerts are live."""

import os
from functools import cache

import numpy as np
import pandas as pd

from caudal.core.units import HM3_PER_M3S_DAY
from db.database import now
from tests.rivers import daily_table

THIS_MONTH = pd.Period(now().date(), "M")
# Fires once a month has brought under 1 hm³, which only a test's own values do.
LOW_FLOW = 'alert = [{ name = "low", on = "observed", below_hm3 = 1, within_months = 1 }]\nhold_doubtful = false'
NEVER_STALE = "stale_after_days = 36500"


class RiverFile:
    """Monthly inflow of 5 to 15 hm³, up to ``months_ago`` months before the last complete month."""

    def __init__(self, path, *, years=12, months_ago=12, seed=0):
        months = pd.period_range(end=THIS_MONTH - 1 - months_ago, periods=12 * years, name="date")
        self.path = path
        self.flows = pd.Series(
            np.random.default_rng(seed).uniform(5, 15, len(months)).round(3), months, name="inflow_hm3"
        )
        self.save()

    @property
    def issue(self):
        return str(self.flows.index[-1] + 1)

    def append(self, inflow_hm3=10.0):
        self.flows[self.flows.index[-1] + 1] = inflow_hm3
        self.save()

    def revise(self, position, inflow_hm3):
        self.flows.iloc[position] = inflow_hm3
        self.save()

    def save(self):
        partial = self.path.with_suffix(".part")
        self.flows.to_csv(partial)
        os.replace(partial, self.path)


class DailyFile:
    """Twelve years of days, which a test lets arrive up to any day of the last one, 1991-10 to 1992-09."""

    def __init__(self, path, until="1992-01-31", seed=0):
        self.path, self.days = path, _days(seed).copy()
        self.reach(until)

    def reach(self, day, rain_lag_days=0):
        known = self.days[:day].copy()
        known.iloc[len(known) - rain_lag_days :, 1:] = np.nan
        known.to_csv(partial := self.path.with_suffix(".part"))
        os.replace(partial, self.path)


@cache
def _days(seed):
    table = daily_table(12, seed)
    return table.assign(inflow_m3s=table.inflow_m3s * HM3_PER_M3S_DAY).rename(columns={"inflow_m3s": "inflow_hm3"})
