"""The blend's forecasts of a season's total beside an agency's, on any folder of records (see forecast_records.py).

The folder's official.csv has a row a forecast: `id`, `agency`, `issue` (the 1st of a month), `season_first` and
`season_last` (YYYY-MM), and `p10_hm3`, `p50_hm3` and `p90_hm3`. `ratio` is our pinball loss over theirs at the levels
that they gave, for each basin, then averaged: under 1 is better.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from forecast_records import basins

from caudal import Forecaster
from caudal.record.reference import window
from caudal.verification.ensemble import quantile_score

LEVELS = np.array([0.1, 0.5, 0.9])


def cases(record, official):
    forecaster = Forecaster(record, check_values=False)
    for row in official.itertuples():
        issue, first, last = (pd.Period(month, "M") for month in (row.issue, row.season_first, row.season_last))
        flows, lead = window(record, first, (last - first).n + 1), (first - issue).n
        to_come = forecaster.forecast("blend", issue).traces_hm3[:, max(lead, 0) : (last - issue).n + 1].sum(1)
        ours = flows[: max(-lead, 0)].sum() + np.quantile(to_come, LEVELS)
        theirs, came = np.array([row.p10_hm3, row.p50_hm3, row.p90_hm3]), flows.sum()
        losses = (quantile_score(band, came, LEVELS)[np.isfinite(theirs)].mean() for band in (ours, theirs))
        yield row.agency, issue.month, row.id, *losses, ours[0] <= came <= ours[2]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--years", nargs=2, type=int, default=(1999, 2018), help="the first and last to score")
    parser.add_argument("--every", type=int, default=1, help="take one basin in this many")
    args = parser.parse_args()
    official = pd.read_csv(args.folder / "official.csv", dtype={"id": str}).dropna(subset="p50_hm3")
    official = official[official["issue"].str[:4].astype(int).between(*args.years)]
    rows = [
        case
        for basin in basins(args.folder, args.every)
        for case in cases(basin.record, official[official.id == basin.id])
    ]
    columns = ["agency", "month", "basin", "ours", "theirs", "cover"]
    means = pd.DataFrame(rows, columns=columns).dropna().groupby(columns[:3]).mean()
    table = means.assign(ratio=means["ours"] / means["theirs"])[["ratio", "cover"]]
    print(table.groupby(columns[:2]).mean().round(3).to_string())


if __name__ == "__main__":
    main()
