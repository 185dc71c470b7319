"""What an ensemble of inflows means for a reservoir or a system: storages, deficits, the reserve and the promises."""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field

from caudal.core.frozen import Frozen
from caudal.reservoir.allocation import Allocation
from caudal.reservoir.balance import Operation
from caudal.reservoir.case import NEGLIGIBLE_HM3, Case
from caudal.reservoir.promises import Promise
from caudal.reservoir.storage import Opening
from caudal.reservoir.system import ALIASED
from caudal.text import Text


class Deficit(Frozen):
    """One use over a span of months: the chance that any month falls short, and the size of the total shortfall.

    ``mean_hm3`` counts the traces with no deficit and ``mean_if_short_hm3`` does not. One trace in ten falls short
    by more than ``p90_hm3``. What a restriction cuts is a shortfall too.
    """

    name: Text
    demand_hm3: float
    probability: float
    mean_hm3: float
    mean_if_short_hm3: float
    p90_hm3: float


class StorageRisk(Frozen):
    """``deficits``, ``reserve_probability`` and the promises run from the day after ``as_of`` to ``year_end``.

    That is the last month of the hydrological year, or of the traces if they stop before it. ``horizon_deficits``
    and the storages, which are those at the end of each month, cover all the months of the traces.
    ``reserve_probability`` is the chance of ending the year under the reserve: ``None`` with no reserve, or no end.
    """

    model_config = ALIASED

    start: str
    as_of: dt.date | None = None
    year_end: str
    traces: int
    initial_storage_hm3: float
    capacity_hm3: float
    storage_p10_hm3: tuple[float, ...]
    storage_p50_hm3: tuple[float, ...]
    storage_p90_hm3: tuple[float, ...]
    deficits: tuple[Deficit, ...]
    horizon_deficits: tuple[Deficit, ...]
    reserve_hm3: float | None
    reserve_probability: float | None
    promised: tuple[Promise, ...] = Field((), alias="promises")

    @property
    def months(self) -> pd.PeriodIndex:
        return pd.period_range(self.start, periods=len(self.storage_p50_hm3), freq="M", name="month")

    @property
    def first_day(self) -> dt.date:
        return self.as_of + dt.timedelta(1) if self.as_of else self.months[0].start_time.date()

    def storage(self) -> pd.DataFrame:
        """Percentiles of the storage at the end of each month, in hm³. ``p10`` is the dry side."""
        columns = {"p10": self.storage_p10_hm3, "p50": self.storage_p50_hm3, "p90": self.storage_p90_hm3}
        return pd.DataFrame(columns, self.months)

    def promises(self) -> pd.DataFrame:
        """A row for each ``use`` and ``reliability``: ``demand_hm3``, ``volume_hm3``, and the ``reason`` for less."""
        return pd.DataFrame([promise.model_dump() for promise in self.promised], columns=list(Promise.model_fields))

    def promises_at(self, reliability: float) -> list[Promise]:
        return [promise for promise in self.promised if promise.reliability == reliability]


class Risk(StorageRisk):
    """One reservoir's. If it shares its water, ``system`` names the system as part of which it was run, and its
    deficits and promises are those of the uses that draw on it first."""

    extra_demand_hm3: float
    allocation: Allocation
    opening: Opening | None = None
    system: str | None = None


def storage_figures(
    case: Case, run: Operation, basins: Sequence[str], uses: Sequence[int], promises: Sequence[Promise]
) -> Mapping[str, Any]:
    """The fields of a :class:`StorageRisk` but the reserve, for the joint storage of some basins and for some uses."""
    network = case.network
    chosen = np.array([name in basins for name in network.basins], float)
    p10, p50, p90 = np.percentile(run.storage_hm3 @ chosen, (10, 50, 90), axis=0).tolist()
    names = [network.uses[use].name for use in uses]
    return {
        "start": str(case.start),
        "as_of": case.as_of,
        "year_end": str(case.year_end),
        "traces": len(run.storage_hm3),
        "initial_storage_hm3": np.median(case.storage_hm3 @ chosen),
        "capacity_hm3": sum(one.capacity_hm3 for name, one in network.reservoirs.items() if name in basins),
        "storage_p10_hm3": p10,
        "storage_p50_hm3": p50,
        "storage_p90_hm3": p90,
        "deficits": [_deficit(case, run, use, case.year_months) for use in uses],
        "horizon_deficits": [_deficit(case, run, use, len(case.ordinals)) for use in uses],
        "promised": [promise for promise in promises if promise.use in names],
    }


def _deficit(case: Case, run: Operation, use: int, months: int) -> Deficit:
    wanted = case.wanted_hm3[:months, use]
    total = (wanted - run.supply_hm3[:, :months, use]).sum(1)
    total[total <= NEGLIGIBLE_HM3] = 0
    return Deficit(
        name=case.network.uses[use].name,
        demand_hm3=wanted.sum(),
        probability=(total > 0).mean(),
        mean_hm3=total.mean(),
        mean_if_short_hm3=total.sum() / max(np.count_nonzero(total), 1),
        p90_hm3=np.percentile(total, 90),
    )
