"""The largest volume that can be promised to the demands."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from caudal.core.frozen import Frozen
from caudal.reservoir.balance import route
from caudal.reservoir.description import ENVIRONMENTAL_FLOW, Reservoir

HALVINGS = 20
# Less than a litre is rounding, not a deficit.
NEGLIGIBLE_HM3 = 1e-9


class Allocation(Frozen):
    """The most that the demands together can take, to the end of the year, in the share ``reliability`` of traces.

    It is spread over the months as the demands are, or evenly if there are none, and comes after the environmental
    flow. ``volume_hm3`` also leaves the reserve in store as the year ends, and ``without_reserve_hm3`` does not.
    """

    reliability: float
    volume_hm3: float
    without_reserve_hm3: float
    demand_hm3: float

    @property
    def share_of_demand(self) -> float | None:
        """1 or more if all the demands can be met."""
        return self.volume_hm3 / self.demand_hm3 if self.demand_hm3 else None


def largest_allocation(
    reservoir: Reservoir,
    inflows_hm3: np.ndarray,
    start: pd.Period,
    storage_hm3: float,
    *,
    reserve_hm3: float | None,
    extra_demand_hm3: float = 0,
) -> Allocation:
    """Over all the months of the inflows given."""
    months = inflows_hm3.shape[1]
    uses = reservoir.wanted_hm3(start, months, extra_demand_hm3)
    environment = uses.pop(ENVIRONMENTAL_FLOW, np.zeros(months))
    demand = sum(uses.values(), np.zeros(months))
    shape = demand / demand.sum() if demand.any() else np.full(months, 1 / months)

    def releases_and_closing(volume_hm3: float) -> tuple[np.ndarray, np.ndarray]:
        steps = list(route(reservoir, inflows_hm3, start, storage_hm3, environment + volume_hm3 * shape))
        return np.array([released for _, released, _, _ in steps]).T, steps[-1][3]

    # In a month with no demand, the river must get what it would have got had nothing been allocated.
    owed = np.where(shape > 0, environment, releases_and_closing(0)[0])

    def is_reliable(volume_hm3: float, keep_hm3: float) -> bool:
        released, closing = releases_and_closing(volume_hm3)
        met = (released >= owed + volume_hm3 * shape - NEGLIGIBLE_HM3).all(1) & (closing >= keep_hm3 - NEGLIGIBLE_HM3)
        return bool(met.mean() >= reservoir.reliability - 1e-12)

    # No more can be met than all the water of the trace at that reliability.
    most = storage_hm3 + float(np.quantile(inflows_hm3.sum(1), 1 - reservoir.reliability, method="higher"))
    without_reserve = _largest(lambda volume: is_reliable(volume, 0), most)
    return Allocation(
        reliability=reservoir.reliability,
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
