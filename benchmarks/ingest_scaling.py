"""Time and memory of reading, at four times the size: both should grow about fourfold. The data are simulated.

    python benchmarks/ingest_scaling.py

Time is the least CPU time of three readings. Memory is the peak that tracemalloc sees in a fourth, which leaves out
what the workbook library allocates outside Python.
"""

import tempfile
import time
import tracemalloc
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from caudal.errors import CaudalError
from ingest import read_record, read_sites
from ingest.limits import MB, TABLE_BYTES
from ingest.source import Pull
from ingest.sources.cedex import CedexSource
from ingest.sources.file import FileSource

Job = Callable[[], object]
GROWTH = 4


def table(rows: int, step: str, columns: int = 3) -> pd.DataFrame:
    names = ["inflow_m3s", "precip_mm", "temp_c"] if columns == 3 else [f"site_{at}" for at in range(columns)]
    values = np.random.default_rng(0).gamma(2, 5, (rows, columns)).round(2)
    return pd.DataFrame(values, pd.date_range(end="2020-12-01", periods=rows, freq=step, name="date"), names)


def plain(path: Path, days: int) -> Job:
    table(days, "D").to_csv(path)
    return partial(read_record, path)


def spanish(path: Path, days: int) -> Job:
    table(days, "D")[::-1].to_csv(path, sep=";", decimal=",", date_format="%d/%m/%Y", encoding="utf-16")
    return partial(read_record, path)


def hourly(path: Path, hours: int) -> Job:
    table(hours, "h").to_csv(path)
    return partial(read_record, path)


def workbook(path: Path, days: int) -> Job:
    with path.open("wb") as file:
        table(days, "D").to_excel(file, engine="xlsxwriter")
    return partial(read_record, path)


def sites(path: Path, count: int) -> Job:
    table(600, "MS", count).to_csv(path)
    return partial(read_sites, path)


def folder(path: Path, files: int) -> Job:
    path.mkdir()
    days = table(30 * files, "D")
    for at in range(files):
        days[30 * at : 30 * at + 30].to_csv(path / f"{at}.csv")
    return lambda: sum(1 for _ in FileSource(path=path).pull(Pull()))


def anuario(path: Path, reservoirs: int) -> Job:
    """One reservoir's 50 years of days, out of a zip that holds those of many."""
    days = "".join(f"@;{day:%d/%m/%Y};10.5;2.25;;1\n" for day in table(18_262, "D").index)
    rows = "".join(days.replace("@", str(9000 + at)) for at in range(reservoirs))
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("D/embalse.csv", "ref_ceh;nom_embalse\n9000;UNO\n")
        archive.writestr("D/afliqe.csv", f"ref_ceh;fecha;reserva;salida;entrada;tipo\n{rows}")
    return lambda: list(CedexSource(location=str(path), reservoir="9000").pull(Pull()))


CASES: dict[str, tuple[Callable[[Path, int], Job], int]] = {
    "plain daily CSV, rows": (plain, 20_000),
    "Spanish daily CSV, rows": (spanish, 20_000),
    "hourly CSV, rows": (hourly, 200_000),
    "daily xlsx, rows": (workbook, 10_000),
    "600 months, sites": (sites, 100),
    "folder, files": (folder, 200),
    "Anuario, reservoirs": (anuario, 50),
}


def cpu_seconds(job: Job) -> float:
    def once() -> float:
        # The CPU clock is coarse, so a short job is repeated.
        start, runs = time.process_time(), 0
        while (spent := time.process_time() - start) < 0.3:
            job()
            runs += 1
        return spent / runs

    return min(once() for _ in range(3))


def peak_mb(job: Job) -> float:
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / MB


def refusal(path: Path) -> None:
    try:
        read_record(path)
    except CaudalError:
        return
    raise AssertionError(f"{path} was not refused")


def main() -> None:
    print(f"{'':26}{'size':>9}{'s':>8}{'MB':>7}{'size':>9}{'s':>8}{'MB':>7}{'time ×':>9}{'memory ×':>10}")
    with tempfile.TemporaryDirectory() as scratch:
        for name, (make, size) in CASES.items():
            jobs = [make(Path(scratch, f"{make.__name__}{count}"), count) for count in (size, GROWTH * size)]
            (short, long), (little, much) = map(cpu_seconds, jobs), map(peak_mb, jobs)
            print(
                f"{name:26}{size:9,}{short:8.3f}{little:7.1f}{GROWTH * size:9,}{long:8.3f}{much:7.1f}"
                f"{long / short:9.1f}{much / little:10.1f}",
                flush=True,
            )
        ours = cpu_seconds(plain(path := Path(scratch, "plain.csv"), 20_000))
        theirs = cpu_seconds(partial(pd.read_csv, path, parse_dates=["date"]))
        print(f"The plain file of 20,000 rows takes {ours / theirs:.1f} times as long as pandas.read_csv.")
        with (path := Path(scratch, "large.csv")).open("wb") as file:
            file.truncate(10 * TABLE_BYTES)
        print(f"A file of ten times the limit is refused in {1000 * cpu_seconds(partial(refusal, path)):.2f} ms.")


if __name__ == "__main__":
    main()
