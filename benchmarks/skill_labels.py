"""How often the blend's past skill earns "slight" or better: on pure noise, and on real records cut to each length.

    skill_labels.py [FOLDER] [--years 8 12 20 30] [--rivers 20]

A cell is one calendar month of issue and one span of 1 to 12 months. Noise is independent lognormal months, with and
without a season, skew and an unrelated rain. FOLDER holds any records, as NAME.csv.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from caudal import Forecaster, NotEnoughData, make_record
from caudal.verification.skill_label import LEAST_SKILL
from ingest import read_record


def noise(years, seed):
    rng, months = np.random.default_rng([years, seed]), pd.period_range(end="2020-09", periods=12 * years, freq="M")
    season = seed % 2 * np.cos(months.month.to_numpy() * np.pi / 6)
    columns = {"inflow_hm3": 10 * rng.lognormal(season, (0.3, 0.6, 1.0)[seed % 3])}
    if seed % 4 < 2:
        columns["precip_mm"] = rng.gamma(2, 30, len(months))
    return make_record(pd.DataFrame(columns, months))


def cells(record):
    """Each cell's skill and label, from a fit to the whole record."""
    forecaster, opening = Forecaster(record, check_values=False), record.start + len(record)
    for month in range(12):
        try:
            details = forecaster.forecast("blend", opening + month).details
        except NotEnoughData:
            continue
        yield from ((one["months"], one["skill"], one["label"]) for one in details["skill"])


def shares(records):
    found = pd.DataFrame([cell for record in records for cell in cells(record)], columns=["months", "skill", "label"])
    earned = found["label"].isin(LEAST_SKILL)
    return {
        "cells": len(found),
        "skill of 0.05 or more": (found["skill"].astype(float) >= LEAST_SKILL["slight"]).mean(),
        "earn a word": earned.mean(),
        "at one month": earned[found["months"] == 1].mean(),
    }


def last_years(record, years):
    end = pd.Period(year=record.issue.year - (record.issue.month < 10), month=9, freq="M")
    return make_record(record.monthly().loc[end - (12 * years - 1) : end])


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--years", type=int, nargs="+", default=[8, 12, 20, 30])
    parser.add_argument("--rivers", type=int, default=20, help="of noise, for each length")
    options = parser.parse_args()
    files = sorted(options.folder.glob("*.csv")) if options.folder else []
    real, rows = [read_record(file) for file in files if file.stem != "catalog"], {}
    for years in options.years:
        rows["noise", years] = shares(noise(years, seed) for seed in range(options.rivers))
        if real:
            rows["real", years] = shares(last_years(record, years) for record in real)
    print(pd.DataFrame(rows).T.sort_index().rename_axis(["rivers", "years"]).round(3).to_string())


if __name__ == "__main__":
    main()
