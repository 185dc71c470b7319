"""What conditioning on the present is worth, with no forecast to follow.

    synthetic_conditioning.py FOLDER

Each NAME.csv in FOLDER is a system. Each generator is fitted without its last 15 years, and then continues it from each
month of the first 14. For the totals of 1, 3, 6 and 12 months it prints the CRPS skill over the same generator running
free, and the share of outcomes from p10 to p90, as means over sites and then systems.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from synthetic_systems import systems_in

from caudal.synthetic import GENERATORS, SystemRecord
from caudal.verification import crps

KEPT_BACK_MONTHS, SERIES = 180, 200
SPANS = np.array([1, 3, 6, 12])


def skill_and_coverage(generator, table):
    whole, early = SystemRecord.from_table(table), SystemRecord.from_table(table.iloc[:-KEPT_BACK_MONTHS])
    fit, cases = generator.fit(early), []
    free = fit.sample(early.issue, 24, SERIES)
    for step in range(KEPT_BACK_MONTHS - 12):
        observed = whole.window(early.issue + step, 12).cumsum(0)[SPANS - 1]
        made = fit.sample(early.issue + step, 12, SERIES, seed=step, past=whole).cumsum(1)[:, SPANS - 1]
        blind = free[:, step % 12 : step % 12 + 12].cumsum(1)[:, SPANS - 1]
        low, high = np.quantile(made, (0.1, 0.9), axis=0)
        cases.append(
            [
                *(crps(np.moveaxis(one, 0, -1), observed) for one in (made, blind)),
                (low <= observed) & (observed <= high),
            ]
        )
    conditioned, unconditioned, inside = np.mean(cases, 0)
    return np.concatenate([(1 - conditioned / unconditioned).mean(1), inside.mean(1)])


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    tables = systems_in(parser.parse_args().folder).values()
    rows = {name: np.mean([skill_and_coverage(one, table) for table in tables], 0) for name, one in GENERATORS.items()}
    print(pd.DataFrame(rows, pd.MultiIndex.from_product([["skill", "inside"], SPANS])).T.round(2).to_string())


if __name__ == "__main__":
    main()
