"""What each use can be promised until the end of the hydrological year, and why not more."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from caudal.core.frozen import Frozen
from caudal.reservoir.allocation import HALVINGS
from caudal.reservoir.balance import Operation, Operator
from caudal.reservoir.case import NEGLIGIBLE_HM3, Case
from caudal.reservoir.network import Network
from caudal.text import Message, Text

RELIABILITIES = (0.5, 0.75, 0.9, 0.95)
# The one that pages lead with.
USUAL_RELIABILITY = 0.9
MONTHS_GUARDED = 12
# What limits a use in a trace: the place of a use that would fall short, or one of these.
NOTHING, RESERVE, RESTRICTION = -1, -2, -3


class Promise(Frozen):
    """The most that a use can take to the end of the year, spread as its demand is, in that share of the traces.

    Meanwhile the reserve is kept, and the environmental flows and every use ahead of it are served for twelve months.
    ``reason`` says why it is less than the demand.
    """

    use: Text
    reliability: float
    demand_hm3: float
    volume_hm3: float
    reason: Text | None = None

    @property
    def share_of_demand(self) -> float | None:
        return self.volume_hm3 / self.demand_hm3 if self.demand_hm3 else None


@dataclass(frozen=True, eq=False)
class _Limits:
    """For each trace: the most that a use can take, what stops it there, and what fails even if it takes nothing."""

    volume_hm3: np.ndarray
    cause: np.ndarray
    fails_anyway: dict[int, np.ndarray]


def make_promises(operator: Operator) -> tuple[Promise, ...]:
    """For each demand in order of priority, at each reliability."""
    if len(operator.case.network.basins) > 1 and not operator.case.network.is_linked:
        return _promises_apart(operator.case)
    case, promises, count = operator.case, [], len(operator.case.inflows_hm3)
    # How many traces may fail at each reliability. The next one up sets the promise.
    allowed_to_fail = [int(count * (1 - reliability) + 1e-9) for reliability in RELIABILITIES]
    for rank, use in enumerate(case.network.uses):
        if use.demand:
            demand = float(case.wanted_hm3[: case.year_months, rank].sum())
            limits = _limits(operator, rank, allowed_to_fail)
            driest_first = np.argsort(limits.volume_hm3, kind="stable")
            for reliability, failing in zip(RELIABILITIES, allowed_to_fail, strict=True):
                volume = float(limits.volume_hm3[driest_first[failing]])
                short = volume < demand - NEGLIGIBLE_HM3
                promises.append(
                    Promise(
                        use=use.name,
                        reliability=reliability,
                        demand_hm3=demand,
                        volume_hm3=volume if short else demand,
                        reason=_reason(case, rank, limits, driest_first[failing]) if short else None,
                    )
                )
    return tuple(promises)


def under_reserve(network: Network, storage_hm3: np.ndarray, only: str | None = None) -> np.ndarray:
    """For each row of storages, whether the joint reserve or any reservoir's own is broken; or ``only`` that one's."""
    broken = _broken_reserves(network, storage_hm3)
    return broken.get(only, np.zeros(len(storage_hm3), bool)) if only else np.any(list(broken.values()), 0)


def _broken_reserves(network: Network, storage_hm3: np.ndarray) -> dict[str | None, np.ndarray]:
    """By reservoir, and the joint one under ``None``.

    Water is kept upstream, so what could still be released to a reservoir counts towards its reserve.
    """
    broken: dict[str | None, np.ndarray] = {
        None: storage_hm3.sum(1) < (network.system.reserve_hm3 or 0) - NEGLIGIBLE_HM3
    }
    if not any(reservoir.reserve_hm3 for reservoir in network.reservoirs.values()):
        return broken
    held = dict(zip(network.basins, storage_hm3.T, strict=True))
    for name in reversed(network.draw_order):
        dam = network.reservoirs.get(name)
        reserve, dead = (dam.reserve_hm3 or 0, dam.dead_storage_hm3) if dam else (0, 0)
        if reserve:
            broken[name] = held[name] < reserve - NEGLIGIBLE_HM3
        if below := network.nodes[name].flows_to:
            held[below] = held[below] + np.maximum(held[name] - max(reserve, dead), 0)
    return broken


def _promises_apart(case: Case) -> tuple[Promise, ...]:
    """Reservoirs that share nothing are run one by one, which takes far less time."""
    network, by_rank = case.network, {}
    for at, name in enumerate(network.basins):
        ranks = [rank for rank, use in enumerate(network.uses) if use.intakes == (name,)]
        arrays = {field: getattr(case, field)[..., [at]] for field in ("inflows_hm3", "storage_hm3", "month_start_hm3")}
        own = replace(case, network=network.only([name]), wanted_hm3=case.wanted_hm3[:, ranks], **arrays)
        promises = iter(make_promises(Operator(own)))
        for rank in (rank for rank in ranks if network.uses[rank].demand):
            by_rank[rank] = [next(promises).model_copy(update={"use": network.uses[rank].name}) for _ in RELIABILITIES]
    return tuple(promise for rank in sorted(by_rank) for promise in by_rank[rank])


def _limits(operator: Operator, rank: int, places: list[int]) -> _Limits:
    """By bisection on the share of its demand, in all traces at once. The uses behind it take nothing.

    A trace is left as soon as it cannot end in one of those ``places``, counted from the driest.
    """
    case, network = operator.case, operator.case.network
    year, count = case.year_months, len(case.inflows_hm3)
    ahead = case.wanted_hm3[:MONTHS_GUARDED].copy()
    ahead[:, rank:] = 0
    unused = operator.run(ahead[None])
    # A use ahead is owed all that the restrictions would allow it. But where this one touches none of its reservoirs,
    # and so cannot be to blame, it is owed only what it would get anyway. So is a reservoir with a reserve.
    sources = network.above(network.uses[rank].intakes)
    stores = {name for name in network.reservoirs if not sources.isdisjoint(network.above([name]))}
    broken_anyway = _broken_reserves(network, unused.storage_hm3[:, year - 1])
    excused = {name: broken & (name not in {None, *stores}) for name, broken in broken_anyway.items()}
    owed = unused.supply_hm3.sum(1)
    for place, use in enumerate(network.uses[:rank]):
        if stores & network.above(use.intakes):
            owed[:, place] = operator.allowed_hm3(unused, ahead[None], place).sum(1)

    def failures(run: Operation, wanted: np.ndarray, traces: np.ndarray) -> dict[int, np.ndarray]:
        supplied = np.einsum("tmu->tu", run.supply_hm3)
        found = dict(enumerate((supplied[:, :rank] < owed[traces, :rank] - NEGLIGIBLE_HM3).T))
        if case.reaches_year_end:
            broken = _broken_reserves(network, run.storage_hm3[:, year - 1])
            found[RESERVE] = np.any([broken[name] & ~excused[name][traces] for name in broken], axis=0)
        allowed = operator.allowed_hm3(run, wanted, rank).sum(1)
        return {rank: supplied[:, rank] < allowed - NEGLIGIBLE_HM3} | found

    fails_anyway = failures(unused, ahead[None], np.arange(count))
    open_traces = np.flatnonzero(~np.any(list(fails_anyway.values()), 0))
    volume, cause = np.zeros(count), np.full(count, NOTHING)
    least, most = np.zeros(count), np.full(count, 2.0)
    for turn in range(HALVINGS + 1):
        if not len(open_traces):
            break
        share = (least + most)[open_traces] / 2
        wanted = np.repeat(ahead[None], len(share), 0)
        wanted[:, :year, rank] = share[:, None] * case.wanted_hm3[:year, rank]
        run = operator.run(wanted, open_traces)
        holds = np.ones(len(share), bool)
        for code, failed in failures(run, wanted, open_traces).items():
            cause[open_traces[failed]] = code
            holds &= ~failed
        kept = open_traces[holds]
        least[kept], most[open_traces[~holds]] = share[holds], share[~holds]
        volume[kept] = np.maximum(volume[kept], run.supply_hm3[holds, :, rank].sum(1))
        if turn == 0:
            cause[kept], open_traces = RESTRICTION, open_traces[~holds]
        ceiling = volume.copy()
        ceiling[open_traces] = most[open_traces] * case.wanted_hm3[:year, rank].sum() + NEGLIGIBLE_HM3
        lows, highs = np.sort(volume)[places], np.sort(ceiling)[places]
        open_traces = open_traces[((ceiling[open_traces, None] >= lows) & (volume[open_traces, None] <= highs)).any(1)]
    return _Limits(volume, cause, fails_anyway)


def _reason(case: Case, rank: int, limits: _Limits, trace: int) -> Message:
    """What stops the use in the trace that sets its promise."""
    uses, months = case.network.uses, min(len(case.ordinals), MONTHS_GUARDED)
    cause, until = limits.cause[trace], case.start + (months - 1)
    if cause == NOTHING:
        cause, times = Counter({code: int(one.sum()) for code, one in limits.fails_anyway.items()}).most_common(1)[0]
        chance = times / len(limits.cause)
        if cause == RESERVE:
            return Message(
                "promise.reserve_anyway",
                "Even if it takes nothing, the chance of ending {month:month} under the reserve is {chance:chance}.",
                month=case.year_end,
                chance=chance,
            )
        return Message(
            "promise.ahead_anyway",
            "Even if it takes nothing, the chance that “{use}”, which comes first, falls short by {month:month} "
            "is {chance:chance}.",
            use=uses[cause].name,
            month=until,
            chance=chance,
        )
    if cause == RESERVE:
        return Message(
            "promise.reserve", "More would risk the reserve at the end of {month:month}.", month=case.year_end
        )
    if cause == RESTRICTION:
        return Message("promise.restriction", "The restrictions may cut the rest.")
    if cause == rank:
        return Message("promise.water", "With more, the water that can reach it could run out.")
    return Message(
        "promise.ahead",
        "More would risk leaving “{use}”, which comes first, short by {month:month}.",
        use=uses[cause].name,
        month=until,
    )
