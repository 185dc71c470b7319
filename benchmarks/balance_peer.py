"""Pywr's side of balance.py, run by the peer's Python (peers-balance.txt): CASES.json in, RESULTS.json out.

A month is one step of a day, so that flows are volumes. Each step is a linear programme whose costs rank the
environmental flows, then the demands in order, then the avoidance of transfers, and last the keeping of water.
"""

import json
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from pywr.core import Model, Scenario
from pywr.nodes import AggregatedNode, Input, Link, Output, Storage
from pywr.parameters import ArrayIndexedParameter, ArrayIndexedScenarioParameter, Parameter
from pywr.recorders import NumpyArrayNodeRecorder, NumpyArrayStorageRecorder

TRANSFER_COST = 10


class OfStorage(Parameter):
    """A function of the calendar month, 0 to 11, and of the joint storage at its start."""

    def __init__(self, model, storages, first_month, function):
        super().__init__(model)
        self.storages, self.first_month, self.function = storages, first_month, function

    def value(self, step, scenario):
        held = sum(storage.volume[scenario.global_id] for storage in self.storages)
        return self.function((self.first_month + step.index) % 12, held)


def by_month(setting):
    return np.broadcast_to(np.array(setting, float), 12)


class Valley:
    def __init__(self, case, solver):
        self.case, inflows = case, np.array(case["inflows"])
        traces, self.months, _ = inflows.shape
        first = pd.Timestamp("2000-01-01")
        self.model = model = Model(
            start=first, end=first + pd.Timedelta(days=self.months - 1), timestep=1, solver=solver
        )
        scenario, self.storages, self.sea = Scenario(model, "trace", size=traces), {}, Output(model, "sea")
        self.places = {name: self.place(name, table) for name, table in case["basins"].items()}
        for (name, place), own in zip(self.places.items(), inflows.T, strict=True):
            flow = ArrayIndexedScenarioParameter(model, scenario, own.copy())
            Input(model, f"{name} inflow", min_flow=flow, max_flow=flow).connect(place)
        demands = case["system"]["demand"]
        # A return flow multiplies water, so where there is one the ranks must lie further apart.
        ranks = np.arange(len(demands), -1, -1)
        benefits = 100 * (8.0**ranks if any("returns_to" in one for one in demands) else 1.0 + ranks)
        rivers = {name: self.river(name, table, benefits[0]) for name, table in case["basins"].items()}
        self.recorders = {
            "outflow": [
                [one for name, table in case["basins"].items() if not table.get("flows_to") for one in rivers[name]]
            ],
            "supply": [[self.demand(one, benefit)] for one, benefit in zip(demands, benefits[1:], strict=True)],
            "transfer": [[self.transfer(number, one)] for number, one in enumerate(case["system"].get("transfer", ()))],
            "storage": [[NumpyArrayStorageRecorder(model, storage)] for storage in self.storages.values()],
        }

    def monthly(self, setting):
        return ArrayIndexedParameter(
            self.model, by_month(setting)[(self.case["first_month"] + np.arange(self.months)) % 12]
        )

    def link(self, name, source, target, **settings):
        link = Link(self.model, name, **settings)
        source.connect(link)
        link.connect(target)
        return link

    def place(self, name, table):
        if "capacity_hm3" not in table:
            return Link(self.model, name)
        order = self.case["draw_order"]
        storage = self.storages[name] = Storage(
            self.model,
            name,
            max_volume=table["capacity_hm3"],
            min_volume=table.get("dead_storage_hm3", 0),
            initial_volume=self.case["storage"][name],
            cost=-(1 + order.index(name) / len(order)),
        )
        if "flood_limit_hm3" not in table:
            return storage
        # Pywr does not draw a reservoir down to a limit that falls, so the limit is put on its way in and its way out.
        limit, dam = by_month(table["flood_limit_hm3"]), Link(self.model, f"{name} dam")
        room, excess = (
            OfStorage(
                self.model,
                [storage],
                self.case["first_month"],
                lambda m, held, sign=sign: max(sign * (limit[m] - held), 0),
            )
            for sign in (1, -1)
        )
        self.link(f"{name} in", dam, storage, max_flow=room)
        self.link(f"{name} out", storage, dam, min_flow=excess)
        return dam

    def river(self, name, table, benefit):
        ends = self.places[name], self.places.get(table.get("flows_to"), self.sea)
        links = [self.link(f"{name} river", *ends)]
        if "environmental_flow_hm3" in table:
            least = self.monthly(table["environmental_flow_hm3"])
            links.append(self.link(f"{name} environment", *ends, max_flow=least, cost=-benefit))
        return [NumpyArrayNodeRecorder(self.model, link) for link in links]

    def demand(self, demand, benefit):
        name, wanted = demand["name"], by_month(demand["monthly_hm3"])
        levels = sorted(self.case["system"].get("restriction", ()), key=lambda level: level["below_hm3"])

        def allowed(month, held):
            return wanted[month] * next((one["supply"].get(name, 1) for one in levels if held < one["below_hm3"]), 1)

        storages = list(self.storages.values())
        most = OfStorage(self.model, storages, self.case["first_month"], allowed) if levels else self.monthly(wanted)
        use = (Link if "returns_to" in demand else Output)(self.model, name, max_flow=most, cost=-benefit)
        for intake in demand["from"]:
            self.places[intake].connect(use)
        if "returns_to" in demand:
            parts = [
                self.link(f"{name} {part}", use, end)
                for part, end in (("returned", self.places[demand["returns_to"]]), ("consumed", self.sea))
            ]
            AggregatedNode(self.model, f"{name} split", parts).factors = [
                demand["return_share"],
                1 - demand["return_share"],
            ]
        return NumpyArrayNodeRecorder(self.model, use)

    def transfer(self, number, transfer):
        ends, most = (self.places[transfer[end]] for end in ("from", "to")), self.monthly(transfer["most_hm3"])
        return NumpyArrayNodeRecorder(
            self.model, self.link(f"transfer {number}", *ends, max_flow=most, cost=TRANSFER_COST)
        )

    def run(self):
        """Each quantity as items × months × traces, and the CPU seconds of the run alone, with the model built."""
        self.model.setup()
        began = time.process_time()
        self.model.run()
        seconds = time.process_time() - began
        found = {
            name: [sum(np.array(one.data) for one in parts).tolist() for parts in items]
            for name, items in self.recorders.items()
        }
        return found | {"seconds": seconds}


if __name__ == "__main__":
    cases = json.loads(Path(sys.argv[1]).read_text())
    Path(sys.argv[2]).write_text(json.dumps([Valley(case, case["solver"]).run() for case in cases]))
