"""The dry-season recession on real catchments: the MEF of both estimators, and how its band held in later years.

    recession.py DATA

DATA holds catalog.csv and one daily <id>.csv a catchment. A catchment has dry summers if June to August bring less
than 15 % of its rain. Each is fitted on all its seasons but the last, with the default settings. The band is then
checked on each of its last twelve seasons, forecast from the years before it: the share of cases in which the lowest
flow up to 15 July, and up to 15 October, lay from p10 to p90, a tie (a dry river) counting as inside.
"""

import argparse
import contextlib
from pathlib import Path

import numpy as np
import pandas as pd

from caudal import NotEnoughData
from caudal.lowflow import RecessionSettings, forecast_recession
from caudal.lowflow.seasons import daily_flows_m3s, season_year
from ingest import read_record

DRY_SUMMER_SHARE = 0.15
CHECKED_SEASONS = 12
CHECKED_DAYS = [91, 183]


def has_dry_summers(record):
    rain = record.monthly()["precip_mm"]
    normals = rain.groupby(rain.index.month).mean()
    return normals.loc[6:8].sum() < DRY_SUMMER_SHARE * normals.sum()


def latest_recessions(record):
    latest = season_year(record, RecessionSettings())
    for year in range(latest - CHECKED_SEASONS + 1, latest + 1):
        with contextlib.suppress(NotEnoughData):
            yield forecast_recession(record, year=year)


def band_checks(record, recessions):
    """Rows of (under p10, inside, over p90), for the seasons that have nearly all their days."""
    checks = []
    for recession in recessions:
        band = recession.curve().iloc[CHECKED_DAYS]
        flows = daily_flows_m3s(record, recession.start, CHECKED_DAYS[-1] + 1)
        if np.isfinite(flows).mean() >= 0.9:
            lowest = np.fmin.accumulate(np.fmin(flows, recession.q0_m3s))[CHECKED_DAYS]
            under, over = lowest < band["p10"].to_numpy(), lowest > band["p90"].to_numpy()
            checks += zip(under, ~under & ~over, over, strict=True)
    return checks


def describe(recession):
    row = {"seasons": recession.years, "k": recession.estimator.rate.mean, "own k": recession.mef_yearly_rates.mean}
    for estimator in recession.estimators:
        row[f"{estimator.name} all"] = estimator.mef_forecast.mean
        row[f"{estimator.name} sd"] = estimator.mef_forecast.sd
        row[f"{estimator.name} validation"] = estimator.mef_validation.mean
    return row | {"preferred": recession.preferred}


def main(data):
    rows, checks = {}, []
    for name in pd.read_csv(data / "catalog.csv")["id"]:
        record = read_record(data / f"{name}.csv")
        if not has_dry_summers(record):
            continue
        if recessions := list(latest_recessions(record)):
            rows[name] = describe(recessions[-1])
            checks += band_checks(record, recessions)
        else:
            print(f"{name}: no recession forecast in its last {CHECKED_SEASONS} seasons")
    table = pd.DataFrame.from_dict(rows, orient="index").sort_values("regression all", ascending=False)
    table.loc["median"] = table.median(numeric_only=True)
    print(table.round(2).assign(k=table["k"].round(3)).to_string(na_rep=""))
    under, inside, over = np.mean(checks, 0)
    print(f"\nOf {len(checks)} lowest flows: {under:.0%} under p10, {inside:.0%} in the band, {over:.0%} over p90.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    main(parser.parse_args().data)
