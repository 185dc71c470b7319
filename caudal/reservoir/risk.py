"""What an ensemble of inflows means for a reservoir: storages, deficits, the reserve and the allocation."""

import numpy as np
import pandas as pd

from caudal.core.frozen import Frozen
from caudal.core.months import months_into_year
from caudal.reservoir.allocation import NEGLIGIBLE_HM3, Allocation, largest_allocation
from caudal.reservoir.balance import Balance, checked_inflows, simulate
from caudal.reservoir.description import Reservoir


class Deficit(Frozen):
    """One use over a span of months: the chance that any month falls short, and the size of the total shortfall.

    ``mean_hm3`` counts the traces with no deficit and ``mean_if_short_hm3`` does not. One trace in ten falls short
    by more than ``p90_hm3``.
    """

    name: str
    demand_hm3: float
    probability: float
    mean_hm3: float
    mean_if_short_hm3: float
    p90_hm3: float


class Risk(Frozen):
    """``deficits``, ``reserve_probability`` and ``allocation`` run from ``start`` to ``year_end``.

    That is the last month of the hydrological year, or of the traces if they stop before it. ``horizon_deficits``
    and the storages, which are those at the end of each month, cover all the months of the traces.
    ``reserve_probability`` is the chance of ending the year under the reserve: ``None`` with no reserve, or no end.
    """

    start: str
    year_end: str
    traces: int
    initial_storage_hm3: float
    capacity_hm3: float
    extra_demand_hm3: float
    storage_p10_hm3: tuple[float, ...]
    storage_p50_hm3: tuple[float, ...]
    storage_p90_hm3: tuple[float, ...]
    deficits: tuple[Deficit, ...]
    horizon_deficits: tuple[Deficit, ...]
    reserve_hm3: float | None
    reserve_probability: float | None
    allocation: Allocation

    @property
    def months(self) -> pd.PeriodIndex:
        return pd.period_range(self.start, periods=len(self.storage_p50_hm3), freq="M", name="month")

    def storage(self) -> pd.DataFrame:
        """Percentiles of the storage at the end of each month, in hm³. ``p10`` is the dry side."""
        columns = {"p10": self.storage_p10_hm3, "p50": self.storage_p50_hm3, "p90": self.storage_p90_hm3}
        return pd.DataFrame(columns, self.months)


def assess_risk(
    reservoir: Reservoir,
    inflows_hm3: np.ndarray,
    start: pd.Period,
    storage_hm3: float,
    *,
    year_start: int = 10,
    extra_demand_hm3: float = 0.0,
) -> Risk:
    """From equally likely traces × months of inflow. ``extra_demand_hm3`` is a what-if monthly demand, served last."""
    inflows = checked_inflows(inflows_hm3)
    balance = simulate(reservoir, inflows, start, storage_hm3, extra_demand_hm3=extra_demand_hm3)
    traces, horizon = inflows.shape
    rest_of_year = 12 - months_into_year(start, year_start)
    months = min(rest_of_year, horizon)
    reserve = reservoir.reserve_hm3 if months == rest_of_year else None
    closing = balance.storage_hm3[:, months - 1]
    p10, p50, p90 = np.percentile(balance.storage_hm3, (10, 50, 90), axis=0).tolist()
    return Risk(
        start=str(start),
        year_end=str(start + (months - 1)),
        traces=traces,
        initial_storage_hm3=storage_hm3,
        capacity_hm3=reservoir.capacity_hm3,
        extra_demand_hm3=extra_demand_hm3,
        storage_p10_hm3=p10,
        storage_p50_hm3=p50,
        storage_p90_hm3=p90,
        deficits=_deficits(balance, months),
        horizon_deficits=_deficits(balance, horizon),
        reserve_hm3=reservoir.reserve_hm3,
        reserve_probability=None if reserve is None else (closing < reserve - NEGLIGIBLE_HM3).mean(),
        allocation=largest_allocation(
            reservoir, inflows[:, :months], start, storage_hm3, reserve_hm3=reserve, extra_demand_hm3=extra_demand_hm3
        ),
    )


def _deficits(balance: Balance, months: int) -> tuple[Deficit, ...]:
    totals = balance.deficit_hm3[..., :months].sum(-1)
    totals[totals <= NEGLIGIBLE_HM3] = 0
    return tuple(
        Deficit(
            name=name,
            demand_hm3=wanted[:months].sum(),
            probability=(total > 0).mean(),
            mean_hm3=total.mean(),
            mean_if_short_hm3=total.sum() / max(np.count_nonzero(total), 1),
            p90_hm3=np.percentile(total, 90),
        )
        for name, wanted, total in zip(balance.uses, balance.wanted_hm3, totals, strict=True)
    )
