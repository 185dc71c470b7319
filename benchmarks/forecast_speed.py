"""The time of all the models together, against that of one AutoARIMA fit to the same monthly record.

    forecast_speed.py SHARED [--every N] [--peer-python PYTHON]

Times are CPU seconds on one thread, after a warm-up that loads and compiles everything. The first forecast is issued
in the last April of a basin's test years, and the update in May, from its stored fits. The hindcast covers the twelve
years up to then, or as many as follow the record's first six. The peer fits the record up to that April.
"""

import os

os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")

import argparse
import subprocess
import tempfile
import time
from pathlib import Path

import pandas as pd

from caudal.forecast.forecaster import Forecaster
from caudal.verification.hindcast import hindcast
from ingest import read_record

PEER_SCRIPT = Path(__file__).with_name("forecast_peer.py")
LIMITS = {"first": 0.5, "update": 0.02, "hindcast": 2.0}


def seconds(work):
    began = time.process_time()
    work()
    return time.process_time() - began


def peer_seconds(record, peer_python):
    with tempfile.TemporaryDirectory() as scratch:
        record.monthly()[["inflow_hm3"]].to_csv(file := Path(scratch, "record.csv"))
        return float(subprocess.run([peer_python, PEER_SCRIPT, "time", file], capture_output=True, check=True).stdout)


def measure(record, april, peer_python):
    first = Forecaster(record.before(april))
    times = {"AutoARIMA": peer_seconds(first.record, peer_python), "first": seconds(first.issue)}
    stored = first.fits()
    times["update"] = min(
        seconds(lambda: Forecaster(record.before(april + 1), stored=stored).issue()) for _ in range(3)
    )
    times["hindcast"] = seconds(lambda: hindcast(record, max(april - 143, record.start + 72), april))
    return times | {"fits_kB": sum(map(len, stored.values())) / 1000}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("shared", type=Path)
    parser.add_argument("--every", type=int, default=8, help="take every Nth basin")
    parser.add_argument("--peer-python", default=".venv-peers/bin/python")
    args = parser.parse_args()
    rows = {}
    for folder in (args.shared / "data/daily", args.shared / "data/spain_monthly"):
        for basin in pd.read_csv(folder / "catalog.csv").iloc[:: args.every].itertuples():
            record = read_record(folder / f"{basin.id}.csv", area_km2=basin.area_km2, latitude=basin.latitude)
            last = pd.Period(basin.test_to, "M")
            april = last - (last.month - 4) % 12
            if not rows:
                Forecaster(record).issue(april)
            rows[basin.id] = {"years": (april - record.start).n // 12} | measure(record, april, args.peer_python)
    table = pd.DataFrame(rows).T
    table.loc["mean"] = table.mean()
    ratios = table[list(LIMITS)].div(table["AutoARIMA"], axis=0)
    print(table.join(ratios.add_suffix("_ratio")).round(3).to_string())
    for job, limit in LIMITS.items():
        each = ratios[job].drop("mean")
        print(
            f"{job}: {ratios[job]['mean']:.3f} of the peer over all basins, {each.max():.3f} at worst; "
            f"{(each <= limit).sum()} of {len(each)} within {limit}"
        )


if __name__ == "__main__":
    main()
