"""Whether the total of a system's joint traces is calibrated.

    joint_traces.py FOLDER --system A,B,C [--system ...] [--from YYYY-MM] [--to YYYY-MM] [--model blend]

FOLDER holds a record NAME.csv for each basin, in any layout that `caudal inspect` reads. Each month, every basin is
forecast from its past and the traces are joined. For the system's total it prints the share of outcomes from p10 to
p90, the share under p10 and the CRPS in hm³, beside traces joined at random and in order of size, and the basins' own.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from caudal import Forecaster, NotEnoughData
from caudal.forecast.joint import join_traces
from caudal.record.reference import window
from caudal.verification import crps, rank_interval, share_below
from ingest import read_record


def scores(traces, observed):
    ranks = rank_interval(traces, observed)
    under_p10 = share_below(ranks, 0.1).mean()
    return share_below(ranks, 0.9).mean() - under_p10, under_p10, np.mean(crps(traces, observed))


def cases(records, issues, model):
    forecasters, rng = (
        {site: Forecaster(one, check_values=False) for site, one in records.items()},
        np.random.default_rng(0),
    )
    for issue in issues:
        try:
            joint = join_traces(records, {site: one.forecast(model, issue) for site, one in forecasters.items()})
        except NotEnoughData:
            continue
        spans = {"1 month": 1, "3 months": 3, "6 months": 6, "rest of year": 12 - (issue.month - 10) % 12}
        for span, months in spans.items():
            observed = np.array([window(record, issue, months).sum() for record in records.values()])
            if np.isfinite(observed).all() and months <= joint.flows_hm3.shape[1]:
                totals = joint.flows_hm3[:, :months].sum(1).T
                yield span, "each basin", *scores(totals, observed)
                ways = {"joint": totals, "at random": rng.permuted(totals, axis=1), "by size": np.sort(totals)}
                yield from ((span, way, *scores(traces.sum(0), observed.sum())) for way, traces in ways.items())


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--system", action="append", required=True, help="its basins, parted by commas")
    parser.add_argument("--from", dest="first", default="2008-10")
    parser.add_argument("--to", dest="last", default="2020-09")
    parser.add_argument("--model", default="blend")
    options = parser.parse_args()
    issues, tables = pd.period_range(options.first, options.last, freq="M"), {}
    for system in options.system:
        records = {site: read_record(options.folder / f"{site}.csv") for site in system.split(",")}
        tables[system] = pd.DataFrame(
            cases(records, issues, options.model), columns=["span", "joined", "inside", "under p10", "CRPS"]
        )
        if tables[system].empty:
            parser.error(f"{system}: no month from {options.first} to {options.last} has all their inflows")
    for name, table in (*tables.items(), ("All the systems", pd.concat(tables))):
        by_span = table.groupby(["joined", "span"], sort=False).mean().unstack(sort=False)
        by_span["inside", "all"], by_span["under p10", "all"] = (
            table.groupby("joined")[["inside", "under p10"]].mean().reindex(by_span.index).T.to_numpy()
        )
        print(f"\n{name}\n{by_span.T.sort_index(level=0, sort_remaining=False).round(3).to_string()}")


if __name__ == "__main__":
    main()
