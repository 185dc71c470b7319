"""The compiled monthly balance of a network. Importing this imports Numba, so callers do it late.

Uses are served in order of priority by augmenting paths (Ford and Fulkerson, 1956). A path may re-route what earlier
uses receive but never lessens it, so each use gets the most that those ahead of it leave possible. Each path starts
at the cheapest water that can reach the use, which keeps the rest as far upstream as it can be.

Vertices are the basins and then the uses. Arcs are each basin's river, then the transfers, then the intakes.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import njit

TRACE_HM3 = 1e-12
# A smaller spill could be lost in the rounding of a large reservoir, and be offered for ever.
LEAST_SPILL_HM3 = 1e-9
MOST_ROUNDS = 300
OUTSIDE = -1

# Nothing here allocates, and counting references to the arrays would take most of the time.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
compiled = njit(cache=True, nogil=True, **_OPTIONS)
# A call would copy every array of the tuples that it is given.
inlined = njit(forceinline=True, **_OPTIONS)


class Graph(NamedTuple):
    """``arcs[first_arc[v]:first_arc[v + 1]]`` touch the vertex v."""

    tail: np.ndarray
    head: np.ndarray
    first_arc: np.ndarray
    arcs: np.ndarray
    draw_rank: np.ndarray  # basins
    headwaters_first: np.ndarray  # basins
    river_of: np.ndarray  # uses: the basin of an environmental flow, or OUTSIDE for a demand
    returns_to: np.ndarray  # uses
    return_share: np.ndarray  # uses
    has_choices: bool  # a demand has several intakes, or there is a transfer
    always: np.ndarray  # the transfers that send their limit, from the headwaters down


class Rules(NamedTuple):
    capacity: np.ndarray  # basins
    dead: np.ndarray  # basins
    area_exponent: np.ndarray  # basins; 0 for a fixed loss
    evaporation: np.ndarray  # months × basins, when full
    limit: np.ndarray  # months × basins
    demand: np.ndarray  # months × uses
    restricted_below: np.ndarray  # months × restrictions
    restricted_share: np.ndarray  # restrictions × uses
    transfer_most: np.ndarray  # months × transfers
    transfer_yearly: np.ndarray  # transfers
    transfer_reads: np.ndarray  # transfers × basins, 0 or 1
    level_of: np.ndarray  # levels: the transfer
    level_below: np.ndarray  # months × levels
    level_most: np.ndarray  # months × levels
    new_year: np.ndarray  # months


class Inputs(NamedTuple):
    """An array with one trace serves them all."""

    inflow: np.ndarray  # traces × months × basins
    storage: np.ndarray  # traces × basins
    month_start_storage: np.ndarray  # traces × basins: what the rules read in the first month
    wanted: np.ndarray  # traces × months × uses
    is_dry: np.ndarray  # traces × months × levels: its condition on recent inflow holds
    sent_this_year: np.ndarray  # transfers


class Outputs(NamedTuple):
    """Traces × months × basins, uses or transfers; ``restriction`` has no third axis, and is -1 for none."""

    storage: np.ndarray
    release: np.ndarray
    spill: np.ndarray
    evaporation: np.ndarray
    supply: np.ndarray
    transfer: np.ndarray
    restriction: np.ndarray


class Scratch(NamedTuple):
    opening: np.ndarray
    water: np.ndarray
    overflow: np.ndarray
    arriving: np.ndarray
    allowed: np.ndarray
    assumed: np.ndarray
    last_step: np.ndarray
    sent: np.ndarray
    flow: np.ndarray
    forced: np.ndarray
    room: np.ndarray
    queue: np.ndarray
    sources: np.ndarray
    via: np.ndarray
    seen: np.ndarray
    exhausted: np.ndarray

    @classmethod
    def for_sizes(cls, basins: int, uses: int, transfers: int, arcs: int) -> "Scratch":
        volumes = [np.zeros(size) for size in [basins] * 4 + [uses] * 3 + [transfers] + [arcs] * 3]
        marks = [np.zeros(basins + uses, np.int64) for _ in range(5)]
        return cls(*volumes, *marks)


@compiled
def operate(graph: Graph, rules: Rules, given: Inputs, out: Outputs, work: Scratch) -> None:
    traces, months, basins = given.inflow.shape
    for trace in range(traces):
        for transfer in range(len(work.sent)):
            work.sent[transfer] = given.sent_this_year[transfer]
        for month in range(months):
            storage = out.storage[trace, month - 1] if month else given.storage[trace % len(given.storage)]
            read = storage if month else given.month_start_storage[trace % len(given.month_start_storage)]
            for basin in range(basins):
                water, loss = storage[basin] + given.inflow[trace, month, basin], rules.evaporation[month, basin]
                if rules.area_exponent[basin]:
                    loss *= min(storage[basin] / rules.capacity[basin], 1.0) ** rules.area_exponent[basin]
                out.evaporation[trace, month, basin] = min(loss, water)
                work.opening[basin] = water - min(loss, water)
            wanted = given.wanted[trace % len(given.wanted), month]
            out.restriction[trace, month] = _restrict(rules, work, month, read, wanted)
            _limit_transfers(rules, work, month, read, given.is_dry[trace % len(given.is_dry), month])
            _share_with_returns(graph, work, rules.dead, rules.limit[month], out.supply[trace, month])
            _find_overflow(graph, work, rules.limit[month])
            for basin in range(basins):
                kept = min(work.water[basin] + work.arriving[basin], rules.limit[month, basin])
                out.storage[trace, month, basin] = max(kept, 0.0)
                out.spill[trace, month, basin] = work.overflow[basin]
                out.release[trace, month, basin] = work.flow[basin] + work.forced[basin]
            for transfer in range(len(work.sent)):
                out.transfer[trace, month, transfer] = work.flow[basins + transfer] + work.forced[basins + transfer]
                work.sent[transfer] += out.transfer[trace, month, transfer]


@inlined
def _restrict(rules: Rules, work: Scratch, month: int, storage: np.ndarray, wanted: np.ndarray) -> int:
    """Set what each use is allowed, and return the restriction in force."""
    joint, lowest, level = 0.0, np.inf, -1
    for volume in storage:
        joint += volume
    for one in range(len(rules.restricted_share)):
        if joint + 1e-9 < rules.restricted_below[month, one] <= lowest:
            lowest, level = rules.restricted_below[month, one], one
    for use in range(len(wanted)):
        most = rules.restricted_share[level, use] * rules.demand[month, use] if level >= 0 else np.inf
        work.allowed[use] = min(wanted[use], most)
    return level


@inlined
def _limit_transfers(rules: Rules, work: Scratch, month: int, storage: np.ndarray, is_dry: np.ndarray) -> None:
    basins = len(storage)
    for transfer in range(len(work.sent)):
        if rules.new_year[month]:
            work.sent[transfer] = 0.0
        left = max(rules.transfer_yearly[transfer] - work.sent[transfer], 0.0)
        work.room[basins + transfer] = min(rules.transfer_most[month, transfer], left)
    for level in range(len(rules.level_of)):
        transfer, joint = rules.level_of[level], 0.0
        for basin in range(basins):
            joint += storage[basin] * rules.transfer_reads[transfer, basin]
        if is_dry[level] and joint < rules.level_below[month, level]:
            work.room[basins + transfer] = min(work.room[basins + transfer], rules.level_most[month, level])


@inlined
def _share_with_returns(graph: Graph, work: Scratch, dead: np.ndarray, limit: np.ndarray, supply: np.ndarray) -> None:
    """Return flows depend on the supplies and feed them. Assume them whole, and repeat until the two agree.

    Less returns than is taken, so this contracts; Aitken's extrapolation shortens it. The last round assumes none.
    """
    for use in range(len(supply)):
        work.assumed[use] = graph.return_share[use] * work.allowed[use]
    for turn in range(MOST_ROUNDS + 1):
        for basin in range(len(dead)):
            work.water[basin] = work.opening[basin]
        for use in range(len(supply)):
            if graph.return_share[use]:
                work.assumed[use] *= turn < MOST_ROUNDS
                work.water[graph.returns_to[use]] += work.assumed[use]
        _share(graph, work, dead, limit, supply)
        gap, tolerance = 0.0, TRACE_HM3
        for use in range(len(supply)):
            gap += abs(graph.return_share[use] * supply[use] - work.assumed[use])
            tolerance += 1e-13 * graph.return_share[use] * work.allowed[use]
        settled = gap <= tolerance or turn == MOST_ROUNDS
        for use in range(len(supply)):
            step = graph.return_share[use] * supply[use] - work.assumed[use]
            if settled and step:
                work.water[graph.returns_to[use]] += step
            ratio = step / work.last_step[use] if turn % 3 == 2 and work.last_step[use] else 0.0
            work.assumed[use] = max(work.assumed[use] + (step / (1 - ratio) if 0 < ratio < 1 else step), 0.0)
            work.last_step[use] = step
        if settled:
            return


@inlined
def _share(graph: Graph, work: Scratch, dead: np.ndarray, limit: np.ndarray, supply: np.ndarray) -> None:
    """Serve each use, and then the transfers that always run. What these and the rivers take is not consumed."""
    basins, uses = len(dead), len(supply)
    for arc in range(len(work.flow)):
        work.flow[arc] = work.forced[arc] = 0.0
    tracking, refilled = False, True
    for turn in range(uses + len(graph.always)):
        arc = graph.river_of[turn] if turn < uses else basins + graph.always[turn - uses]
        wanted = work.allowed[turn] if turn < uses else work.room[arc] - work.flow[arc]
        if refilled and (turn == 0 or turn >= uses or arc == OUTSIDE):
            # Rivers are served from the headwaters down, so what one passes on reaches no exhausted vertex yet.
            for vertex in range(basins + uses):
                work.exhausted[vertex] = False
            refilled = False
        target = basins + turn if arc == OUTSIDE else graph.tail[arc]
        lacking, tracking = _serve(graph, work, dead, limit, target, wanted, tracking)
        if turn < uses:
            supply[turn] = wanted - lacking
        if arc != OUTSIDE:
            work.forced[arc] = wanted - lacking
            if graph.head[arc] != OUTSIDE:
                work.water[graph.head[arc]] += wanted - lacking
                refilled = True
                if tracking:
                    _follow_overflow(graph, work, limit, graph.head[arc])
        if turn == uses - 1 and tracking and graph.has_choices:
            while _raise_water(graph, work, dead, limit):
                pass


@inlined
def _serve(
    graph: Graph, work: Scratch, dead: np.ndarray, limit: np.ndarray, target: int, lacking: float, tracking: bool
) -> tuple[float, bool]:
    """Bring that much to a vertex, by transfers only as a last resort. Returns what is still lacking, and whether
    the overflows are being kept up to date, as they must be from the month's first choice between sources."""
    by_transfer = len(work.sent) == 0
    while lacking > 0:
        found = _search(graph, work, dead, target, by_transfer, False)
        if not found:
            if by_transfer:
                break
            by_transfer = True
            continue
        source, amount = work.sources[0], lacking
        if found > 1:
            if not tracking:
                _find_overflow(graph, work, limit)
                tracking = True
            source, at_that_cost, _ = _cheapest(graph, work, found)
            amount = min(amount, at_that_cost)
        amount = _augment(graph, work, source, target, min(amount, work.water[source] - dead[source]), dead, False)
        work.water[source] -= amount
        lacking -= amount
        if tracking:
            _follow_overflow(graph, work, limit, source)
    return lacking, tracking


@inlined
def _raise_water(graph: Graph, work: Scratch, dead: np.ndarray, limit: np.ndarray) -> bool:
    """A use may have chosen water that was spilling until a later one took it. Re-route it where that leaves more in
    a dearer reservoir, and say whether anything moved."""
    moved = False
    for basin in graph.headwaters_first:
        resting = basin
        while resting != OUTSIDE and limit[resting] - work.water[resting] - work.arriving[resting] <= LEAST_SPILL_HM3:
            resting = graph.head[resting]
        found = 0 if resting == OUTSIDE else _search(graph, work, dead, basin, False, True)
        source, amount, cost = _cheapest(graph, work, found)
        if found and source != basin and cost < graph.draw_rank[resting]:
            room = limit[resting] - work.water[resting] - work.arriving[resting]
            amount = _augment(
                graph, work, source, basin, min(amount, room, work.water[source] - dead[source]), dead, True
            )
            work.water[source] -= amount
            work.water[basin] += amount
            for upper in range(len(dead)):
                if work.flow[upper] < 0:
                    work.water[upper] += work.flow[upper]
                    work.water[graph.head[upper]] -= work.flow[upper]
                    work.flow[upper] = 0.0
            _find_overflow(graph, work, limit)
            moved |= amount > LEAST_SPILL_HM3
    return moved


@inlined
def _search(graph: Graph, work: Scratch, dead: np.ndarray, target: int, by_transfer: bool, by_spill: bool) -> int:
    """Find, breadth first, the nearest basins with water that can reach the target, and count them.

    Water goes back up an arc by lessening its flow, and ``by_spill`` also by taking the place of a spill.
    """
    basins = len(dead)
    work.queue[0], work.seen[target] = target, True
    queued, visited, found = 1, 0, 0
    while visited < queued:
        vertex = work.queue[visited]
        visited += 1
        has_water = vertex < basins and work.water[vertex] - dead[vertex] > TRACE_HM3
        if has_water:
            work.sources[found] = vertex
            found += 1
        for at in range(graph.first_arc[vertex], graph.first_arc[vertex + 1]):
            arc = graph.arcs[at]
            if graph.head[arc] == vertex:
                other, is_open = graph.tail[arc], not has_water
                if basins <= arc < basins + len(work.sent):
                    is_open &= by_transfer and work.room[arc] - work.flow[arc] - work.forced[arc] > TRACE_HM3
            else:
                other, is_open = graph.head[arc], work.flow[arc] > TRACE_HM3
                is_open |= by_spill and has_water and arc < basins and work.overflow[vertex] > LEAST_SPILL_HM3
            if is_open and not work.seen[other] and not work.exhausted[other]:
                work.queue[queued], work.seen[other], work.via[other] = other, True, arc
                queued += 1
    for at in range(queued):
        work.seen[work.queue[at]] = False
        if by_transfer and not found:
            work.exhausted[work.queue[at]] = True
    return found


@inlined
def _cheapest(graph: Graph, work: Scratch, found: int) -> tuple[int, float, float]:
    """Water costs as the reservoir where it would end the month, and nothing if it would leave the system.

    Returns the source, how much of its water has that cost, and the cost.
    """
    best, best_amount, lowest = work.sources[0], np.inf, np.inf
    for source in work.sources[:found]:
        resting, amount = source, np.inf
        while resting != OUTSIDE and work.overflow[resting] > LEAST_SPILL_HM3:
            resting, amount = graph.head[resting], min(amount, work.overflow[resting])
        cost = (-1 if resting == OUTSIDE else graph.draw_rank[resting]) + graph.draw_rank[source] / len(work.water)
        if cost < lowest:
            best, best_amount, lowest = source, amount, cost
    return best, best_amount, lowest


@inlined
def _augment(
    graph: Graph, work: Scratch, source: int, target: int, amount: float, dead: np.ndarray, by_spill: bool
) -> float:
    """Send as much of that amount as the path found allows."""
    basins, vertex = len(work.water), source
    while vertex != target:
        arc = work.via[vertex]
        if graph.head[arc] == vertex:
            spill = min(work.overflow[arc], work.water[arc] - dead[arc]) if by_spill and arc < basins else 0.0
            amount = min(amount, work.flow[arc] + max(spill, 0.0))
        elif basins <= arc < basins + len(work.sent):
            amount = min(amount, work.room[arc] - work.flow[arc] - work.forced[arc])
        vertex = graph.tail[arc] + graph.head[arc] - vertex
    vertex = source
    while vertex != target:
        arc = work.via[vertex]
        work.flow[arc] += -amount if graph.head[arc] == vertex else amount
        vertex = graph.tail[arc] + graph.head[arc] - vertex
    return amount


@inlined
def _find_overflow(graph: Graph, work: Scratch, limit: np.ndarray) -> None:
    """What each basin would spill if the month ended now."""
    for basin in range(len(limit)):
        work.arriving[basin] = 0.0
    for basin in graph.headwaters_first:
        work.overflow[basin] = max(work.water[basin] + work.arriving[basin] - limit[basin], 0.0)
        if graph.head[basin] != OUTSIDE:
            work.arriving[graph.head[basin]] += work.overflow[basin]


@inlined
def _follow_overflow(graph: Graph, work: Scratch, limit: np.ndarray, basin: int) -> None:
    """Carry a change in one basin's water down the river, for as far as it changes a spill."""
    change = 0.0
    while basin != OUTSIDE:
        work.arriving[basin] += change
        change = max(work.water[basin] + work.arriving[basin] - limit[basin], 0.0) - work.overflow[basin]
        work.overflow[basin] += change
        basin = graph.head[basin] if change else OUTSIDE
