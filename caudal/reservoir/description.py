"""A basin's reservoir or undammed river: the ``[basin.reservoir]`` and ``[basin.river]`` tables."""

import datetime as dt
from typing import Annotated, Self

import numpy as np
import pandas as pd
from pydantic import AfterValidator, Field, field_validator, model_validator

from caudal.core.frozen import Frozen
from caudal.core.months import days_in
from caudal.core.setting_types import Amount, ByMonth, Name, for_months
from caudal.core.units import HM3_PER_M3S_DAY, hm3_per_mm
from caudal.text import Message

ENVIRONMENTAL_FLOW = Message("use.environmental_flow", "environmental flow")
EXTRA_DEMAND = Message("use.extra_demand", "extra demand")
# A lake keeps its shape as it falls, so its area goes as its volume to this power.
AREA_EXPONENT = 2 / 3

# Given as one value for every month, or twelve from January to December, and kept as twelve.
Monthly = Annotated[ByMonth, AfterValidator(lambda values: values * (12 // len(values)))]


class Demand(Frozen):
    name: Name = Field(description="Shown wherever the demand is")
    monthly_hm3: Monthly = Field(description="One value, or twelve from January")


class River(Frozen):
    """A river with no dam: what is not taken from it within the month flows on."""

    flows_to: Name | None = Field(None, description="The basin of its system that receives its outflow")
    environmental_flow_hm3: Monthly | None = Field(None, description="The least that flows on, before any demand")
    environmental_flow_m3s: Monthly | None = Field(None, description="The same, as a rate")

    @model_validator(mode="after")
    def _has_one_environmental_flow(self) -> Self:
        _refuse_both(self, "environmental_flow_hm3", "environmental_flow_m3s")
        return self

    @property
    def has_environmental_flow(self) -> bool:
        return bool(self.environmental_flow_hm3 or self.environmental_flow_m3s)

    def environmental_hm3(self, ordinals: np.ndarray) -> np.ndarray:
        if self.environmental_flow_m3s:
            return for_months(self.environmental_flow_m3s, ordinals) * days_in(ordinals) * HM3_PER_M3S_DAY
        return for_months(self.environmental_flow_hm3 or (0.0,), ordinals)


class Reservoir(River):
    """Every storage counts from empty, so it includes the dead storage. Demands are in order of priority."""

    capacity_hm3: float = Field(allow_inf_nan=False, description="Storage when full")
    dead_storage_hm3: Amount = Field(0, description="Storage that cannot be released")
    storage_hm3: Amount | None = Field(None, description="Present storage, where the record has no later one")
    storage_date: dt.date | None = Field(
        None, description="The day of storage_hm3; by default the eve of the month being forecast when it is loaded"
    )
    reserve_hm3: Amount | None = Field(None, description="Storage to be left at the end of the hydrological year")
    reliability: float = Field(0.9, description="Of the allocation")
    flood_limit_hm3: Monthly | None = Field(None, description="The most that may be kept at the end of each month")
    evaporation_hm3: Monthly | None = Field(None, description="A fixed monthly loss")
    evaporation_mm: Monthly | None = Field(None, description="A monthly loss as a depth; needs surface_km2")
    surface_km2: float | None = Field(None, gt=0, allow_inf_nan=False, description="Area when full")
    demand: tuple[Demand, ...] = Field((), description="Demands that draw on it alone, in order of priority")

    @field_validator("capacity_hm3")
    @classmethod
    def _holds_water(cls, capacity: float) -> float:
        if capacity <= 0:
            raise ValueError(
                Message("reservoir.no_capacity", "must be greater than 0; a river with no dam is a [basin.river]")
            )
        return capacity

    @field_validator("reliability")
    @classmethod
    def _is_a_share(cls, reliability: float) -> float:
        if not 0 < reliability <= 1:
            raise ValueError(
                Message(
                    "reservoir.reliability",
                    "must be above 0 and at most 1, such as 0.9 for 90%, not {given}",
                    given=f"{reliability:g}",
                )
            )
        return reliability

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        lowest_limit = min(self.flood_limit_hm3 or (np.inf,))
        for name, limit in (("capacity_hm3", self.capacity_hm3), ("flood_limit_hm3", lowest_limit)):
            if self.dead_storage_hm3 >= limit:
                raise ValueError(
                    Message(
                        "reservoir.dead_storage",
                        "dead_storage_hm3 ({dead:exact}) must be less than {name} ({limit:exact})",
                        dead=self.dead_storage_hm3,
                        name=name,
                        limit=limit,
                    )
                )
        refuse_over_capacity("storage_hm3", self.storage_hm3, self.capacity_hm3)
        refuse_over_capacity("reserve_hm3", self.reserve_hm3, self.capacity_hm3)
        refuse_over_capacity("flood_limit_hm3", max(self.flood_limit_hm3 or (0,)), self.capacity_hm3)
        _refuse_both(self, "evaporation_hm3", "evaporation_mm")
        if self.evaporation_mm and not self.surface_km2:
            raise ValueError(
                Message("reservoir.no_surface", "evaporation_mm needs surface_km2, the area of the full reservoir")
            )
        if self.storage_date and self.storage_hm3 is None:
            raise ValueError(Message("reservoir.date_alone", "storage_date is the day of storage_hm3; give both"))
        refuse_taken_names([demand.name for demand in self.demand])
        return self

    def wanted_hm3(self, start: pd.Period, months: int, extra_demand_hm3: float = 0) -> dict[str, np.ndarray]:
        """What each of its own uses asks for in each month, in order of priority."""
        ordinals = start.ordinal + np.arange(months)
        wanted: dict[str, np.ndarray] = {}
        if self.has_environmental_flow:
            wanted[ENVIRONMENTAL_FLOW] = self.environmental_hm3(ordinals)
        wanted |= {demand.name: for_months(demand.monthly_hm3, ordinals) for demand in self.demand}
        if extra_demand_hm3:
            wanted[EXTRA_DEMAND] = np.full(months, extra_demand_hm3, float)
        return wanted

    def full_evaporation_hm3(self, ordinals: np.ndarray) -> np.ndarray:
        """The loss of each month when the reservoir is full."""
        if self.evaporation_mm and self.surface_km2:
            return for_months(self.evaporation_mm, ordinals) * hm3_per_mm(self.surface_km2)
        return for_months(self.evaporation_hm3 or (0.0,), ordinals)

    def evaporated_hm3(self, storage_hm3: np.ndarray, ordinals: np.ndarray) -> np.ndarray:
        """The loss of each month, when it opens with that storage."""
        area = np.clip(storage_hm3 / self.capacity_hm3, 0, 1) ** AREA_EXPONENT if self.evaporation_mm else 1
        return self.full_evaporation_hm3(ordinals) * area


def refuse_over_capacity(name: str, volume_hm3: float | None, capacity_hm3: float) -> None:
    if volume_hm3 is not None and volume_hm3 > capacity_hm3:
        raise ValueError(
            Message(
                "reservoir.over_capacity",
                "{name} ({volume:exact}) cannot be more than capacity_hm3 ({capacity:exact})",
                name=name,
                volume=volume_hm3,
                capacity=capacity_hm3,
            )
        )


def refuse_taken_names(names: list[str]) -> None:
    for at, name in enumerate(names):
        if name in (ENVIRONMENTAL_FLOW, EXTRA_DEMAND, *names[:at]):
            raise ValueError(
                Message("demand.taken", 'the name "{name}" is taken; give each demand a name of its own', name=name)
            )


def _refuse_both(table: Frozen, one: str, other: str) -> None:
    if getattr(table, one) and getattr(table, other):
        raise ValueError(Message("reservoir.not_both", "give {one} or {other}, not both", one=one, other=other))
