"""A system's basins, uses and links, checked and put in order."""

import heapq
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import TYPE_CHECKING, Self

import numpy as np

from caudal.core.setting_types import for_months
from caudal.errors import CaudalError
from caudal.reservoir.description import ENVIRONMENTAL_FLOW, EXTRA_DEMAND, Reservoir, River
from caudal.reservoir.system import Restriction, System, SystemDemand
from caudal.text import Message

if TYPE_CHECKING:
    from caudal.basin import Basin


@dataclass(frozen=True)
class Use:
    """A demand; or, with no ``demand``, the environmental flow below its one intake."""

    name: str
    intakes: tuple[str, ...]
    demand: SystemDemand | None = None


@dataclass(frozen=True, eq=False)
class Network:
    """``nodes`` holds each basin's reservoir or river, in the order of the configuration.

    With ``extra_demand_at``, a last demand draws on those basins; a case says how much it wants.
    """

    system: System
    nodes: Mapping[str, River]
    year_start: int = 10
    extra_demand_at: tuple[str, ...] = ()

    @classmethod
    def of(cls, system: System | None, basins: Sequence["Basin"]) -> Self:
        """The basins of one system that have a reservoir or a river table, or that something names."""
        system = system or System(id=basins[0].system_id)
        tables = {basin.id: basin.reservoir or basin.river for basin in basins}
        named = set()
        for setting, name in _references(system, tables):
            if name not in tables:
                raise CaudalError(
                    Message(
                        "system.unknown_basin",
                        '{setting} names "{name}", which is not a basin of the system "{system}"; '
                        "its basins are {basins}",
                        setting=setting,
                        name=name,
                        system=system.id,
                        basins=list(tables),
                    )
                )
            named.add(name)
        members = [basin for basin in basins if tables[basin.id] or basin.id in named]
        network = cls(system, {one.id: tables[one.id] or River() for one in members}, (members or basins)[0].year_start)
        network._check({basin.year_start for basin in members})
        return network

    @classmethod
    def alone(cls, reservoir: Reservoir, year_start: int = 10) -> Self:
        """One reservoir is the smallest system."""
        node = reservoir.model_copy(update={"flows_to": None})
        return cls(System(id="reservoir"), {"reservoir": node}, year_start)

    def only(self, basins: Collection[str]) -> Self:
        """Of a network whose basins share nothing."""
        return replace(self, nodes={name: node for name, node in self.nodes.items() if name in basins})

    @cached_property
    def basins(self) -> tuple[str, ...]:
        """The order of every array's last axis."""
        return tuple(self.nodes)

    @cached_property
    def reservoirs(self) -> dict[str, Reservoir]:
        return {name: node for name, node in self.nodes.items() if isinstance(node, Reservoir)}

    @cached_property
    def capacity_hm3(self) -> float:
        return sum(reservoir.capacity_hm3 for reservoir in self.reservoirs.values())

    @property
    def is_linked(self) -> bool:
        """False where the reservoirs share nothing, so that each can be judged alone."""
        system = self.system
        shared = system.demand or system.restriction or system.transfer or system.reserve_hm3 is not None
        return bool(shared or any(node.flows_to for node in self.nodes.values()))

    @cached_property
    def demands(self) -> tuple[SystemDemand, ...]:
        """In order of priority: the system's, then the first of each reservoir, then the second, and so on."""
        own = [(rank, name, one) for name, node in self.reservoirs.items() for rank, one in enumerate(node.demand)]
        taken = Counter([one.name for one in self.system.demand] + [one.name for *_, one in own])
        listed: list[tuple[str, tuple[float, ...], tuple[str, ...]]] = [
            (one.name if taken[one.name] == 1 else f"{one.name} ({name})", one.monthly_hm3, (name,))
            for _, name, one in sorted(own, key=lambda entry: entry[0])
        ]
        listed += [(EXTRA_DEMAND, (0.0,) * 12, self.extra_demand_at)] if self.extra_demand_at else []
        make = SystemDemand.model_construct
        return (*self.system.demand, *(make(name=n, monthly_hm3=hm3, intakes=at) for n, hm3, at in listed))

    @cached_property
    def uses(self) -> tuple[Use, ...]:
        """In order of priority: the environmental flows from the headwaters down, and then the demands."""
        rivers = [
            Use(
                ENVIRONMENTAL_FLOW
                if len(self.nodes) == 1
                else Message("use.environmental_flow_at", "environmental flow ({basin})", basin=name),
                (name,),
            )
            for name in reversed(self.draw_order)
            if self.nodes[name].has_environmental_flow
        ]
        return (*rivers, *(Use(demand.name, demand.intakes, demand) for demand in self.demands))

    @cached_property
    def restrictions(self) -> tuple[Restriction, ...]:
        """The mildest first."""
        return tuple(sorted(self.system.restriction, key=lambda one: -sum(one.below_hm3)))

    @cached_property
    def feeders(self) -> dict[str, list[str]]:
        """For each basin, those that flow or transfer straight into it."""
        feeders: dict[str, list[str]] = {name: [] for name in self.nodes}
        links = [(name, node.flows_to) for name, node in self.nodes.items()]
        for source, to in links + [(one.source, one.to) for one in self.system.transfer]:
            if to:
                feeders[to].append(source)
        return feeders

    @cached_property
    def draw_order(self) -> tuple[str, ...]:
        """Which storage is spent first: the lower before the upper, and else as demands name them."""
        choice = list(dict.fromkeys([*(name for one in self.system.demand for name in one.intakes), *self.nodes]))
        outlets = Counter(source for sources in self.feeders.values() for source in sources)
        ready, order = [at for at, name in enumerate(choice) if not outlets[name]], []
        while ready:
            order.append(choice[heapq.heappop(ready)])
            for source in self.feeders[order[-1]]:
                outlets[source] -= 1
                if not outlets[source]:
                    heapq.heappush(ready, choice.index(source))
        return tuple(order)

    def above(self, names: Iterable[str]) -> set[str]:
        """Those basins, and all whose water can reach them."""
        return set().union(*(self._above_each[name] for name in names))

    @cached_property
    def _above_each(self) -> dict[str, set[str]]:
        above: dict[str, set[str]] = {}
        for name in reversed(self.draw_order):
            above[name] = {name}.union(*(above[source] for source in self.feeders[name]))
        return above

    def wanted_hm3(self, ordinals: np.ndarray) -> np.ndarray:
        """Months × uses."""
        wanted = np.empty((len(ordinals), len(self.uses)))
        for at, use in enumerate(self.uses):
            river = self.nodes[use.intakes[0]]
            wanted[:, at] = (
                for_months(use.demand.monthly_hm3, ordinals) if use.demand else river.environmental_hm3(ordinals)
            )
        return wanted

    def _check(self, year_starts: set[int]) -> None:
        before = {name: list(sources) for name, sources in self.feeders.items()}
        for demand in self.system.demand:
            if demand.returns_to:
                before[demand.returns_to] += demand.intakes
        try:
            TopologicalSorter(before).prepare()
        except CycleError as error:
            raise CaudalError(
                Message(
                    "system.loop",
                    "the water goes round in a loop, {loop}; check flows_to, the transfers and the return flows",
                    loop=" → ".join(error.args[1]),
                )
            ) from None
        names = [demand.name for demand in self.demands]
        for name in (name for restriction in self.system.restriction for name in restriction.supply):
            if name not in names:
                raise CaudalError(
                    Message(
                        "system.unknown_demand",
                        'a restriction names "{name}", which is not a demand of the system; its demands are {names}',
                        name=name,
                        names=names,
                    )
                )
        if (self.system.reserve_hm3 or 0) > self.capacity_hm3:
            raise CaudalError(
                Message(
                    "system.reserve",
                    "reserve_hm3 ({reserve:exact}) cannot be more than the joint capacity ({capacity:exact})",
                    reserve=self.system.reserve_hm3,
                    capacity=self.capacity_hm3,
                )
            )
        if self.is_linked and len(year_starts) > 1:
            raise CaudalError(Message("system.year_start", "give all its basins the same year_start"))


def check_systems(systems: Sequence[System], basins: Sequence["Basin"]) -> None:
    """Raise for a loop, an unknown name, or anything else that no single table shows."""
    members: dict[str, list[Basin]] = {}
    for basin in basins:
        members.setdefault(basin.system_id, []).append(basin)
    tables: dict[str, System] = {}
    for system in systems:
        if tables.setdefault(system.id, system) is not system:
            raise CaudalError(Message("system.twice", 'two systems have the id "{id}"; join them', id=system.id))
        if system.id not in members:
            raise CaudalError(
                Message(
                    "system.no_basins",
                    'no basin belongs to the system "{id}"; give its basins system = "{id}"',
                    id=system.id,
                )
            )
    for name, own in members.items():
        try:
            Network.of(tables.get(name), own)
            for basin in own:
                if basin.inflow_includes_upstream and not upstream_of(basin.id, own):
                    raise CaudalError(
                        Message(
                            "system.nothing_upstream",
                            '"{basin}" has inflow_includes_upstream, but no basin has flows_to = "{basin}"',
                            basin=basin.id,
                        )
                    )
        except CaudalError as error:
            raise CaudalError(Message("system.at", 'system "{id}": {problem}', id=name, problem=str(error))) from None


def upstream_of(basin_id: str, basins: Sequence["Basin"]) -> list["Basin"]:
    """The basins that flow straight into that one."""
    return [basin for basin in basins if (basin.reservoir or basin.river or River()).flows_to == basin_id]


def linked_basins(system: System | None, basins: Sequence["Basin"]) -> set[str]:
    """The basins of one system that share water or rules, whose reservoirs therefore cannot be judged alone."""
    network = Network.of(system, basins)
    return set(network.basins) if network.is_linked else set()


def _references(system: System, tables: Mapping[str, River | None]) -> Iterator[tuple[str, str]]:
    """Each setting that names a basin, and the name."""
    named: list[tuple[str, Iterable[str | None]]] = [
        (f"{name}.flows_to", [table.flows_to]) for name, table in tables.items() if table
    ]
    named += [(f'demand "{one.name}"', [*one.intakes, one.returns_to]) for one in system.demand]
    named += [
        (f"transfer {number}", [one.source, one.to, *(one.reads or ())])
        for number, one in enumerate(system.transfer, 1)
    ]
    return ((setting, name) for setting, names in named for name in names if name)
