"""The time of all the models together, against that of one AutoARIMA fit to the same monthly record.

    forecast_speed.py FOLDER... [--every N] [--peer-python PYTHON]

Times are CPU seconds on one thread, after a warm-up that loads and compiles everything. The first forecast is issued
in the last April of a basin's test years (see forecast_records.py). The update is from its stored fits: with 15 days
of May where the inflow is daily, else with April. The peer fits the record up to that April.
"""

import os

os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")

import argparse
import subprocess
import tempfile
import time
from pathlib import Path

import pandas as pd
from forecast_records import basins

from caudal.forecast.forecaster import Forecaster

PEER_SCRIPT = Path(__file__).with_name("forecast_peer.py")
JOBS = ["first", "update"]


def seconds(work):
    began = time.process_time()
    work()
    return time.process_time() - began


def peer_seconds(record, peer_python):
    with tempfile.TemporaryDirectory() as scratch:
        record.monthly()[["inflow_hm3"]].to_csv(file := Path(scratch, "record.csv"))
        return float(subprocess.run([peer_python, PEER_SCRIPT, "time", file], capture_output=True, check=True).stdout)


def update(record, issue, stored):
    Forecaster(record.at_issue(issue, 15 if record.has("inflow_hm3", daily=True) else 0), stored=stored).issue()


def measure(record, april, peer_python):
    first = Forecaster(record.before(april))
    times = {"AutoARIMA": peer_seconds(first.record, peer_python), "first": seconds(first.issue)}
    stored = first.fits()
    times["update"] = min(seconds(lambda: update(record, april + 1, stored)) for _ in range(3))
    return times | {"fits_kB": sum(map(len, stored.values())) / 1000}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--every", type=int, default=8, help="take every Nth basin")
    parser.add_argument("--peer-python", default=".venv-peers/bin/python")
    args = parser.parse_args()
    rows = {}
    for folder in args.folders:
        for basin in basins(folder, args.every):
            record, april = basin.record, basin.last - (basin.last.month - 4) % 12
            if not rows:
                update(record, april, None)
            rows[basin.id] = {"years": (april - record.start).n // 12} | measure(record, april, args.peer_python)
    table = pd.DataFrame(rows).T
    table.loc["mean"] = table.mean()
    ratios = table[JOBS].div(table["AutoARIMA"], axis=0)
    print(table.join(ratios.add_suffix("_ratio")).round(3).to_string())


if __name__ == "__main__":
    main()
