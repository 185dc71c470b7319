"""How often the quality checks flag real records, and how many planted faults they find.

    python benchmarks/quality_flags.py [FOLDER]

FOLDER holds spain_monthly/, daily/ and multisite/; it is ../shared/data by default. The faults are simulated.
"""

import sys
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from caudal.record import Record
from caudal.record.assembly import make_record
from caudal.record.quality import quality_flags
from ingest import read_record, read_sites

TRIALS = 4
# Name: the kind of flag expected, the months changed (None: to the end) and their factor (None: the first repeats).
FAULTS: dict[str, tuple[str, int | None, float | None]] = {
    "one month × 10": ("spike", 1, 10),
    "one month × 100": ("spike", 1, 100),
    "one month × 1000": ("spike", 1, 1000),
    "8 months stuck": ("flat", 8, None),
    "a year × 1000": ("scale", 12, 1000),
    "a year ÷ 1000": ("scale", 12, 0.001),
    "5 years × 35 (cfs)": ("scale", 60, 35.3),
    "to the end × 1000": ("scale", None, 1000),
    "to the end × 35 (cfs)": ("scale", None, 35.3),
    "to the end × 2.6 (hm³ for m³/s)": ("scale", None, 2.63),
}


def real_records(folder: Path) -> Iterator[tuple[str, Record]]:
    for path in sorted([*folder.glob("spain_monthly/*.csv"), *folder.glob("daily/*.csv")]):
        if path.name != "catalog.csv":
            yield path.stem, read_record(path)
    for path in sorted(folder.glob("multisite/*.csv")):
        if path.stem in ("colorado", "delaware"):
            yield from ((str(site), make_record(flows)) for site, flows in read_sites(path).items())


def is_found(record: Record, fault: str, rng: np.random.Generator) -> bool:
    kind, months, factor = FAULTS[fault]
    flows = record.by_month["inflow_hm3"].copy()
    first = int(rng.choice(np.flatnonzero(flows[: -(months or 12)] > 0)[24:]))
    span = slice(first, months and first + months)
    flows[span] = flows[first] if factor is None else flows[span] * factor
    spoilt = replace(record, by_month={**record.by_month, "inflow_hm3": flows}, by_day={})
    start, end = ((record.start + at).start_time.date() for at in (first, first + (months or len(flows) - first) - 1))
    return any(
        (flag.variable, flag.kind) == ("inflow_hm3", kind)
        and (months is None or (start <= flag.last and flag.first <= end))
        for flag in quality_flags(spoilt)
    )


def main() -> None:
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).resolve().parents[2] / "shared" / "data"
    records = dict(real_records(folder))
    months = sum(int(np.isfinite(record.flow_hm3).sum()) for record in records.values())
    days = sum(int(np.isfinite(record.by_day.get("inflow_hm3", [])).sum()) for record in records.values())
    print(f"{len(records)} records, {months:,} months and {days:,} days of inflow. Flags on them as published:")
    counts: Counter[tuple[str, str, str]] = Counter()
    for name, record in records.items():
        for flag in quality_flags(record):
            counts[flag.variable, flag.step, flag.kind] += 1
            if flag.kind != "negative":
                print(f"  {name} {flag.variable} {flag.first} to {flag.last}, {flag.kind}: {flag.message}")
    for key, count in sorted(counts.items()):
        print(f"{' '.join(key):30} {count:5}")
    print(f"\nPlanted faults found, of {TRIALS * len(records)} each:")
    rng = np.random.default_rng(0)
    for fault in FAULTS:
        found = [is_found(record, fault, rng) for record in records.values() for _ in range(TRIALS)]
        print(f"{fault:32} {np.mean(found):5.0%}")


if __name__ == "__main__":
    main()
