"""A folder of records for the forecast benchmarks: one <id>.csv a basin, as `caudal inspect` reads them.

An optional catalog.csv lists them by `id`, with any of `area_km2`, `latitude`, `test_from` and `test_to` (YYYY-MM).
Without those months, the last twelve years are tested, or as many as follow the first eight.
"""

from dataclasses import dataclass

import pandas as pd

from caudal.record import Record
from ingest import read_record


@dataclass(frozen=True)
class Basin:
    id: str
    half: str
    record: Record
    first: pd.Period
    last: pd.Period


def basins(folder, every=1):
    """The first, third, fifth... are the design half, on which the blend's constants were chosen."""
    catalogue = folder / "catalog.csv"
    names = [file.stem for file in sorted(folder.glob("*.csv"))]
    table = pd.read_csv(catalogue, dtype={"id": str}) if catalogue.exists() else pd.DataFrame({"id": names})
    if table.empty:
        raise SystemExit(f"{folder} has no .csv records")
    for number, row in table.iloc[::every].iterrows():
        given = row.dropna()
        record = read_record(folder / f"{given.id}.csv", area_km2=given.get("area_km2"), latitude=given.get("latitude"))
        last = pd.Period(given.get("test_to", record.issue - 1), "M")
        first = pd.Period(given.get("test_from", max(last - 143, record.start + 96)), "M")
        yield Basin(given.id, "confirm" if number % 2 else "design", record, first, last)
