"""Every generator beside SynHydro's, on the systems of a folder.

    synthetic.py FOLDER [--judge SCRIPT] [--others] [--seeds N] [--peer-python PYTHON]

Each NAME.csv in FOLDER is a system. Each generator writes 200 series as long as the record, ours through `caudal
generate`: the default with N seeds and the rest with seed 0. They are scored by the statistics of `caudal validate`, or
by an independent judge's `judge(record, series)`; the exit status then says whether the default stayed within its
limits with every seed. With --others, FOLDER holds the folders of single basins that synthetic_systems.py groups.
"""

import argparse
import runpy
import shutil
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import pandas as pd
from synthetic_systems import other_systems, systems_in

from caudal.synthetic import DEFAULT_GENERATOR, GENERATORS
from caudal.synthetic.statistics import STATISTICS, error, measure

SERIES = 200
PEERS = ("kirsch", "matalas", "sparta")
PEER_SCRIPT = Path(__file__).with_name("synthetic_peers.py")
GUARDS = {"cross_site": (0, 0.05), "copied": (0, 0.10), "variety": (0.9, float("inf")), "peak": (1.1, 2.5)}
LARGEST_MEAN_ERROR = 0.115


def own_judge(record, series):
    observed = pd.read_csv(record, index_col="date").clip(lower=0)
    made = pd.read_csv(series)[observed.columns].to_numpy().reshape(-1, *observed.shape)
    seen, mean = observed.notna().to_numpy(), observed.mean().to_numpy()
    theirs, ours = measure(observed.to_numpy()[None], seen, mean), measure(made, seen, mean)
    errors = pd.DataFrame({name: error(STATISTICS[name], ours[name], values) for name, values in theirs.items()}).mean()
    return {**errors, "overall": errors.mean()}


def scores(options, systems, models):
    """One row a generator, seed and system. A peer that fails on a system has none."""
    judge, rows = runpy.run_path(options.judge)["judge"] if options.judge else own_judge, {}
    with tempfile.TemporaryDirectory() as folder:
        record, out = Path(folder, "record.csv"), Path(folder, "series.csv")
        for system, table in systems.items():
            table.to_csv(record)
            for model in models:
                for seed in range(options.seeds if model == DEFAULT_GENERATOR else 1):
                    ours = [sys.executable, "-m", "service", "generate", record, "--model", model]
                    program = ours if model in GENERATORS else [options.peer_python, PEER_SCRIPT, record, model]
                    size = ["--series", SERIES, "--years", len(table) // 12, "--seed", seed, "--out", out]
                    done = subprocess.run(list(map(str, program + size)), capture_output=True, text=True)
                    if done.returncode:
                        print(f"{model} failed on {system}: {done.stderr.splitlines()[-1]}", flush=True)
                        if model in GENERATORS:
                            sys.exit(1)
                        continue
                    # The judge's skew of a month that is always dry warns, and counts as zero.
                    with warnings.catch_warnings(action="ignore"):
                        rows[model, seed, system] = judge(record, out)
            print(f"{system}: {table.shape[1]} sites, {len(table) // 12} years", flush=True)
    return pd.DataFrame(rows).T.rename_axis(["model", "seed", "system"])


def misses(found):
    default = found.loc[DEFAULT_GENERATOR]
    worst = default["overall"].groupby("system").max()
    rivals = found["overall"].drop(DEFAULT_GENERATOR, level="model").groupby("system").min()
    missed = [f"{name} is out of range" for name, bounds in GUARDS.items() if not default[name].between(*bounds).all()]
    missed += [f"another generator is better on {system}" for system in worst.index[worst > rivals]]
    if default["overall"].groupby("seed").mean().max() > LARGEST_MEAN_ERROR:
        missed.append(f"the mean error is above {LARGEST_MEAN_ERROR}")
    return missed


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--judge")
    parser.add_argument("--others", action="store_true")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--peer-python", default=".venv-peers/bin/python")
    options = parser.parse_args()
    systems = (other_systems if options.others else systems_in)(options.folder)
    peers = PEERS[:1] if options.others else PEERS
    if not shutil.which(options.peer_python):
        print(f"There is no {options.peer_python}, so SynHydro is left out.")
        peers = ()
    found = scores(options, systems, [*GENERATORS, *peers])

    overall = found["overall"].unstack("system", sort=False)[list(systems)]
    print("\nOverall error\n", overall.assign(mean=overall.mean(axis=1, skipna=False)).round(3).to_string())
    by_statistic = found.xs(0, level="seed").groupby("model", sort=False).mean().T
    print("\nMean over the systems, with seed 0\n", by_statistic.round(3).to_string())
    if options.judge:
        guards = found.loc[DEFAULT_GENERATOR][list(GUARDS)].groupby("system", sort=False).agg(["min", "max"])
        print(f"\nThe guards of {DEFAULT_GENERATOR}, over the seeds\n", guards.round(3).to_string())
    if options.judge and not options.others:
        sys.exit("; ".join(misses(found)) or print("\nEvery target is met with every seed."))


if __name__ == "__main__":
    main()
