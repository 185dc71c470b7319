"""SynHydro's generators, for synthetic.py and synthetic_speed.py. Run by the peers' Python (peers-synthetic.txt).

Prints the CPU seconds taken to fit and generate. With --out it also writes the series as the judge reads them.
"""

import argparse
import logging
import time
import warnings

import pandas as pd
import synhydro

PEERS = {"kirsch": synhydro.KirschGenerator, "matalas": synhydro.MatalasGenerator, "sparta": synhydro.SPARTAGenerator}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("record")
    parser.add_argument("peer", choices=PEERS)
    parser.add_argument("--series", type=int, required=True)
    parser.add_argument("--years", type=int, required=True)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)

    record = pd.read_csv(options.record, index_col="date").clip(lower=0)
    dates = pd.period_range(record.index[0], periods=12 * options.years, freq="M")
    # SynHydro works in calendar years, so it is shown the record with each October relabelled as a January.
    record.index = pd.date_range(f"{dates[0].year + 1}-01-01", periods=len(record), freq="MS")

    began = time.process_time()
    generator = PEERS[options.peer]()
    generator.fit(record)
    ensemble = generator.generate(n_realizations=options.series, n_years=options.years, seed=options.seed)
    print(time.process_time() - began)

    if options.out:
        rows = "".join(f"#,{date}{',%.6f' * record.shape[1]}\n" for date in dates)
        with open(options.out, "w") as file:
            file.write(",".join(["series", "date", *record.columns]) + "\n")
            for number, one in enumerate(ensemble.data_by_realization.values(), 1):
                flows = one[record.columns].to_numpy().clip(0)
                file.write(rows.replace("#", str(number)) % tuple(flows.ravel().tolist()))


if __name__ == "__main__":
    main()
