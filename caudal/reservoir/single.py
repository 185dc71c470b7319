"""One reservoir by itself, run as the smallest system."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from caudal.reservoir.allocation import largest_allocation
from caudal.reservoir.balance import Operator, operate
from caudal.reservoir.case import Case
from caudal.reservoir.description import EXTRA_DEMAND, Reservoir
from caudal.reservoir.network import Network
from caudal.reservoir.promises import make_promises, under_reserve
from caudal.reservoir.risk import Risk, storage_figures
from caudal.reservoir.storage import Opening
from caudal.reservoir.what_if import AS_PLANNED, WhatIf


@dataclass(frozen=True, eq=False)
class Balance:
    """Storage (at the end of each month), evaporation and spill are traces × months.

    ``wanted_hm3`` is uses × months and ``supplied_hm3`` uses × traces × months, with ``uses`` in order of priority.
    """

    uses: tuple[str, ...]
    wanted_hm3: np.ndarray
    supplied_hm3: np.ndarray
    storage_hm3: np.ndarray
    evaporation_hm3: np.ndarray
    spill_hm3: np.ndarray

    @property
    def deficit_hm3(self) -> np.ndarray:
        return self.wanted_hm3[:, None] - self.supplied_hm3


def simulate(
    reservoir: Reservoir,
    inflows_hm3: np.ndarray,
    start: pd.Period,
    storage_hm3: float | Opening,
    *,
    extra_demand_hm3: float = 0,
) -> Balance:
    """Run traces × months of inflow through the reservoir. A bare storage is that as ``start`` opens."""
    case = _case(Network.alone(reservoir), inflows_hm3, start, _opening(storage_hm3))
    case = case.with_extra_demand(extra_demand_hm3) if extra_demand_hm3 else case
    run, network = operate(case), case.network
    volumes = (one[..., 0] for one in (run.storage_hm3, run.evaporation_hm3, run.spill_hm3))
    return Balance(
        tuple(use.name for use in network.uses), case.wanted_hm3.T, run.supply_hm3.transpose(2, 0, 1), *volumes
    )


def assess_risk(
    reservoir: Reservoir,
    inflows_hm3: np.ndarray,
    start: pd.Period,
    storage_hm3: float | Opening,
    *,
    year_start: int = 10,
    extra_demand_hm3: float = 0.0,
    what_if: WhatIf = AS_PLANNED,
) -> Risk:
    """From equally likely traces × months of inflow. ``extra_demand_hm3`` is a what-if monthly demand, served last."""
    opening = _opening(storage_hm3)
    opening = opening.model_copy(update={"storage_hm3": min(opening.storage_hm3, reservoir.capacity_hm3)})
    case = what_if.applied(_case(Network.alone(reservoir, year_start), inflows_hm3, start, opening))
    if extra_demand_hm3 or not reservoir.demand:
        # With no demand of its own, the allocation is asked for as an extra one.
        case = case.with_extra_demand(extra_demand_hm3)
    operator, network = Operator(case), case.network
    run, (reserve,) = operator.run(), (one.reserve_hm3 for one in network.reservoirs.values())
    judged = reserve is not None and case.reaches_year_end
    uses = [at for at, use in enumerate(network.uses) if extra_demand_hm3 or use.name != EXTRA_DEMAND]
    return Risk(
        **storage_figures(case, run, network.basins, uses, make_promises(operator)),
        reserve_hm3=reserve,
        reserve_probability=under_reserve(network, run.storage_hm3[:, case.year_months - 1]).mean() if judged else None,
        extra_demand_hm3=extra_demand_hm3,
        allocation=largest_allocation(operator, reservoir.reliability, reserve if judged else None),
        opening=opening,
    )


def _opening(storage_hm3: float | Opening) -> Opening:
    return storage_hm3 if isinstance(storage_hm3, Opening) else Opening(storage_hm3=storage_hm3)


def _case(network: Network, inflows_hm3: np.ndarray, start: pd.Period, opening: Opening) -> Case:
    inflows = opening.still_to_come(np.asarray(inflows_hm3, float), start)[..., None]
    storage = dict.fromkeys(network.basins, opening.storage_hm3)
    return Case.of(network, inflows, start, storage, days_gone=opening.days_gone)
