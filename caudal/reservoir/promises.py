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
            limits = _limits(_Conditions(operator, rank), demand, allowed_to_fail)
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
                        reason=_reason(case, rank, limits, driest_first[failing], failing) if short else None,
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


class _Conditions:
    """What must hold while one use takes a share of its demand to the end of the year, and those behind it nothing.

    A use ahead is owed all that the restrictions would allow it if this one took nothing. But where this one touches
    none of its reservoirs, and so cannot be to blame, it is owed only what it would get anyway. So is a reserve.
    """

    def __init__(self, operator: Operator, rank: int) -> None:
        self._operator, self._rank, network = operator, rank, operator.case.network
        self._ahead = operator.case.wanted_hm3[None, :MONTHS_GUARDED] * (np.arange(len(network.uses)) < rank)
        unused, sources = operator.run(self._ahead), network.above(network.uses[rank].intakes)
        touched = {name for name in network.reservoirs if not sources.isdisjoint(network.above([name]))}
        self._owed_hm3 = np.einsum("tmu->tu", unused.supply_hm3)
        for place, use in enumerate(network.uses[:rank]):
            if touched & network.above(use.intakes):
                self._owed_hm3[:, place] = operator.allowed_hm3(unused, self._ahead, place).sum(1)
        self._excused = {name: lost & (name not in {None, *touched}) for name, lost in self._reserves(unused).items()}
        self.fails_anyway = self._failures(unused, self._ahead, np.arange(len(self._owed_hm3)))

    def taking(self, shares: np.ndarray, traces: np.ndarray) -> tuple[np.ndarray, dict[int, np.ndarray]]:
        """In each of those traces: the volume that the use gets, and by cause, whether a condition fails."""
        case, wanted = self._operator.case, self._ahead.repeat(len(traces), 0)
        wanted[:, : case.year_months, self._rank] = shares[:, None] * case.wanted_hm3[: case.year_months, self._rank]
        run = self._operator.run(wanted, traces)
        return run.supply_hm3[..., self._rank].sum(1), self._failures(run, wanted, traces)

    def _failures(self, run: Operation, wanted_hm3: np.ndarray, traces: np.ndarray) -> dict[int, np.ndarray]:
        rank, supplied = self._rank, np.einsum("tmu->tu", run.supply_hm3) + NEGLIGIBLE_HM3
        failures = {rank: supplied[:, rank] < self._operator.allowed_hm3(run, wanted_hm3, rank).sum(1)}
        failures |= enumerate((supplied[:, :rank] < self._owed_hm3[traces, :rank]).T)
        if self._operator.case.reaches_year_end:
            lost = [lost & ~self._excused[name][traces] for name, lost in self._reserves(run).items()]
            failures[RESERVE] = np.any(lost, axis=0)
        return failures

    def _reserves(self, run: Operation) -> dict[str | None, np.ndarray]:
        case = self._operator.case
        return _broken_reserves(case.network, run.storage_hm3[:, case.year_months - 1])


def _limits(conditions: _Conditions, demand_hm3: float, places: list[int]) -> _Limits:
    """By bisection on the share of its demand, in all traces at once, trying the whole of it first.

    A trace is left as soon as it cannot end in one of those ``places``, counted from the driest.
    """
    hopeless = np.any(list(conditions.fails_anyway.values()), 0)
    traces, count = np.flatnonzero(~hopeless), len(hopeless)
    volume, cause = np.zeros(count), np.where(hopeless, NOTHING, RESTRICTION)
    least, most, shares = np.zeros(count), np.ones(count), np.ones(count)
    for _ in range(HALVINGS + 1):
        if not len(traces):
            break
        taken, failures = conditions.taking(shares[traces], traces)
        for code, failed in failures.items():
            cause[traces[failed]] = code
        holds = ~np.any(list(failures.values()), 0)
        kept, broken = traces[holds], traces[~holds]
        least[kept], most[broken], volume[kept] = shares[kept], shares[broken], np.maximum(volume[kept], taken[holds])
        shares, traces = (least + most) / 2, traces[least[traces] < 1]
        ceiling = volume.copy()
        ceiling[traces] = most[traces] * demand_hm3 + NEGLIGIBLE_HM3
        lows, highs = np.sort(volume)[places], np.sort(ceiling)[places]
        traces = traces[((ceiling[traces, None] >= lows) & (volume[traces, None] <= highs)).any(1)]
    return _Limits(volume, cause, conditions.fails_anyway)


def _reason(case: Case, rank: int, limits: _Limits, trace: int, allowed_to_fail: int) -> Message:
    """What stops the use in the trace that sets its promise."""
    uses, months = case.network.uses, min(len(case.ordinals), MONTHS_GUARDED)
    cause, until = limits.cause[trace], case.start + (months - 1)
    if cause == NOTHING:
        cause, times = Counter({code: int(one.sum()) for code, one in limits.fails_anyway.items()}).most_common(1)[0]
        chance = times / len(limits.cause)
        if times <= allowed_to_fail:
            return Message(
                "promise.several_anyway",
                "Even if it takes nothing, the chance that a reserve or a use ahead of it falls short "
                "is {chance:chance}.",
                chance=(limits.cause == NOTHING).mean(),
            )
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
            "promise.reserve", "Promising more would risk the reserve at the end of {month:month}.", month=case.year_end
        )
    if cause == RESTRICTION:
        return Message("promise.restriction", "The restrictions may cut the rest.")
    if cause == rank:
        return Message("promise.water", "With more, the water that can reach it could run out.")
    return Message(
        "promise.ahead",
        "Promising more would risk leaving “{use}”, which comes first, short by {month:month}.",
        use=uses[cause].name,
        month=until,
    )
