"""The error of bridging lost readings, measured by punching holes in real hourly records.

    python benchmarks/estimation.py FOLDER

FOLDER holds CSV files with a `date` on the hour, and `inflow_m3s` or `precip_mm`. The holes are simulated.
"""

import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from caudal.observations import Observations
from caudal.record.assembly import assemble
from ingest.subdaily import Clock, Rule, daily_values

TRIALS = 10
RULES: dict[str, tuple[str, Rule]] = {"inflow_m3s": ("inflow_hm3", "rate"), "precip_mm": ("precip_mm", "sum")}


def outages(hours: int, share: float) -> Callable[[int, np.random.Generator], np.ndarray]:
    """Holes of that length, which open at random and take about that share of the readings."""
    return lambda count, rng: np.convolve(rng.random(count) < share / hours, np.ones(hours))[:count] > 0


HOLES = {"5%, singly": outages(1, 0.05), "5%, 3 h each": outages(3, 0.05), "1%, 6 h each": outages(6, 0.01)}


def totals(readings: pd.Series, lost: np.ndarray) -> tuple[pd.Series, pd.Series]:
    """By day and by month."""
    variable, rule = RULES[str(readings.name)]
    seconds = readings.index.to_numpy("datetime64[s]").astype(np.int64)
    days = daily_values(Clock(seconds, seconds), np.where(lost, np.nan, readings), rule)
    record = assemble({"file": [Observations(variable, "day", days.dates, days.values, days.estimated)]}).record
    return pd.Series(days.values, days.dates), record.monthly()[variable]


def main(folder: Path) -> None:
    tables = [pd.read_csv(path, index_col="date", parse_dates=True) for path in sorted(folder.glob("*.csv"))]
    rng, rows = np.random.default_rng(0), []
    for name in RULES:
        records = [table[name] for table in tables if name in table]
        wholes = [totals(readings, np.zeros(len(readings), bool)) for readings in records]
        for label, holes in HOLES.items() if records else ():
            days, months = [], []
            for readings, (whole_days, whole_months) in zip(records * TRIALS, wholes * TRIALS, strict=True):
                by_day, by_month = totals(readings, holes(len(readings), rng))
                days.append((by_day / whole_days[whole_days > 0] - 1).dropna())
                months.append((by_month / whole_months - 1)[whole_months[whole_months > 0].index])
            day, month = pd.concat(days), pd.concat(months)
            errors = [day.abs().quantile(0.99), month.abs().median(), month.abs().quantile(0.95), month.abs().max()]
            rows.append(
                [
                    name,
                    label,
                    len(month) // TRIALS,
                    100 * month.notna().mean(),
                    *(100 * np.array([*errors, month.mean()])),
                ]
            )
    columns = ["variable", "lost", "months", "kept %", "day p99 %", "month p50 %", "p95 %", "worst %", "bias %"]
    print(pd.DataFrame(rows, columns=columns).round(2).to_string(index=False))


if __name__ == "__main__":
    main(Path(sys.argv[1])) if len(sys.argv) == 2 else sys.exit(__doc__)
