"""A monthly update of many basins on PostgreSQL, Redis and two worker processes, against its bare computation.

    python -m benchmarks.scale [--basins 100 1000] [--daily] [--system-size 10]

The basins are simulated: forty years of flow, rain and temperature, with every model, each pulled from a URL on
loopback. They share ten pasts, so that their fits can be computed once and loaded; only the first system is
calibrated by the workers. Each basin gets three new months of its own, one at a time, each followed by its bare
computation; the figures are the medians of the three. Last, the URLs are swapped for files, to time a poll of those.
"""

import argparse
import math
import os
import signal
import statistics
import sys
import tempfile
import threading
import time
import zlib
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from multiprocessing import get_context
from pathlib import Path

for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

import pandas as pd  # noqa: E402
import psutil  # noqa: E402
from prometheus_client import generate_latest  # noqa: E402
from sqlalchemy import event, func, select  # noqa: E402

from caudal import Record  # noqa: E402
from caudal.assessment.assess import assess  # noqa: E402
from caudal.basin import Basin  # noqa: E402
from caudal.forecast.forecaster import Forecaster  # noqa: E402
from caudal.synthetic import system_scenarios  # noqa: E402
from db import jobs, runs  # noqa: E402
from db.tables import JobRow, RunRow  # noqa: E402
from ingest import read_record  # noqa: E402
from service.monitoring.metrics import DatabaseCollector  # noqa: E402
from tests.harness.postgres import Postgres  # noqa: E402
from tests.harness.redis import Redis  # noqa: E402
from tests.harness.service import Service  # noqa: E402
from tests.harness.waiting import wait_for  # noqa: E402
from tests.rivers import daily_table, monthly_table  # noqa: E402
from workers.app.broker import Broker, make_app  # noqa: E402
from workers.app.environment import Environment  # noqa: E402
from workers.tasks.reconciling import reconcile  # noqa: E402

PASTS, WORKERS = 10, 2
LAST_MONTH = "2020-01"
NEW_MONTHS = ("2020-02", "2020-03", "2020-04")


class Portal:
    """Each basin's file, with as many new months as have ``arrived``, behind an ETag."""

    def __init__(self, folder: Path, daily: bool) -> None:
        self.folder, self.arrived = folder, 0
        tables = [(daily_table if daily else monthly_table)(40, seed) for seed in range(PASTS)]
        self._pasts = [table.loc[:LAST_MONTH].to_csv() for table in tables]
        self._news = [[table.loc[month:month] for month in NEW_MONTHS] for table in tables]
        self._months: dict[int, list[str]] = {}

    def text(self, number: int) -> str:
        if number not in self._months:
            news = self._news[number % PASTS]
            self._months[number] = [(month * (1 + number / 5000)).to_csv(header=False) for month in news]
        return self._pasts[number % PASTS] + "".join(self._months[number][: self.arrived])

    def record(self, number: int) -> Record:
        (path := self.folder / "record.csv").write_text(self.text(number))
        return read_record(path)

    @contextmanager
    def serving(self) -> Iterator[str]:
        portal = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self) -> None:
                tag = f'"{zlib.crc32(self.path.encode())}-{portal.arrived}"'
                fresh = self.headers["If-None-Match"] != tag
                body = portal.text(int(Path(self.path).stem)).encode() if fresh else b""
                self.send_response(200 if fresh else 304)
                self.send_header("ETag", tag)
                self.send_header("Content-Length", str(len(body)))
                self.end_headers()
                self.wfile.write(body)

            def log_message(self, *_: object) -> None:
                pass

        with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
            threading.Thread(target=server.serve_forever, daemon=True).start()
            yield f"http://127.0.0.1:{server.server_port}"
            server.shutdown()


def compute(systems: list[dict[int, Record]], fits: list[dict[str, str]]) -> tuple[float, float]:
    """The library's calls alone, on records and fits in memory. Wall and CPU seconds, after one system to warm up."""

    def update(system: dict[int, Record]) -> None:
        issued = {}
        for number, record in system.items():
            issued[str(number)] = Forecaster(record, stored=fits[number % PASTS]).issue().issued
            assess(Basin(id=str(number)), record, issued[str(number)])
        system_scenarios({str(number): record for number, record in system.items()}, issued)

    update(systems[0])
    wall, cpu = time.perf_counter(), time.process_time()
    for system in systems:
        update(system)
    return time.perf_counter() - wall, time.process_time() - cpu


def bare_seconds(portal: Portal, count: int, size: int, fits: list[dict[str, str]]) -> tuple[float, float]:
    """On as many processes as there are workers."""
    systems = [{n: portal.record(n) for n in range(i, min(i + size, count))} for i in range(0, count, size)]
    with ProcessPoolExecutor(WORKERS, get_context("spawn")) as pool:
        walls, cpus = zip(
            *pool.map(compute, [systems[i::WORKERS] for i in range(WORKERS)], [fits] * WORKERS), strict=True
        )
    return max(walls), sum(cpus)


def cpu_seconds(roots: list[int]) -> float:
    """Of those processes and all below them, ended ones included."""
    family = [member for pid in roots for member in (psutil.Process(pid), *psutil.Process(pid).children(True))]
    return sum(sum(member.cpu_times()[:4]) for member in family if member.is_running())


def peak_mb(pid: int) -> float:
    return int(Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6


def median_seconds(action: Callable[[], object], repeats: int = 7) -> float:
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        action()
        times.append(time.perf_counter() - started)
    return statistics.median(times)


def configure(folder: Path, count: int, size: int, source: str) -> None:
    """``source`` is a source's settings, up to its file's name."""
    basins = [
        f'[[basin]]\nid = "{n}"\nsystem = "s{n // size}"\nsource = [{{ {source}{n}.csv" }}]\n' for n in range(count)
    ]
    (folder / "caudal.toml").write_text("poll_seconds = 86400\n" + "".join(basins))


def measure(portal: Portal, count: int, size: int, fits: list[dict[str, str]]) -> dict[str, float]:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        postgres, redis = stack.enter_context(closing(Postgres(durable=True))), stack.enter_context(closing(Redis()))
        url, portal.arrived = stack.enter_context(portal.serving()), 0
        configure(folder, count, size, f'kind = "http", url = "{url}/')
        service = stack.enter_context(Service(folder, postgres.new_database(), CAUDAL_BROKER_URL=redis.url))
        assert service.run("migrate").returncode == service.run("apply").returncode == 0
        with service.database.write() as session:
            for number in range(size, count):
                runs.replace_fits(session, str(number), {}, fits[number % PASTS])
        worker, beat, _ = (service.spawn(role) for role in ("worker", "beat", "web"))
        wait_for(service.ready, "the service", 3600)
        service.settle(7200)
        postmaster = int((postgres.folder / "data/postmaster.pid").read_text().split()[0])
        roots = [worker.pid, beat.pid, redis.process.pid, postmaster]
        broker = Broker(stack.enter_context(make_app(Environment(broker_url=redis.url))))

        def poll() -> tuple[float, float]:
            wall, cpu = time.perf_counter(), cpu_seconds(roots)
            with service.database.write() as session:
                due = jobs.request(session, "pull", session.scalars(jobs.subjects("pull")).all(), sending=True)
            broker.send((job, "pull") for job in due)
            wait_for(service.is_idle, "the update", 7200, every=math.sqrt(count) / 200)
            return time.perf_counter() - wall, cpu_seconds(roots) - cpu

        poll()
        rounds, stored = [], [((1 + len(NEW_MONTHS)) * count,)]
        for _ in NEW_MONTHS:
            empty = poll()
            portal.arrived += 1
            update = poll()
            beat.send_signal(signal.SIGSTOP)
            bare = bare_seconds(portal, count, size, fits)
            beat.send_signal(signal.SIGCONT)
            rounds.append(ratios(update, bare, empty))
            print(count, {name: round(value, 3) for name, value in rounds[-1].items()}, file=sys.stderr)
        assert service.rows(select(func.count(RunRow.id))) == stored
        assert service.rows(select(JobRow.error).where(JobRow.error.is_not(None))) == []
        figures = {
            "worker MB": max(peak_mb(child.pid) for child in psutil.Process(worker.pid).children()),
            "scrape s": median_seconds(lambda: service.get("/metrics").raise_for_status()),
        }
        queries: list[object] = []
        event.listen(service.database.engine, "before_cursor_execute", lambda *statement: queries.append(statement))
        generate_latest(DatabaseCollector(service.database, {}))
        figures["scrape queries"] = len(queries)

        for number in range(count):
            (folder / f"{number}.csv").write_text(portal.text(number))
        configure(folder, count, size, 'kind = "file", path = "')
        assert service.run("apply").returncode == 0
        assert service.settle(7200).rows(select(func.count(RunRow.id))) == stored
        watching = median_seconds(lambda: reconcile(service.database, broker))
    figures |= {name: statistics.median(one[name] for one in rounds) for name in rounds[0]}
    share = watching / figures["update, wall s"]
    return figures | {"empty poll of files, s": watching, "empty poll of files / update": share}


def ratios(*wall_and_cpu_seconds: tuple[float, float]) -> dict[str, float]:
    figures = {}
    for clock, update, bare, empty in zip(("wall", "CPU"), *wall_and_cpu_seconds, strict=True):
        figures |= {
            f"update, {clock} s": update,
            f"bare, {clock} s": bare,
            f"empty poll, {clock} s": empty,
            f"update / bare, {clock}": update / bare,
            f"empty poll / update, {clock}": empty / update,
        }
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--basins", type=int, nargs="+", default=[100, 1000])
    parser.add_argument("--system-size", type=int, default=10)
    parser.add_argument("--daily", action="store_true", help="daily records instead of monthly ones")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        portal, fits = Portal(Path(folder), options.daily), []
        for number in range(PASTS):
            forecaster = Forecaster(portal.record(number))
            forecaster.issue()
            fits.append(forecaster.fits())
        table = pd.DataFrame({count: measure(portal, count, options.system_size, fits) for count in options.basins})
    table["last / first"] = table[options.basins[-1]] / table[options.basins[0]]
    print(table.rename_axis(columns="basins").round(3).to_string())


if __name__ == "__main__":
    main()
