"""Networks for tests: described in a line, or drawn at random."""

import numpy as np
import pandas as pd

from caudal.basin import Basin
from caudal.reservoir import Case, Network, System

APRIL = pd.Period("2024-04")


def basins_of(**tables):
    """A table with a capacity is a reservoir, and any other a river."""
    return [
        Basin(id=name, system="valley", **{"reservoir" if "capacity_hm3" in table else "river": table})
        for name, table in tables.items()
    ]


def network(system=(), **tables):
    return Network.of(System(id="valley", **dict(system)), basins_of(**tables))


def demand(name, intakes, monthly_hm3, **more):
    return {"name": name, "from": intakes, "monthly_hm3": monthly_hm3, **more}


def steady(net, inflows, storage=None, months=12):
    """One trace for each row of monthly inflows by basin."""
    rows = np.array(inflows, float).reshape(-1, 1, len(net.basins))
    return Case.of(net, rows.repeat(months, 1), APRIL, storage)


def random_case(seed, *, returns=True, rules=True, traces=3, months=14):
    """Water only goes to a basin with a higher number, so there is no loop; they are listed in any order."""
    rng = np.random.default_rng(seed)
    count = rng.integers(1, 8)
    names = [f"b{number}" for number in range(count)]

    def maybe(chance, **settings):
        return settings if rng.random() < chance else {}

    def monthly(most):
        return list(rng.uniform(0, most, 12) * (rng.random(12) < 0.8))

    def below(number):
        return names[rng.integers(number + 1, count)] if number + 1 < count else None

    tables = {}
    for number in rng.permutation(count):
        capacity = rng.uniform(5, 60)
        dam = {"capacity_hm3": capacity, "dead_storage_hm3": rng.choice([0, 0.2]) * capacity}
        dam |= maybe(0.3, flood_limit_hm3=list(capacity * rng.uniform(0.5, 1, 12)))
        dam |= maybe(0.3, evaporation_mm=monthly(200), surface_km2=8) or maybe(0.3, evaporation_hm3=monthly(1))
        river = maybe(0.8, flows_to=below(number)) | maybe(0.4, environmental_flow_hm3=monthly(3))
        tables[names[number]] = river | maybe(0.8, **dam)
    demands = []
    for rank in range(rng.integers(1, 6)):
        intakes = rng.choice(count, rng.integers(1, min(count, 3) + 1), replace=False)
        to = below(intakes.max()) if returns else None
        back = maybe(0.5 * bool(to), returns_to=to, return_share=rng.uniform(0.1, 0.95))
        demands.append(demand(f"use {rank}", [names[at] for at in intakes], monthly(16), **back))
    transfers = [
        {"from": names[at], "to": below(at), "most_hm3": monthly(8)}
        | maybe(0.4 * rules, always=True)
        | maybe(0.4 * rules, most_yearly_hm3=20, level=[{"below_hm3": 15, "most_hm3": 1}])
        for at in rng.integers(0, max(count - 1, 1), rng.integers(0, 3) * (count > 1))
    ]
    cuts = [{"below_hm3": below, "supply": {"use 0": below / 50}} for below in (20, 40) if rules and rng.random() < 0.5]
    net = network({"demand": demands, "transfer": transfers, "restriction": cuts}, **tables)
    inflows = rng.lognormal(0.5, 1.3, (traces, months, count)) * (rng.random((traces, months, count)) < 0.8)
    storage = {name: dam.capacity_hm3 * rng.random() for name, dam in net.reservoirs.items()}
    return Case.of(net, inflows, APRIL, storage)
