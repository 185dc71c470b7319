"""How many planted faults the check of recent values finds, and how often it doubts real records.

    python benchmarks/doubtful_values.py FOLDER... [--every N]

Each FOLDER holds one CSV a record. Every Nth of each record's last 240 months is judged as the newest, from earlier
data alone: as published, and with a simulated fault. In a daily record the fault is put in the days, and the month is
also judged on its 15th. A fault in an inflow of zero changes nothing, and is not counted.
"""

import argparse
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from caudal.record.doubt import find_suspects
from ingest import read_record

CFS = 35.3


def scaled(record, factor, days=None, until=0):
    """With the last month's inflow, or that of some last days, multiplied."""
    months = record.by_month["inflow_hm3"].copy()
    if days is None:
        months[-1] *= factor
        return replace(record, by_month={**record.by_month, "inflow_hm3": months})
    flow = record.by_day["inflow_hm3"].copy()
    flow[-days : -until or None] *= factor
    daily = replace(record, by_day={**record.by_day, "inflow_hm3": flow})
    for at in (-2, -1):
        months[at] += daily.days_of("inflow_hm3", record.start + len(record) + at).sum()
        months[at] -= record.days_of("inflow_hm3", record.start + len(record) + at).sum()
    return replace(daily, by_month={**record.by_month, "inflow_hm3": months})


def cases(record, issue):
    """The name of each case, and its record."""
    past = record.before(issue)
    days = (issue - 1).days_in_month if record.by_day else None
    yield "true, on the 1st", past
    if past.flow_hm3[-1] > 0:
        yield "newest month × 10", scaled(past, 10, days)
        yield "newest month ÷ 10", scaled(past, 0.1, days)
    if record.by_day:
        under_way = record.at_issue(issue, 15)
        yield "true, on the 15th", under_way
        if (under_way.by_day["inflow_hm3"][-36:] > 0).all():
            yield "15 days × 10", scaled(under_way, 10, 15)
            yield "15 days ÷ 10", scaled(under_way, 0.1, 15)
            yield "last 5 days × 10", scaled(under_way, 10, 5)
            yield "3 weeks in cfs, going on", scaled(under_way, CFS, 21)
            yield "3 weeks in cfs, now over", scaled(under_way, CFS, 35, 14)


def main(folder, every):
    flagged = defaultdict(list)
    for path in sorted(set(folder.glob("*.csv")) - {folder / "catalog.csv"}):
        record = read_record(path)
        for issue in (record.issue - back for back in range(1, min(240, len(record) - 96), every)):
            if np.isnan(record.before(issue).flow_hm3[-1]):
                continue
            for name, case in cases(record, issue):
                suspects = find_suspects(case)
                newest = [one for one in suspects if one.last >= (issue - 1).start_time.date()]
                flagged[name].append(any(one.variable == "inflow_hm3" for one in newest))
                if name.startswith("true"):
                    flagged[f"{name}: any value, older ones too"].append(bool(suspects))
    print(folder.name)
    for name, flags in flagged.items():
        print(f"  {name:48} {np.mean(flags):6.1%} of {len(flags)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--every", type=int, default=1)
    arguments = parser.parse_args()
    for folder in arguments.folders:
        main(folder, arguments.every)
