"""The largest volume that one reservoir's demands can take together."""

from collections.abc import Callable

import numpy as np

from caudal.core.frozen import Frozen
from caudal.reservoir.balance import Operator
from caudal.reservoir.case import NEGLIGIBLE_HM3

HALVINGS = 20


class Allocation(Frozen):
    """The most that the demands together can take, to the end of the year, in the share ``reliability`` of traces.

    It is spread over the months as the demands are, or evenly if there are none, and comes after the environmental
    flow. ``volume_hm3`` also leaves the reserve in store as the year ends, and ``without_reserve_hm3`` does not.
    A reservoir that shares its water has the sum of the promises made at it, and no figure without the reserve.
    """

    reliability: float
    volume_hm3: float
    without_reserve_hm3: float | None
    demand_hm3: float

    @property
    def share_of_demand(self) -> float | None:
        """1 or more if all the demands can be met."""
        return self.volume_hm3 / self.demand_hm3 if self.demand_hm3 else None


def largest_allocation(operator: Operator, reliability: float, reserve_hm3: float | None) -> Allocation:
    """Of a lone reservoir, whose last use is a demand."""
    case = operator.case
    months = case.year_months
    is_demand = np.array([use.demand is not None for use in case.network.uses])
    rivers, demand = case.wanted_hm3[:months] * ~is_demand, case.wanted_hm3[:months] @ is_demand
    weights = demand if demand.any() else case.month_shares[:months]
    shape = weights / (weights.sum() or 1)

    def releases_and_closing(volume_hm3: float) -> tuple[np.ndarray, np.ndarray]:
        wanted = rivers.copy()
        wanted[:, -1] = volume_hm3 * shape
        run = operator.run(wanted[None])
        return np.einsum("tmu->tm", run.supply_hm3), run.storage_hm3[:, -1, 0]

    # In a month with no demand, the river must get what it would have got had nothing been allocated.
    owed = np.where(shape > 0, rivers.sum(1), releases_and_closing(0)[0])

    def is_reliable(volume_hm3: float, keep_hm3: float) -> bool:
        released, closing = releases_and_closing(volume_hm3)
        met = (released >= owed + volume_hm3 * shape - NEGLIGIBLE_HM3).all(1) & (closing >= keep_hm3 - NEGLIGIBLE_HM3)
        return bool(met.mean() >= reliability - 1e-12)

    # No more can be met than all the water of the trace at that reliability.
    totals = case.inflows_hm3[:, :months].sum((1, 2))
    most = float(case.storage_hm3.max() + np.quantile(totals, 1 - reliability, method="higher")) * shape.any()
    without_reserve = _largest(lambda volume: is_reliable(volume, 0), most)
    return Allocation(
        reliability=reliability,
        volume_hm3=_largest(lambda volume: is_reliable(volume, reserve_hm3), most) if reserve_hm3 else without_reserve,
        without_reserve_hm3=without_reserve,
        demand_hm3=demand.sum(),
    )


def _largest(holds: Callable[[float], bool], most: float) -> float:
    """By bisection, from the safe side; zero if nothing holds."""
    least = 0.0
    for _ in range(HALVINGS):
        middle = (least + most) / 2
        least, most = (middle, most) if holds(middle) else (least, middle)
    return least
