"""A reservoir and what is asked of it: the ``[basin.reservoir]`` table."""

from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from pydantic import AfterValidator, Field, field_validator, model_validator

from caudal.core.frozen import Frozen
from caudal.core.months import days_in
from caudal.core.setting_types import Amount, ByMonth, Name
from caudal.core.units import HM3_PER_M3S_DAY
from caudal.errors import NotEnoughData
from caudal.record import Record

ENVIRONMENTAL_FLOW = "environmental flow"
EXTRA_DEMAND = "extra demand"


# Given as one value for every month, or twelve from January to December, and kept as twelve.
Monthly = Annotated[ByMonth, AfterValidator(lambda values: values * (12 // len(values)))]


class Demand(Frozen):
    name: Name
    monthly_hm3: Monthly


class Reservoir(Frozen):
    """Every storage counts from empty, so it includes the dead storage. Demands are in order of priority."""

    capacity_hm3: float = Field(gt=0, allow_inf_nan=False)
    dead_storage_hm3: Amount = 0
    storage_hm3: Amount | None = None
    reserve_hm3: Amount | None = None
    reliability: float = 0.9
    environmental_flow_hm3: Monthly | None = None
    environmental_flow_m3s: Monthly | None = None
    evaporation_hm3: Monthly | None = None
    evaporation_mm: Monthly | None = None
    surface_km2: float | None = Field(None, gt=0, allow_inf_nan=False)
    demand: tuple[Demand, ...] = ()

    @field_validator("reliability")
    @classmethod
    def _is_a_share(cls, reliability: float) -> float:
        if not 0 < reliability <= 1:
            raise ValueError(f"must be above 0 and at most 1, such as 0.9 for 90%, not {reliability:g}")
        return reliability

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.dead_storage_hm3 >= self.capacity_hm3:
            raise ValueError(
                f"dead_storage_hm3 ({self.dead_storage_hm3:g}) must be less than capacity_hm3 ({self.capacity_hm3:g})"
            )
        for name, volume in (("storage_hm3", self.storage_hm3), ("reserve_hm3", self.reserve_hm3)):
            if volume is not None and volume > self.capacity_hm3:
                raise ValueError(f"{name} ({volume:g}) cannot be more than capacity_hm3 ({self.capacity_hm3:g})")
        if self.environmental_flow_hm3 and self.environmental_flow_m3s:
            raise ValueError("give environmental_flow_hm3 or environmental_flow_m3s, not both")
        if self.evaporation_hm3 and self.evaporation_mm:
            raise ValueError("give evaporation_hm3 or evaporation_mm, not both")
        if self.evaporation_mm and not self.surface_km2:
            raise ValueError("evaporation_mm needs surface_km2, the area of the full reservoir")
        names = [ENVIRONMENTAL_FLOW, EXTRA_DEMAND]
        for demand in self.demand:
            if demand.name in names:
                raise ValueError(f'the name "{demand.name}" is taken; give each demand a name of its own')
            names.append(demand.name)
        return self

    def wanted_hm3(self, start: pd.Period, months: int, extra_demand_hm3: float = 0) -> dict[str, np.ndarray]:
        """What each use asks for in each month, in order of priority: the environmental flow comes first."""
        ordinals = start.ordinal + np.arange(months)
        wanted = {}
        if self.environmental_flow_hm3:
            wanted[ENVIRONMENTAL_FLOW] = np.take(self.environmental_flow_hm3, ordinals % 12)
        if self.environmental_flow_m3s:
            rate = np.take(self.environmental_flow_m3s, ordinals % 12)
            wanted[ENVIRONMENTAL_FLOW] = rate * days_in(ordinals) * HM3_PER_M3S_DAY
        wanted |= {demand.name: np.take(demand.monthly_hm3, ordinals % 12) for demand in self.demand}
        if extra_demand_hm3:
            wanted[EXTRA_DEMAND] = np.full(months, extra_demand_hm3, float)
        return wanted


def present_storage(
    reservoir: Reservoir, record: Record, start: pd.Period
) -> tuple[float, Literal["observed", "stated"]]:
    """The storage as ``start`` opens: that observed at the end of the month before, else the one stated."""
    storages, at = record.values("storage_hm3"), start.ordinal - 1 - record.start.ordinal
    if 0 <= at < len(storages) and storages[at] >= 0:
        return float(storages[at]), "observed"
    if reservoir.storage_hm3 is not None:
        return reservoir.storage_hm3, "stated"
    raise NotEnoughData(
        f"the storage at the end of {start - 1} is not known; "
        "add it to the record's storage_hm3 column, or state the reservoir's storage_hm3"
    )
