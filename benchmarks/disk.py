"""The disk that a year of daily updates takes, against the same year arriving a month at a time.

    python -m benchmarks.disk [FILE] [--postgres] [--rain-lag 3] [--models blend]

By default the record is simulated: twenty years of daily flow, rain and temperature. The basin has a reservoir and
every default setting. PostgreSQL is vacuumed after each arrival, as autovacuum would over a day.
"""

import argparse
import json
import tempfile
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np
import pandas as pd
from sqlalchemy import func, select, text

from db.database import Database
from db.schema import migrate
from db.tables import AlertEventRow
from ingest import read_record
from service.monitoring.status import job_problems
from tests.harness.inline import basin_toml, configure, drain
from tests.harness.postgres import Postgres
from tests.rivers import daily_table

RESERVOIR = 'reservoir = { capacity_hm3 = 100, demand = [{ name = "town", monthly_hm3 = 3 }] }'


def size_mb(database: Database) -> float:
    if database.is_sqlite:
        return Path(database.engine.url.database or "").stat().st_size / 1e6
    with database.read() as session:
        session.execute(text("VACUUM"))
        return session.scalar(text("SELECT pg_database_size(current_database())")) / 1e6


def year(
    url: str, folder: Path, table: pd.DataFrame, days: pd.DatetimeIndex, lag: int, settings: str
) -> tuple[float, int]:
    """The growth in MB from the first of those days to the last, and the alerts' events."""
    with closing(Database(url)) as database:
        migrate(database)
        configure(database, folder, basin_toml("a", RESERVOIR, "stale_after_days = 36500", settings))
        sizes = []
        for day in days:
            known = table[:day].copy()
            known.loc[known.index[len(known) - lag :], known.columns.intersection(["precip_mm", "temp_c"])] = np.nan
            known.to_csv(folder / "a.csv")
            drain(database, folder)
            sizes.append(size_mb(database))
        with database.read() as session:
            assert job_problems(session) == []
            return sizes[-1] - sizes[0], session.scalar(select(func.count(AlertEventRow.id))) or 0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("file", type=Path, nargs="?", help="a daily record")
    parser.add_argument("--postgres", action="store_true")
    parser.add_argument("--rain-lag", type=int, default=0, help="days by which the daily weather lags the flow")
    parser.add_argument("--models", nargs="+")
    options = parser.parse_args()
    table = read_record(options.file).daily() if options.file else daily_table(20)
    if "storage_hm3" not in table:
        table["storage_hm3"] = (60 + 25 * np.sin(2 * np.pi * table.index.day_of_year / 365)).to_numpy().round(2)
    ends = table.index[table.index.is_month_end][-13:]
    arrivals = {"monthly": (ends, 0), "daily": (pd.date_range(ends[0], ends[-1]), options.rain_lag)}
    settings, grown = f"models = {json.dumps(options.models)}" if options.models else "", {}
    with ExitStack() as stack:
        postgres = stack.enter_context(closing(Postgres())) if options.postgres else None
        for name, (days, lag) in arrivals.items():
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            url = postgres.new_database() if postgres else f"sqlite:///{folder / 'caudal.db'}"
            grown[name], events = year(url, folder, table, days, lag, settings)
            print(f"{name}: {grown[name]:.2f} MB, {events} alert events")
    print(f"daily / monthly: {grown['daily'] / grown['monthly']:.2f}")


if __name__ == "__main__":
    main()
