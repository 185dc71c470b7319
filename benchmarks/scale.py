"""A new day, or month, for many basins on PostgreSQL, Redis and two worker processes, against its bare computation.

    python -m benchmarks.scale [--step day|month] [--basins 100 1000] [--rounds 3] [--records FOLDER]

Each basin has forty simulated years of flow, rain and temperature, with every model, and is pulled from a URL on
loopback. The basins share ten pasts (or those of a folder's files), which are loaded and fitted once and then copied
in the database, ledger and all. Each then gets new rows of its own, one at a time, each followed by its bare
computation; the figures are medians. The yearly validation of the generators is kept from running.
"""

import argparse
import datetime as dt
import math
import os
import statistics
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

import pandas as pd  # noqa: E402
import psutil  # noqa: E402
from prometheus_client import generate_latest  # noqa: E402
from sqlalchemy import event, func, select, text  # noqa: E402

from caudal import Record, make_record  # noqa: E402
from caudal.assessment.assess import assess  # noqa: E402
from caudal.assessment.attribution import explain_change  # noqa: E402
from caudal.basin import Basin  # noqa: E402
from caudal.forecast.forecaster import Forecaster  # noqa: E402
from caudal.forecast.result import Forecast  # noqa: E402
from caudal.synthetic import system_scenarios  # noqa: E402
from db import jobs, runs  # noqa: E402
from db.database import Database, now  # noqa: E402
from db.schema import migrate  # noqa: E402
from db.tables import JobRow, RunRow  # noqa: E402
from ingest import read_record  # noqa: E402
from service.monitoring.metrics import DatabaseCollector  # noqa: E402
from tests.harness.inline import configure, drain  # noqa: E402
from tests.harness.postgres import Postgres  # noqa: E402
from tests.harness.redis import Redis  # noqa: E402
from tests.harness.service import Service  # noqa: E402
from tests.harness.waiting import wait_for  # noqa: E402
from tests.rivers import daily_table, monthly_table  # noqa: E402
from workers.app.broker import Broker, make_app  # noqa: E402
from workers.app.environment import Environment  # noqa: E402

SYSTEM_SIZE = 10
# Each basin from the first `pasts` on takes all that was stored for the one whose past it shares.
COPY_PASTS = (
    "SET LOCAL session_replication_role = replica",
    "CREATE TEMP TABLE twin AS SELECT new.id, old.id AS model, new.owner, old.owner AS model_owner FROM sources new "
    "JOIN sources old ON old.owner::int = new.owner::int % :pasts WHERE new.owner::int >= :pasts",
    "UPDATE sources SET state = old.state FROM twin, sources old WHERE sources.id = twin.id AND old.id = twin.model",
    "INSERT INTO series (source_id, variable, step, revision, current, settled_until) "
    "SELECT twin.id, variable, step, revision, current, settled_until FROM twin JOIN series ON source_id = model",
    "CREATE TEMP TABLE copy AS SELECT new.id, old.id AS model FROM twin JOIN series new ON new.source_id = twin.id "
    "JOIN series old ON old.source_id = twin.model AND old.variable = new.variable AND old.step = new.step",
    "INSERT INTO settled SELECT id, packed FROM copy JOIN settled ON series_id = model",
    "INSERT INTO revisions SELECT id, revision, recorded_at, first_day FROM copy JOIN revisions ON series_id = model",
    "INSERT INTO observations SELECT id, day, revision, value FROM (SELECT * FROM copy ORDER BY id) copy, "
    "LATERAL (SELECT * FROM observations WHERE series_id = model OFFSET 0) ledger",
    "INSERT INTO fits SELECT owner, key, fit FROM twin JOIN fits ON basin_id = model_owner",
    "INSERT INTO recessions SELECT owner, digest, forecast, current, created_at FROM twin "
    "JOIN recessions ON basin_id = model_owner",
)


class Portal:
    """Each basin's file, with as many of its new rows as have ``arrived``, behind an ETag."""

    def __init__(self, tables: list[pd.DataFrame], new_rows: int) -> None:
        self.arrived = 0
        self.pasts, self._news = [one[:-new_rows] for one in tables], [one[-new_rows:] for one in tables]
        self._texts = [past.to_csv() for past in self.pasts]

    def news(self, number: int, arrived: int) -> pd.DataFrame:
        return (self._news[number % len(self.pasts)][:arrived] * (1 + number / 5000)).round(4)

    def record(self, number: int, arrived: int) -> Record:
        return make_record(pd.concat([self.pasts[number % len(self.pasts)], self.news(number, arrived)]))

    @contextmanager
    def serving(self) -> Iterator[str]:
        portal = self

        class Handler(BaseHTTPRequestHandler):
            protocol_version = "HTTP/1.1"

            def do_GET(self) -> None:
                number, tag, body = int(Path(self.path).stem), f'"{portal.arrived}"', ""
                if self.headers["If-None-Match"] != tag:
                    body = portal._texts[number % len(portal.pasts)]
                    body += portal.news(number, portal.arrived).to_csv(header=False)
                self.send_response(200 if body else 304)
                self.send_header("ETag", tag)
                self.send_header("Content-Length", str(len(body)))
                self.end_headers()
                self.wfile.write(body.encode())

            def log_message(self, *_: object) -> None:
                pass

        ThreadingHTTPServer.request_queue_size = 128
        with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
            threading.Thread(target=server.serve_forever, daemon=True).start()
            yield f"http://127.0.0.1:{server.server_port}"
            server.shutdown()


def bare_seconds(portal: Portal, count: int, fits: list[dict[str, str]], last: dict[int, Forecast]) -> float:
    """The CPU time of the library's calls alone, on records and fits in memory. It leaves its forecasts in ``last``."""
    seconds = 0.0
    for first in range(0, count, SYSTEM_SIZE):
        numbers = range(first, min(first + SYSTEM_SIZE, count))
        records = {n: (portal.record(n, portal.arrived - 1), portal.record(n, portal.arrived)) for n in numbers}
        started = time.process_time()
        for number, (earlier, record) in records.items():
            stored, before = fits[number % len(fits)], last.get(number) or last[-1 - number % len(fits)]
            last[number] = Forecaster(record, stored=stored, check_values=False).issue().issued
            assess(Basin(id=str(number)), record.at_issue(record.issue), last[number], fits=stored)
            explain_change(earlier, before, record, last[number], stored=stored)
        system_scenarios({str(n): records[n][1] for n in numbers}, {str(n): last[n] for n in numbers})
        seconds += time.process_time() - started
    return seconds


def cpu_seconds(roots: list[int]) -> float:
    """Of those processes and all below them, ended ones included."""
    family = [member for pid in roots for member in (psutil.Process(pid), *psutil.Process(pid).children(True))]
    return sum(sum(member.cpu_times()[:4]) for member in family if member.is_running())


def peak_mb(pid: int) -> float:
    return int(Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6


def median_cpu_seconds(action: Callable[[], object], repeats: int = 5) -> float:
    times = []
    for _ in range(repeats):
        started = time.process_time()
        action()
        times.append(time.process_time() - started)
    return statistics.median(times)


def load(database: Database, folder: Path, url: str, count: int, fits: list[dict[str, str]]) -> None:
    basins = [
        f'[[basin]]\nid = "{n}"\nsystem = "s{n // SYSTEM_SIZE}"\n'
        f'source = [{{ kind = "http", url = "{url}/{n}.csv" }}]\n'
        for n in range(count)
    ]
    migrate(database)
    configure(database, folder, "poll_seconds = 86400\n" + "".join(basins[: len(fits)]))
    with database.write() as session:
        for number, stored in enumerate(fits):
            runs.replace_fits(session, str(number), {}, stored)
    drain(database, folder)
    configure(database, folder, "poll_seconds = 86400\n" + "".join(basins))
    with database.write() as session:
        jobs.keep_only(session, "validate", ())
        held = {"kind": "validate", "held_until": now() + dt.timedelta(days=1)}
        session.add_all(JobRow(subject=f"s{n // SYSTEM_SIZE}", **held) for n in range(0, count, SYSTEM_SIZE))
        for statement in COPY_PASTS:
            session.execute(text(statement.replace(":pasts", str(len(fits)))))
    with database.read() as session:
        # Or the server would do this, for the whole history, in the middle of a measurement.
        session.execute(text("VACUUM ANALYZE"))


def measure(
    portal: Portal, count: int, rounds: int, fits: list[dict[str, str]], first: list[Forecast]
) -> dict[str, float]:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        postgres, redis = stack.enter_context(closing(Postgres(durable=True))), stack.enter_context(closing(Redis()))
        url, portal.arrived = stack.enter_context(portal.serving()), 0
        service = stack.enter_context(Service(folder, postgres.new_database(), CAUDAL_BROKER_URL=redis.url))
        load(service.database, folder, url, count, fits)
        worker, beat = service.spawn("worker"), service.spawn("beat")
        service.settle(7200)
        postmaster = int((postgres.folder / "data/postmaster.pid").read_text().split()[0])
        roots = [worker.pid, beat.pid, redis.process.pid, postmaster]
        broker = Broker(stack.enter_context(make_app(Environment(broker_url=redis.url))))

        def poll() -> tuple[float, float]:
            wall, cpu = time.perf_counter(), cpu_seconds(roots)
            with service.database.write() as session:
                due = jobs.request(session, "pull", session.scalars(jobs.subjects("pull")).all(), sending=True)
            broker.send((job, "pull") for job in due)
            wait_for(service.is_idle, "the update", 7200, every=math.sqrt(count) / 50)
            return time.perf_counter() - wall, cpu_seconds(roots) - cpu

        ((loaded,),) = service.rows(select(func.count(RunRow.id)))
        last, measured = {-1 - number: forecast for number, forecast in enumerate(first)}, []
        for _ in range(rounds):
            empty = poll()[1]
            portal.arrived += 1
            (elapsed, update), bare = poll(), bare_seconds(portal, count, fits, last)
            measured.append(
                {
                    "update, elapsed s": elapsed,
                    "update, CPU s": update,
                    "bare, CPU s": bare,
                    "update / bare": update / bare,
                    "empty poll, CPU s": empty,
                    "empty poll / update": empty / update,
                }
            )
            print(count, {name: round(value, 3) for name, value in measured[-1].items()}, file=sys.stderr)
        assert service.rows(select(func.count(RunRow.id))) >= [(loaded + rounds * count,)]
        assert service.rows(select(JobRow.error).where(JobRow.error.is_not(None))) == []
        collector, queries = DatabaseCollector(service.database, {}), list[object]()
        figures = {
            "worker MB": max(peak_mb(child.pid) for child in psutil.Process(worker.pid).children()),
            "scrape, CPU s": median_cpu_seconds(lambda: generate_latest(collector)),
        }
        event.listen(service.database.engine, "before_cursor_execute", lambda *statement: queries.append(statement))
        generate_latest(collector)
    medians = {name: statistics.median(one[name] for one in measured) for name in measured[0]}
    return medians | figures | {"scrape queries": len(queries)}


def tables(step: str, rounds: int, folder: Path | None) -> list[pd.DataFrame]:
    if folder:
        records = [read_record(path) for path in sorted(folder.glob("*.csv"))[:SYSTEM_SIZE]]
        return [(one.daily() if step == "day" else one.monthly()).round(4) for one in records]
    if step == "day":
        return [daily_table(40, seed)[: pd.Timestamp("2020-02-10") + pd.Timedelta(days=rounds)] for seed in range(10)]
    return [monthly_table(40, seed)[: pd.Period("2020-01") + rounds] for seed in range(10)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--step", choices=["day", "month"], default="day")
    parser.add_argument("--basins", type=int, nargs="+", default=[100, 1000])
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--records", type=Path, help="a folder of records that end together, instead of simulated ones")
    options = parser.parse_args()
    portal = Portal(tables(options.step, options.rounds, options.records), options.rounds)
    forecasters = [Forecaster(make_record(past)) for past in portal.pasts]
    first, fits = [one.issue().issued for one in forecasters], [one.fits() for one in forecasters]
    table = pd.DataFrame({count: measure(portal, count, options.rounds, fits, first) for count in options.basins})
    table["last / first"] = table[options.basins[-1]] / table[options.basins[0]]
    print(table.rename_axis(columns="basins").round(3).to_string())


if __name__ == "__main__":
    main()
