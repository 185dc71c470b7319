"""The monthly water balance: inflow, then evaporation, then releases in order of priority, then spill."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from caudal.core.units import hm3_per_mm
from caudal.errors import CaudalError
from caudal.reservoir.description import Reservoir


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
    reservoir: Reservoir, inflows_hm3: np.ndarray, start: pd.Period, storage_hm3: float, *, extra_demand_hm3: float = 0
) -> Balance:
    """Run traces × months of inflow through the reservoir, from that storage as ``start`` opens.

    Each use takes all that it can, with no hedging for later months. ``extra_demand_hm3`` is a monthly demand of
    the lowest priority.
    """
    inflows = checked_inflows(inflows_hm3)
    for name, volume in (("storage", storage_hm3), ("extra demand", extra_demand_hm3)):
        if not 0 <= volume < math.inf:
            raise CaudalError(f"the {name} must be a volume of zero or more hm³, not {volume}")
    months = inflows.shape[1]
    uses = reservoir.wanted_hm3(start, months, extra_demand_hm3)
    wanted = np.array(list(uses.values())).reshape(len(uses), months)
    steps = np.array(list(route(reservoir, inflows, start, storage_hm3, wanted.sum(0))))
    evaporation, released, spill, storage = steps.transpose(1, 2, 0)
    ahead = wanted.cumsum(0) - wanted
    supplied = np.clip(released - ahead[:, None], 0, wanted[:, None])
    return Balance(tuple(uses), wanted, supplied, storage, evaporation, spill)


def checked_inflows(inflows_hm3: np.ndarray) -> np.ndarray:
    """Traces × months. A negative inflow counts as zero, as it does in every model."""
    inflows = np.asarray(inflows_hm3, float)
    if inflows.ndim != 2 or not inflows.size or not np.isfinite(inflows).all():
        raise CaudalError("the inflows must be traces × months of hm³, with no missing value")
    return np.maximum(inflows, 0)


def route(
    reservoir: Reservoir, inflows_hm3: np.ndarray, start: pd.Period, storage_hm3: float, wanted_hm3: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]]:
    """Each month's evaporation, release, spill and closing storage, when that much is wanted in all."""
    storage = np.full(len(inflows_hm3), storage_hm3, float)
    for month, (inflow, wanted) in enumerate(zip(inflows_hm3.T, wanted_hm3, strict=True), start.ordinal):
        water = storage + inflow
        evaporation = np.minimum(_evaporation_hm3(reservoir, storage, month % 12), water)
        water = water - evaporation
        released = np.minimum(np.maximum(water - reservoir.dead_storage_hm3, 0), wanted)
        water = water - released
        storage = np.minimum(water, reservoir.capacity_hm3)
        yield evaporation, released, water - storage, storage


def _evaporation_hm3(reservoir: Reservoir, storage_hm3: np.ndarray, month: int) -> np.ndarray | float:
    if reservoir.evaporation_mm and reservoir.surface_km2:
        # The lake keeps its shape as it falls, so its area goes as its volume to the power of 2/3.
        share = np.cbrt(np.minimum(storage_hm3 / reservoir.capacity_hm3, 1)) ** 2
        return reservoir.evaporation_mm[month] * hm3_per_mm(reservoir.surface_km2) * share
    return reservoir.evaporation_hm3[month] if reservoir.evaporation_hm3 else 0
