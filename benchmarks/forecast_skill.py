"""The skill and calibration of the models on any folder of records (see forecast_records.py).

Skill is 1 - CRPS / CRPS of the same months in the latest 30 earlier years, for each basin, then averaged. `year` is the
rest of the hydrological year, issued in its fourth to ninth months. `cover` is the share of outcomes from p10 to p90
and `under` that below p10. A forecast that a model does not make scores as climatology.
"""

import os

os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")

import argparse
import subprocess
import tempfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from forecast_records import basins

from caudal import NotEnoughData
from caudal.core.months import first_day, months_into_year
from caudal.record.reference import earlier_windows, window
from caudal.verification.ensemble import crps_of_sorted, rank_interval, share_below
from caudal.verification.hindcast import hindcast
from ingest import read_weather

LEVELS = np.arange(1, 100) / 100
NEW_GAUGE_MONTHS = 36


def as_given(basin, args):
    """The record that the models get."""
    record = basin.record
    by_month, by_day = dict(record.by_month), dict(record.by_day)
    if args.flow_years:
        opening = basin.first - 12 * args.flow_years
        days = (first_day(opening) - first_day(record.start)).astype(int)
        for series, count in ((by_month, (opening - record.start).n), (by_day, days)):
            if (flow := series.get("inflow_hm3")) is not None:
                series["inflow_hm3"] = np.where(np.arange(len(flow)) < count, np.nan, flow)
    if args.flow_alone:
        by_month, by_day = ({k: v for k, v in series.items() if k == "inflow_hm3"} for series in (by_month, by_day))
    record = replace(record, by_month=by_month, by_day=by_day)
    return record.with_weather(read_weather(args.weather / f"{basin.id}.csv")) if args.weather else record


def peer_percentiles(record, issues, python):
    with tempfile.TemporaryDirectory() as scratch:
        given, out = Path(scratch, "record.csv"), Path(scratch, "out.csv")
        record.monthly()[["inflow_hm3"]].to_csv(given)
        options = ["--from", str(issues[0]), "--to", str(issues[-1]), "--out", out]
        subprocess.run([python, Path(__file__).with_name("forecast_peer.py"), "hindcast", given, *options], check=True)
        return pd.read_csv(out)


def cases(record, issues, percentiles):
    keys = percentiles[["model", "issue", "months"]].itertuples(index=False, name=None)
    made = dict(zip(keys, percentiles.filter(regex=r"p\d\d").to_numpy(), strict=True))
    for issue in issues:
        gone = months_into_year(issue, record.year_start)
        for target, months in ({"1": 1, "3": 3, "6": 6} | ({"year": 12 - gone} if 3 <= gone <= 8 else {})).items():
            flows = window(record, issue - 1, months + 1)
            with suppress(NotEnoughData):
                reference = np.quantile(earlier_windows(record, issue, months).sum(1), LEVELS)
                for model in percentiles["model"].unique() if np.isfinite(flows).all() else ():
                    forecast, came = made.get((model, str(issue), months), reference), flows[1:].sum()
                    under, within = (share_below(rank_interval(forecast, came), level) for level in (0.1, 0.9))
                    losses = (crps_of_sorted(quantiles, came, LEVELS) for quantiles in (forecast, reference))
                    yield model, target, *losses, within - under, under, forecast is not reference


def score(basin, args):
    issues = pd.period_range(basin.first, basin.last)[: NEW_GAUGE_MONTHS if args.flow_years else None]
    record = as_given(basin, args)
    percentiles = hindcast(record, issues[0], issues[-1], models=args.model, known_days=args.known_days).percentiles()
    if args.peer_python:
        percentiles = pd.concat([percentiles, peer_percentiles(record, issues, args.peer_python)])
    columns = ["model", "target", "loss", "reference", "cover", "under", "issued"]
    means = pd.DataFrame(cases(basin.record, issues, percentiles), columns=columns).groupby(columns[:2]).mean()
    return means.assign(skill=1 - means["loss"] / means["reference"])[["skill", *columns[4:]]]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--model", action="append", help="by default, all")
    parser.add_argument("--every", type=int, default=1, help="take one basin in this many")
    parser.add_argument("--known-days", type=int, default=0, help="as if so many days of each issue month were known")
    parser.add_argument("--flow-years", type=int, help="a new gauge: so many years of inflow, then three years tested")
    parser.add_argument("--flow-alone", action="store_true", help="without rain, temperature or snow")
    parser.add_argument("--weather", type=Path, help="a folder with each basin's weather forecasts, as <id>.csv")
    parser.add_argument("--peer-python", help="also score AutoARIMA, with this interpreter (peers-forecast.txt)")
    args = parser.parse_args()
    scores = {(basin.half, basin.id): score(basin, args) for basin in basins(args.folder, args.every)}
    table = pd.concat(scores, names=["half", "basin"])
    for levels in (["model", "target"], ["half", "model", "target"]):
        print(table.groupby(levels).mean().unstack().round(3).to_string(), end="\n\n")


if __name__ == "__main__":
    main()
