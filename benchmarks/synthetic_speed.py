"""The default generator's speed beside SynHydro's Kirsch, its memory, and what a system costs the service.

    synthetic_speed.py FILE [--large FILE] [--peer-python PYTHON]

FILE has a date and a column of monthly hm³ a site, in whole years from October; --large is that of the memory test.
Times are CPU seconds on one thread. In the race each side runs in a fresh process, seven times by turns, and is timed
from the fit to the series in memory. The memory test writes about 140 MB a site to the temporary folder.
"""

import os

os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import pandas as pd

from caudal import forecast_inflow, make_record
from caudal.reservoir import Reservoir, assess_risk
from caudal.synthetic import system_scenarios, validate_generators

PEER_SCRIPT = Path(__file__).with_name("synthetic_peers.py")
OURS = """
import sys, time
import pandas as pd
from caudal import generate

table = pd.read_csv(sys.argv[1])
began = time.process_time()
generate(table, series=1000, years=50)
print(time.process_time() - began)
"""


def reported_seconds(*command):
    return float(subprocess.run(list(map(str, command)), capture_output=True, check=True).stdout)


def whole_process(*command):
    """Its CPU seconds, and its peak resident megabytes."""
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def seconds(work):
    began = time.process_time()
    work()
    return time.process_time() - began


def service_costs(record):
    table = pd.read_csv(record, index_col="date", parse_dates=True).to_period("M")
    records = {site: make_record(table[site].to_frame("inflow_hm3")) for site in table}
    forecasts = {site: forecast_inflow(one, model="climatology") for site, one in records.items()}
    for sites in (list(records)[:1], list(records)):
        some = {site: records[site] for site in sites}
        scenarios = median(seconds(lambda some=some: system_scenarios(some, forecasts)) for _ in range(5))
        validation = seconds(lambda some=some: validate_generators(some))
        print(f"{len(sites)} site(s): scenarios {scenarios:.3f} s, validation {validation:.2f} s")
    made = system_scenarios(records)
    reservoir = Reservoir(capacity_hm3=250, reserve_hm3=50, demand=[{"name": "town", "monthly_hm3": 12}])
    risk = median(seconds(lambda: assess_risk(reservoir, made.flows_hm3[..., 0], made.start, 120)) for _ in range(5))
    print(f"risk of one reservoir, 200 scenarios of 60 months: {risk:.3f} s")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("file", type=Path)
    parser.add_argument("--large", type=Path)
    parser.add_argument("--peer-python", default=".venv-peers/bin/python")
    options = parser.parse_args()
    record, large = options.file, options.large or options.file
    size = ("--series", 1000, "--years", 50)
    kirsch = (options.peer_python, PEER_SCRIPT, record, "kirsch", *size)
    generate = (sys.executable, "-m", "service", "generate")

    turns = [(reported_seconds(sys.executable, "-c", OURS, record), reported_seconds(*kirsch)) for _ in range(7)]
    ours, theirs = map(median, zip(*turns, strict=True))
    print(f"1,000 series × 50 years: ours {ours:.2f} s, Kirsch {theirs:.2f} s, {theirs / ours:.1f} times")
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "series.csv")
        ours, theirs = whole_process(*generate, record, *size, "--out", out)[0], whole_process(*kirsch, "--out", out)[0]
        print(f"with start-up and the CSV file: ours {ours:.2f} s, Kirsch {theirs:.2f} s, {theirs / ours:.1f} times")
        cpu, peak = whole_process(*generate, large, "--series", 10_000, "--years", 100, "--out", out)
        print(f"10,000 × 100 years: peak {peak:.0f} MB, {cpu:.0f} s, file {out.stat().st_size / 1e9:.2f} GB")
    service_costs(record)


if __name__ == "__main__":
    main()
