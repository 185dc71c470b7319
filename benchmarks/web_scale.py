"""How the API's lists and a /metrics scrape grow from 100 to 1,000 basins, on PostgreSQL.

python -m benchmarks.web_scale

The basins are copies of one simulated basin. Times are the least of five, in CPU time of the web server and its client.
"""

import tempfile
import time
from contextlib import closing
from pathlib import Path

from tests.harness.postgres import Postgres
from tests.service.live_web import LiveWeb, counted_queries
from tests.service.valley import build_valley, copy_basin

PATHS = ("/metrics", "/api/v1/basins?order=worst", "/api/v1/sources", "/api/v1/basins/dam/risk?extra_demand_hm3=1")


def measure(web: LiveWeb, path: str) -> tuple[float, int, bytes]:
    seconds = []
    for _ in range(5):
        with counted_queries(web.app.state.database) as statements:
            started = time.process_time()
            response = web.get(path)
            seconds.append(time.process_time() - started)
        response.raise_for_status()
    return min(seconds), len(statements), response.content


def main() -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Postgres()) as server,
        closing(build_valley(server.new_database(), Path(folder), skip=("validate",))) as database,
        closing(LiveWeb(Path(folder))) as web,
    ):
        web.on(database)
        found = []
        for basins in (100, 1000):
            copy_basin(database, "dam", basins - len(web.json("basins")))
            found.append({path: measure(web, path) for path in PATHS})
    print("| Route | 100 basins | 1,000 basins | Ratio | Queries | Size at 1,000 |\n|---|---|---|---|---|---|")
    for path in PATHS:
        (few, few_queries, _), (many, queries, body) = (one[path] for one in found)
        times = f"{1000 * few:.0f} ms | {1000 * many:.0f} ms | {many / few:.1f}"
        print(f"| `{path}` | {times} | {few_queries}, {queries} | {len(body) / 1000:,.0f} kB |")
    series = found[1]["/metrics"][2].count(b"\ncaudal_")
    print(f"\nSeries at 1,000 basins: {series:,}")


if __name__ == "__main__":
    main()
