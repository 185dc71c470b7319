"""April's promises on real reservoirs: how many were kept, beside climatology and perfect foresight.

    promises.py DATA [--operations FOLDER] [--from YEAR]
    promises.py --operations FOLDER --droughts OUT
    promises.py --what-if

DATA holds catalog.csv (id, area_km2, latitude, test_from, test_to) and one <id>.csv a reservoir. The real demands are
not public, so each reservoir gets the same ones, in proportion: an environmental flow of 5% of its mean inflow, a
town that takes 5% more, a reserve of 15% of its capacity, and farms that ask for all that it could ever give from
April to September. Their promise is therefore set by the water, never by the demand, and it is the one counted.

FOLDER holds duero_monthly.csv (id, date, inflow_hm3, release_hm3, storage_hm3) and ter_daily.csv. With it, each April
starts from the observed storage, and the capacity is the highest observed. Without it, the capacity is 60% of the mean
annual inflow and the storage is simulated. --droughts writes two real cascades to OUT and runs `caudal replay` on them.
--what-if times the whole risk of five reservoirs and five demands on 500 simulated traces, in CPU seconds.
"""

import argparse
import contextlib
import subprocess
import sys
import time
import timeit
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from caudal import NotEnoughData
from caudal.basin import Basin
from caudal.forecast.catalogue import ISSUED
from caudal.reservoir import Case, Network, System, WhatIf, assess_system
from caudal.reservoir.replay import Replay, summarise_replay
from ingest import read_record

FARMS_BY_MONTH = np.array([0, 0, 0, 8, 14, 20, 25, 22, 11, 0, 0, 0]) / 100

CASCADE = """
[[basin]]
id = "{upper}"
system = "{system}"
source = [{{ kind = "file", path = "{upper}.csv" }}]
reservoir = {{ capacity_hm3 = {capacities[0]}, flows_to = "{lower}" }}

[[basin]]
id = "{lower}"
system = "{system}"
inflow_includes_upstream = true
source = [{{ kind = "file", path = "{lower}.csv" }}]
reservoir = {{ capacity_hm3 = {capacities[1]}, environmental_flow_hm3 = {river} }}

[[system]]
id = "{system}"
reserve_hm3 = {reserve}
demand = [
    {{ name = "towns", from = ["{lower}"], monthly_hm3 = {towns} }},
    {{ name = "farms", from = ["{lower}"], monthly_hm3 = {farms} }},
]
"""
# The uses are assumed: together they take about what the lower dam released in the years before each drought.
CARRION = {"system": "carrion", "upper": "camporredondo", "lower": "compuerto", "capacities": (70, 95)}
CARRION |= {"river": 2, "towns": 2, "reserve": 25, "farms": [0, 0, 0, 18, 28, 30, 40, 37, 18, 0, 0, 0]}
TER = {"system": "ter", "upper": "sau", "lower": "susqueda", "capacities": (165.26, 233)}
TER |= {"river": 8, "towns": 13, "reserve": 60, "farms": [0, 0, 0, 5, 10, 17, 24, 19, 9, 0, 0, 0]}


def replay_reservoir(entry, data, storages, first):
    record = read_record(data / f"{entry.id}.csv", area_km2=entry.area_km2, latitude=entry.latitude)
    mean = np.nanmean(record.before(entry.test_from).flow_hm3[-360:])
    capacity = 0.6 * 12 * mean
    if storages is not None:
        own = storages[storages.id.str.startswith(entry.id)].set_index("date").storage_hm3
        observed = own.reindex(record.monthly().index.astype(str)).to_numpy()
        record, capacity = replace(record, by_month={**record.by_month, "storage_hm3": observed}), own.max()
    demands = {"town": 0.05 * mean, "farms": list((capacity + 12 * mean) * FARMS_BY_MONTH)}
    reservoir = {"capacity_hm3": capacity, "reserve_hm3": 0.15 * capacity, "environmental_flow_hm3": 0.05 * mean}
    reservoir["demand"] = [{"name": name, "monthly_hm3": hm3} for name, hm3 in demands.items()]
    network = Network.of(None, [Basin(id=entry.id, reservoir=reservoir)])
    replay = Replay(network, {entry.id: record}, {entry.id: ISSUED})
    for year in range(first or int(entry.test_from[:4]) + 1, int(entry.test_to[:4]) + 1):
        with contextlib.suppress(NotEnoughData):
            rows = replay.issue(pd.Period(f"{year}-04"))
            if rows.method.nunique() == 3:
                yield rows.assign(issue=entry.id + " " + rows.issue)


def replay_droughts(operations, out):
    out.mkdir(exist_ok=True)
    for cascade, file, years in ((CARRION, "duero_monthly", (2015, 2019)), (TER, "ter_daily", (2021, 2023))):
        table = pd.read_csv(operations / f"{file}.csv").drop(columns="capacity_hm3", errors="ignore")
        for name in (cascade["upper"], cascade["lower"]):
            own = table[table.id == name].drop(columns="id").set_index("date")
            if cascade is TER:
                # Each lacks two days, which would cost their months.
                own = own.set_axis(pd.to_datetime(own.index)).asfreq("D").interpolate().round(3)
            own.to_csv(out / f"{name}.csv")
        config = out / f"{cascade['system']}.toml"
        config.write_text(CASCADE.format(**cascade))
        span = ["--from", str(years[0]), "--to", str(years[1])]
        subprocess.run([sys.executable, "-m", "service", "replay", "--config", config, *span], check=True)


def time_what_if():
    below = {"a": "c", "b": "c", "c": "e", "d": "e", "e": None}
    dam = {"capacity_hm3": 50, "environmental_flow_hm3": 0.3}
    basins = [Basin(id=name, reservoir=dam | {"flows_to": to}) for name, to in below.items()]
    demands = [{"name": name, "from": name, "monthly_hm3": 7} for name in below]
    system = System(id="five", reserve_hm3=50, demand=demands, restriction=[{"below_hm3": 75, "supply": {"e": 0.5}}])
    rng = np.random.default_rng(0)
    inflows = rng.lognormal(1.3, 0.6, (500, 12, 5)) * rng.lognormal(0, 0.4, (500, 1, 1))
    case = Case.of(Network.of(system, basins), inflows, pd.Period("2024-04"), dict.fromkeys(below, 35))
    what_if = WhatIf.read(["b=-20%"])
    seconds = timeit.repeat(lambda: assess_system(what_if.applied(case)), timer=time.process_time, repeat=9, number=1)
    print(f"a what-if takes {np.median(seconds):.3f} s")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, nargs="?")
    parser.add_argument("--operations", type=Path)
    parser.add_argument("--droughts", type=Path)
    parser.add_argument("--from", dest="first", type=int)
    parser.add_argument("--what-if", action="store_true")
    given = parser.parse_args()
    if given.what_if:
        time_what_if()
    if given.droughts:
        replay_droughts(given.operations, given.droughts)
    if given.data:
        storages = pd.read_csv(given.operations / "duero_monthly.csv") if given.operations else None
        entries = pd.read_csv(given.data / "catalog.csv").itertuples()
        rows = pd.concat(
            (year for entry in entries for year in replay_reservoir(entry, given.data, storages, given.first)),
            ignore_index=True,
        )
        print(summarise_replay(rows).round(3).to_string(index=False))


if __name__ == "__main__":
    main()
