"""Random faults against a running service, with its real leases and retries, and the time it takes to recover.

    python -m benchmarks.faults [--faults 100] [--seed 1] [--only kill_the_service]

Half of the faults fall on SQLite and half on PostgreSQL, side by side. The basins are simulated. Filling the disk
needs the right to mount a small one, and is left out, saying so, without it.
"""

import argparse
import random
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd

from tests.harness import faults
from tests.harness.drill import SYSTEMS, running_drill

LIMIT_SECONDS = 60
LONGEST_OUTAGE_SECONDS = 20


def drill_on(backend: str, count: int, seed: int, only: str | None) -> list[dict[str, object]]:
    rng, rows = random.Random(f"{backend} {seed}"), []
    with tempfile.TemporaryDirectory() as folder, running_drill(Path(folder), backend) as drill:
        possible = [fault for fault in faults.FAULTS if drill.postgres or fault is not faults.restart_postgresql]
        if not drill.small_disk:
            print("No disk can be mounted here, so none is filled.", file=sys.stderr)
            possible.remove(faults.fill_the_disk)
        possible = [fault for fault in possible if only in (None, fault.__name__)]
        # Drawn like cards, so that every kind occurs.
        deck = [fault for _ in range(count) for fault in rng.sample(possible, len(possible))]
        for number, fault in enumerate(deck[:count], 1):
            fault(drill, rng.choice(list(SYSTEMS)), LONGEST_OUTAGE_SECONDS * rng.random() ** 2)
            seconds = drill.recover()
            print(f"{backend} {number}/{count}: {fault.__name__}, whole again in {seconds:.1f} s", file=sys.stderr)
            rows.append({"database": backend, "fault": fault.__name__.replace("_", " "), "seconds": seconds})
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--faults", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", choices=[fault.__name__ for fault in faults.FAULTS], metavar="FAULT")
    options = parser.parse_args()
    shares = {"sqlite": options.faults // 2, "postgresql": options.faults - options.faults // 2}
    with ThreadPoolExecutor(2) as pool:
        drills = [
            pool.submit(drill_on, backend, count, options.seed, options.only) for backend, count in shares.items()
        ]
        table = pd.DataFrame([row for drill in drills for row in drill.result()])
    print(table.pivot_table("seconds", "fault", "database", ["count", "max"]).round(1).to_string())
    late = int((table.seconds > LIMIT_SECONDS).sum())
    print(
        f"{len(table)} faults; median {table.seconds.median():.1f} s, longest {table.seconds.max():.1f} s; {late} late"
    )
    sys.exit(bool(late))


if __name__ == "__main__":
    main()
