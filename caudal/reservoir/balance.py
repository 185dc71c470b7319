"""The monthly water balance: inflow, then evaporation, then the uses in order of priority, then spill."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from caudal.core.setting_types import for_months
from caudal.reservoir.case import NEGLIGIBLE_HM3, Case
from caudal.reservoir.description import AREA_EXPONENT
from caudal.reservoir.network import Network
from caudal.reservoir.system import Transfer

if TYPE_CHECKING:
    from caudal.reservoir import kernel


@dataclass(frozen=True, eq=False)
class Operation:
    """Each is traces × months × the network's basins, uses or transfers. Storage is that at the end of the month.

    A release goes down the river, so it holds the environmental flow but not what demands take at the dam.
    ``restriction`` is traces × months: the place of the one in force among the network's, or -1.
    """

    storage_hm3: np.ndarray
    release_hm3: np.ndarray
    spill_hm3: np.ndarray
    evaporation_hm3: np.ndarray
    supply_hm3: np.ndarray
    transfer_hm3: np.ndarray
    restriction: np.ndarray


def operate(case: Case) -> Operation:
    """Each use takes all that it may, with no hedging for later months but the restrictions."""
    return Operator(case).run()


class Operator:
    """Runs one case many times, with other wants."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self._graph, self._rules, self._is_dry = _graph(case.network), _rules(case), _recent_inflow_is_low(case)

    def run(self, wanted_hm3: np.ndarray | None = None, traces: np.ndarray | None = None) -> Operation:
        """``wanted_hm3`` is traces × months × uses. It may have one trace for all, and fewer months than the case."""
        from caudal.reservoir import kernel

        def chosen(values: np.ndarray) -> np.ndarray:
            return values if traces is None or len(values) == 1 else values[traces]

        case = self.case
        wanted = case.wanted_hm3[None] if wanted_hm3 is None else wanted_hm3
        inflows = chosen(case.inflows_hm3[:, : wanted.shape[1]])
        arrays = (inflows, chosen(case.storage_hm3), chosen(case.month_start_hm3), wanted, chosen(self._is_dry))
        # One layout and type for every array, so that the kernel is compiled once.
        given = kernel.Inputs(*(np.require(one, float, ["C", "W"]) for one in (*arrays, case.sent_this_year_hm3)))
        count, months, basins = inflows.shape
        uses, transfers = wanted.shape[2], len(case.sent_this_year_hm3)
        volumes = (np.empty((count, months, size)) for size in [basins] * 4 + [uses, transfers])
        out = kernel.Outputs._make([*volumes, np.empty((count, months), np.int64)])
        work = kernel.Scratch.for_sizes(basins, uses, transfers, len(self._graph.tail))
        kernel.operate(self._graph, self._rules, given, out, work)
        return Operation(*out)

    def allowed_hm3(self, operation: Operation, wanted_hm3: np.ndarray, use: int) -> np.ndarray:
        """Traces × months: what the restrictions of that run left of one use's wants."""
        shares = np.append(self._rules.restricted_share[:, use], 1)[operation.restriction]
        return np.minimum(wanted_hm3[..., use], shares * self.case.wanted_hm3[: wanted_hm3.shape[1], use])


def basins_read(network: Network, transfer: Transfer) -> np.ndarray:
    """1 for each basin whose storage and inflow the transfer's levels read."""
    names = transfer.reads or network.above([transfer.source])
    return np.array([name in names for name in network.basins], float)


def storage_thresholds_hm3(transfer: Transfer, ordinals: np.ndarray) -> list[np.ndarray]:
    """For each of its levels, the storage under which it applies in each month."""
    return [
        for_months(level.below_hm3 or (np.inf,), ordinals) + (NEGLIGIBLE_HM3 if level.or_equal else -NEGLIGIBLE_HM3)
        for level in transfer.level
    ]


def _graph(network: Network) -> "kernel.Graph":
    from caudal.reservoir import kernel

    uses, transfers, count = network.uses, network.system.transfer, len(network.basins)
    at: dict[str | None, int] = {None: kernel.OUTSIDE} | {name: at for at, name in enumerate(network.basins)}
    ends = [(at[name], at[node.flows_to]) for name, node in network.nodes.items()]
    ends += [(at[one.source], at[one.to]) for one in transfers]
    ends += [(at[name], count + rank) for rank, use in enumerate(uses) if use.demand for name in use.intakes]
    touching: list[list[int]] = [[] for _ in range(count + len(uses))]
    for arc, (tail, head) in enumerate(ends):
        if head != kernel.OUTSIDE:
            touching[tail].append(arc)
            touching[head].append(arc)
    rank = {name: rank for rank, name in enumerate(network.draw_order)}
    always = [number for number, one in enumerate(transfers) if one.always or one.to is None]
    indices = {
        "tail": [tail for tail, _ in ends],
        "head": [head for _, head in ends],
        "first_arc": np.cumsum([0, *map(len, touching)]),
        "arcs": [arc for arcs in touching for arc in arcs],
        "draw_rank": [rank[name] for name in network.basins],
        "headwaters_first": [at[name] for name in reversed(network.draw_order)],
        "river_of": [at[None if use.demand else use.intakes[0]] for use in uses],
        "returns_to": [at[use.demand.returns_to if use.demand else None] for use in uses],
        "always": sorted(always, key=lambda number: -rank[transfers[number].source]),
    }
    return kernel.Graph(
        has_choices=bool(transfers) or any(len(use.intakes) > 1 for use in uses),
        return_share=np.array([use.demand.return_share if use.demand else 0 for use in uses], float),
        **{name: np.array(values, np.int64) for name, values in indices.items()},
    )


def _rules(case: Case) -> "kernel.Rules":
    from caudal.reservoir import kernel

    network, ordinals, left = case.network, case.ordinals, case.month_shares[:, None]
    dams, transfers = [network.reservoirs.get(name) for name in network.basins], network.system.transfer
    levels = [(number, level) for number, transfer in enumerate(transfers) for level in transfer.level]

    def by_month(columns: list[np.ndarray]) -> np.ndarray:
        return np.array(columns, float).reshape(-1, len(ordinals)).T.copy()

    def monthly(settings: list[tuple[float, ...]]) -> np.ndarray:
        return by_month([for_months(setting, ordinals) for setting in settings])

    shares = [[one.supply.get(use.name, 1) for use in network.uses] for one in network.restrictions]
    return kernel.Rules(
        capacity=np.array([dam.capacity_hm3 if dam else 0 for dam in dams], float),
        dead=np.array([dam.dead_storage_hm3 if dam else 0 for dam in dams], float),
        area_exponent=np.array([AREA_EXPONENT if dam and dam.evaporation_mm else 0 for dam in dams], float),
        evaporation=left * by_month([dam.full_evaporation_hm3(ordinals) if dam else 0 * ordinals for dam in dams]),
        limit=monthly([dam.flood_limit_hm3 or (dam.capacity_hm3,) if dam else (0,) for dam in dams]),
        demand=case.wanted_hm3.copy(),
        restricted_below=monthly([one.below_hm3 for one in network.restrictions]),
        restricted_share=np.array(shares, float).reshape(len(shares), len(network.uses)),
        transfer_most=left * monthly([one.most_hm3 for one in transfers]),
        transfer_yearly=np.array([np.inf if one.most_yearly_hm3 is None else one.most_yearly_hm3 for one in transfers]),
        transfer_reads=np.array([basins_read(network, one) for one in transfers]).reshape(-1, len(dams)),
        level_of=np.array([number for number, _ in levels], np.int64),
        level_below=by_month([below for one in transfers for below in storage_thresholds_hm3(one, ordinals)]),
        level_most=left * monthly([(level.most_hm3,) for _, level in levels]),
        new_year=ordinals % 12 == network.year_start - 1,
    )


def _recent_inflow_is_low(case: Case) -> np.ndarray:
    """Traces × months × transfer levels: whether the twelve months before brought less than the level names."""
    traces, months, _ = case.inflows_hm3.shape
    conditions = []
    for transfer in (one for one in case.network.system.transfer if one.level):
        read = basins_read(case.network, transfer)
        past, ahead = case.past_inflows_hm3 @ read, case.inflows_hm3 @ read
        ahead[:, 0] += past[-1]
        running = np.hstack([np.tile(np.append(0, past[:-1]), (traces, 1)), ahead]).cumsum(1)
        recent = running[:, 12 : 12 + months] - running[:, :months]
        limits = (np.inf if level.inflow_below_hm3 is None else level.inflow_below_hm3 for level in transfer.level)
        conditions += [recent < limit - NEGLIGIBLE_HM3 for limit in limits]
    return np.stack(conditions, -1).astype(float) if conditions else np.empty((1, months, 0))
