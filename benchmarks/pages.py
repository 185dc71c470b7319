"""What the pages cost with ten basins and with a thousand, and a chart drawn against one remembered.

    python -m benchmarks.pages

The basins are simulated, and the thousand are copies of one. Times are CPU milliseconds of server and client together,
the least of five requests, on SQLite.
"""

import tempfile
import time
from contextlib import closing
from pathlib import Path

from db.database import Database
from service.charts.catalogue import basin_chart, basin_chart_json
from tests.service.live_web import LiveWeb, counted_queries
from tests.service.valley import build_valley, copy_basin

PAGES = ("/", "/?q=copy0000", "/alerts", "/operations", "/basins/dam")
PICTURES = ("/basins/dam/charts/fan.json", "/basins/dam/charts/fan.svg", "/bulletin")


def cost(web: LiveWeb, database: Database, path: str, *, forget: bool = False) -> tuple[float, int]:
    """Milliseconds, and queries."""
    times = []
    for _ in range(5):
        if forget:
            basin_chart.cache_clear()
            basin_chart_json.cache_clear()
        with counted_queries(database) as statements:
            start = time.process_time()
            web.get(path).raise_for_status()
            times.append(1000 * (time.process_time() - start))
    return min(times), len(statements)


def main() -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(build_valley(f"sqlite:///{folder}/caudal.db", Path(folder))) as database,
        closing(LiveWeb(Path(folder)).on(database)) as web,
    ):
        for path in PICTURES:
            (drawn, _), (kept, _) = cost(web, database, path, forget=True), cost(web, database, path)
            print(f"{path:36} drawn {drawn:5.0f} ms, remembered {kept:4.0f} ms: {drawn / kept:.0f} times less")
        copy_basin(database, "dry", 7)
        few = [cost(web, database, path) for path in PAGES]
        copy_basin(database, "dry", 990)
        for path, (before, asked) in zip(PAGES, few, strict=True):
            after, queries = cost(web, database, path)
            print(f"{path:36} 10 basins {before:4.0f} ms, {asked} queries; 1,000 {after:4.0f} ms, {queries} queries")


if __name__ == "__main__":
    main()
