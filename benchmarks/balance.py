"""The water balance of systems of reservoirs beside Pywr's: the same volumes, and the time that each takes.

    balance.py [--peer-python PYTHON] [--random N]

Inflows are simulated. Seven described networks and N random ones run 20 traces of 36 months in both programs. Then
500 traces of 12 months run through 1 to 100 reservoirs, in CPU seconds: ours from the inflows to the result, once
compiled, and Pywr's run alone, with the faster of its two solvers. The exit status says whether the volumes agree
where they must: Pywr may serve a later demand so that its return flow feeds an earlier one, which Caudal never does.
"""

import os

os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd

from caudal.basin import Basin
from caudal.reservoir import Case, Network, System, operate

PEER_SCRIPT = Path(__file__).with_name("balance_peer.py")
START = pd.Period("2024-04")
TOLERANCE_HM3 = 1e-6
SUMMER = [0, 0, 0, 4, 10, 18, 24, 20, 8, 0, 0, 0]


def dam(capacity_hm3, flows_to=None, **more):
    return {"capacity_hm3": capacity_hm3, "flows_to": flows_to, **more}


def use(name, intakes, monthly_hm3, **more):
    return {"name": name, "from": intakes, "monthly_hm3": monthly_hm3, **more}


# name: (basins, the [[system]] table)
NETWORKS = {
    "one reservoir": (
        {"a": dam(60, dead_storage_hm3=6, environmental_flow_hm3=1)},
        {"demand": [use("town", ["a"], 1.5), use("farms", ["a"], SUMMER)]},
    ),
    "in series": (
        {"a": dam(40, "b", environmental_flow_hm3=0.5), "b": dam(30, "c"), "c": dam(50, environmental_flow_hm3=2)},
        {"demand": [use("town", ["c"], 5), use("valley", ["a"], 3), use("farms", ["b"], SUMMER)]},
    ),
    "in parallel": (
        {"a": dam(50), "b": dam(30, dead_storage_hm3=5)},
        {"demand": [use("town", ["a", "b"], 4), use("farms", ["a"], SUMMER), use("industry", ["b"], 2)]},
    ),
    "a river with no dam, and a return flow": (
        {"a": dam(60, "river"), "river": {"flows_to": "b", "environmental_flow_hm3": 2}, "b": dam(20)},
        {
            "demand": [
                use("town", ["a"], 4, return_share=0.7, returns_to="river"),
                use("farms", ["river"], SUMMER),
                use("coast", ["b"], 9),
            ]
        },
    ),
    "a transfer": (
        {"wet": dam(80, environmental_flow_hm3=1), "dry": dam(20)},
        {
            "demand": [use("town", ["wet"], 2), use("farms", ["dry"], SUMMER)],
            "transfer": [{"from": "wet", "to": "dry", "most_hm3": 5}],
        },
    ),
    "restrictions and a flood limit": (
        {"a": dam(70, "b", flood_limit_hm3=[40, 40, 55, *[70] * 7, 50, 30]), "b": dam(40, environmental_flow_hm3=1)},
        {
            "demand": [use("town", ["b"], 4), use("farms", ["b"], SUMMER)],
            "restriction": [
                {"below_hm3": 61, "supply": {"farms": 0.7}},
                {"below_hm3": 29, "supply": {"farms": 0.2, "town": 0.9}},
            ],
        },
    ),
}


def tree(count):
    """Reservoirs that join in pairs, each with an environmental flow and a demand."""
    basins = {
        f"r{n}": dam(30 + 5 * (n % 7), f"r{(n - 1) // 2}" if n else None, environmental_flow_hm3=0.5)
        for n in range(count)
    }
    return basins, {"demand": [use(f"use {n}", [f"r{n}"], SUMMER if n % 2 else 4) for n in range(count)]}


def random_network(rng):
    """Water only goes to a basin with a higher number, so there is no loop."""
    names, basins, demands = [f"b{number}" for number in range(rng.integers(2, 8))], {}, []

    def maybe(chance, **settings):
        return settings if rng.random() < chance else {}

    def below(number):
        return names[rng.integers(number + 1, len(names))] if number + 1 < len(names) else None

    for number, name in enumerate(names):
        limit = maybe(0.3, flood_limit_hm3=rng.uniform(15, 25, 12).tolist())
        reservoir = maybe(
            0.8 if number else 1, capacity_hm3=rng.uniform(25, 60), dead_storage_hm3=rng.uniform(0, 5), **limit
        )
        basins[name] = (
            maybe(0.8, flows_to=below(number)) | maybe(0.4, environmental_flow_hm3=rng.uniform(0, 3)) | reservoir
        )
    for rank in range(rng.integers(1, 6)):
        intakes = rng.choice(len(names), rng.integers(1, 3), replace=False)
        back = maybe(0.3, returns_to=to, return_share=rng.uniform(0.1, 0.8)) if (to := below(intakes.max())) else {}
        demands.append(use(f"use {rank}", [names[at] for at in intakes], rng.uniform(0, 20, 12).tolist(), **back))
    sources = rng.integers(0, len(names) - 1, rng.integers(0, 2))
    transfers = [{"from": names[at], "to": below(at), "most_hm3": rng.uniform(1, 8)} for at in sources]
    return basins, {"demand": demands, "transfer": transfers}


def prepare(basins, system, traces, months, rng):
    """Our network, and the case as the peer reads it."""
    members = [
        Basin(id=name, system="s", **{"reservoir" if "capacity_hm3" in table else "river": table})
        for name, table in basins.items()
    ]
    network = Network.of(System(id="s", **system), members)
    winter = np.cos((START.month + np.arange(months) - 2) * np.pi / 6)[:, None]
    logs = (
        1.2
        + winter
        + 0.7 * rng.standard_normal((traces, months, 1))
        + 0.4 * rng.standard_normal((traces, months, len(basins)))
    )
    return network, {
        "basins": basins,
        "system": system,
        "draw_order": network.draw_order,
        "storage": {name: 0.6 * one.capacity_hm3 for name, one in network.reservoirs.items()},
        "first_month": START.month - 1,
        "inflows": np.exp(logs).tolist(),
        "solver": "glpk-edge",
    }


def run_peer(python, cases):
    with tempfile.TemporaryDirectory() as folder:
        given, results = Path(folder, "cases.json"), Path(folder, "results.json")
        given.write_text(json.dumps(cases))
        subprocess.run([python, PEER_SCRIPT, given, results], check=True)
        return json.loads(results.read_text())


def differences(network, case, theirs):
    """The largest in each quantity, in hm³; and how often the network was short, or spilled."""
    ours = operate(Case.of(network, np.array(case["inflows"]), START, case["storage"]))
    leaving = (ours.release_hm3 + ours.spill_hm3)[..., [not one.flows_to for one in network.nodes.values()]]
    found = {
        "storage": ours.storage_hm3[..., [name in network.reservoirs for name in network.basins]],
        "supply": ours.supply_hm3[..., [bool(one.demand) for one in network.uses]],
        # By river it may differ, where a demand can take water that would spill at either of two intakes.
        "outflow": leaving.sum(2, keepdims=True),
        "transfer": ours.transfer_hm3,
    }
    short = ours.supply_hm3 < network.wanted_hm3(START.ordinal + np.arange(ours.supply_hm3.shape[1])) - TOLERANCE_HM3
    largest = {
        name: np.abs(values.T - np.reshape(theirs[name], values.T.shape)).max(initial=0)
        for name, values in found.items()
    }
    return largest | {"months short": short.any(2).mean(), "months spilling": ours.spill_hm3.any(2).mean()}


def seconds(network, case):
    inflows, taken = np.array(case["inflows"]), []
    for _ in range(15):
        began = time.process_time()
        operate(Case.of(network, inflows, START, case["storage"]))
        taken.append(time.process_time() - began)
    return median(taken)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--peer-python", default=".venv-pywr/bin/python")
    parser.add_argument("--random", type=int, default=100)
    options, rng = parser.parse_args(), np.random.default_rng(0)
    described = NETWORKS | {"ten reservoirs": tree(10)}
    networks = described | {f"random {number}": random_network(rng) for number in range(options.random)}
    cases = {name: prepare(*network, 20, 36, rng) for name, network in networks.items()}
    results = run_peer(options.peer_python, [case for _, case in cases.values()])
    table = pd.DataFrame(
        [differences(*case, one) for case, one in zip(cases.values(), results, strict=True)], list(cases)
    )
    largest = table[["storage", "supply", "outflow", "transfer"]].max(axis=1)
    agree = largest < TOLERANCE_HM3
    print(f"Largest difference, in hm³\n{table[table.index.isin(described) | ~agree].to_string(float_format='%.2g')}")
    print(f"{agree.sum()} of {len(agree)} networks agree, to {largest[agree].max():.1g} hm³.\n")

    rows = {}
    for count in (1, 10, 30, 100):
        network, case = prepare(*tree(count), 500, 12, rng)
        runs = run_peer(options.peer_python, [case | {"solver": solver} for solver in ("glpk", "glpk-edge")])
        ours, theirs = seconds(network, case), min(run["seconds"] for run in runs)
        agree[count] = differences(network, case, runs[1])["supply"] < TOLERANCE_HM3
        rows[count] = {
            "ours, ms": 1000 * ours,
            "a reservoir": 1000 * ours / count,
            "Pywr, ms": 1000 * theirs,
            "times": theirs / ours,
        }
    print(pd.DataFrame(rows).T.rename_axis("reservoirs").round(2).to_string())
    with_returns = [name for name in cases if name not in described and "returns_to" in json.dumps(networks[name])]
    print(f"Of the {len(with_returns)} random networks with return flows, {(~agree[with_returns]).sum()} differ.")
    sys.exit(None if agree.drop(with_returns).all() else "The volumes differ.")


if __name__ == "__main__":
    main()
