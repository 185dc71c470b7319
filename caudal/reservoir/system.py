"""What the reservoirs of a system share: the ``[[system]]`` table."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, model_validator

from caudal.alerts.rule import Rule
from caudal.alerts.system import check_system_rules, default_system_rules
from caudal.core.frozen import Frozen
from caudal.core.setting_types import Amount, Name
from caudal.reservoir.description import Demand, Monthly, refuse_taken_names
from caudal.text import Message

# "from" is a keyword of Python, so in code the field has another name.
ALIASED = ConfigDict(validate_by_name=True, serialize_by_alias=True)


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


Basins = Annotated[tuple[Name, ...], BeforeValidator(_listed), Field(min_length=1)]


class SystemDemand(Demand):
    model_config = ALIASED

    intakes: Basins = Field(
        alias="from", description="The basins where it draws, first choice first; water above can be released to it"
    )
    return_share: float = Field(0, ge=0, lt=1, description="The share of its supply that returns within the month")
    returns_to: Name | None = Field(None, description="The basin that receives the return flow")

    @model_validator(mode="after")
    def _returns_somewhere(self) -> Self:
        if bool(self.return_share) != bool(self.returns_to):
            raise ValueError(Message("demand.return", "a return flow needs both return_share and returns_to"))
        return self


class Restriction(Frozen):
    """Read on the joint storage at the start of each month. The lowest that applies is the one in force."""

    name: Name | None = Field(None, description="By default its level, from 1 for the highest threshold")
    below_hm3: Monthly = Field(description="The joint storage under which it applies: one value, or twelve")
    supply: dict[str, Annotated[float, Field(ge=0, le=1)]] = Field(
        description="The share of each named demand that may be served"
    )


class TransferLevel(Frozen):
    """It applies when all the conditions that it gives hold. The lowest limit that applies is the one in force."""

    below_hm3: Monthly | None = Field(None, description="Applies when the storage at the month's start is under this")
    or_equal: bool = Field(False, description="Also when the storage equals below_hm3")
    inflow_below_hm3: Amount | None = Field(None, description="Applies when the last twelve months brought less")
    most_hm3: Amount = Field(description="The transfer's monthly limit while it applies")

    @model_validator(mode="after")
    def _has_a_condition(self) -> Self:
        if self.below_hm3 is None and self.inflow_below_hm3 is None:
            raise ValueError(Message("transfer.no_condition", "give below_hm3, inflow_below_hm3 or both"))
        return self


class Transfer(Frozen):
    model_config = ALIASED

    source: Name = Field(alias="from", description="The basin where it draws")
    to: Name | None = Field(None, description="The basin that receives it; with none, it always leaves the system")
    most_hm3: Monthly = Field(description="Its monthly limit: one value, or twelve")
    most_yearly_hm3: Amount | None = Field(None, description="Its limit in a hydrological year")
    always: bool = Field(
        False, description="Send the limit, once the demands are served; by default only what a use would lack"
    )
    reads: Basins | None = Field(
        None,
        description="The basins whose joint storage and inflow its levels read; by default its own and those above",
    )
    level: tuple[TransferLevel, ...] = Field((), description="Lower limits, by storage and recent inflow")


class System(Frozen):
    id: Name = Field(description="The `system` that its basins name")
    name: Name | None = Field(None, description="Shown on pages and in messages; by default the id")
    reserve_hm3: Amount | None = Field(None, description="Joint storage to be left at the end of the hydrological year")
    demand: tuple[SystemDemand, ...] = Field((), description="In order of priority, ahead of any reservoir's own")
    restriction: tuple[Restriction, ...] = Field((), description="Cuts by joint storage")
    transfer: tuple[Transfer, ...] = Field((), description="Canals and pipes between its basins, or out of it")
    alert: Annotated[tuple[Rule, ...], AfterValidator(check_system_rules)] = Field(
        (), description="Rules on the joint storage; with none, on its reserve and its first restriction"
    )

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        refuse_taken_names([demand.name for demand in self.demand])
        return self

    @property
    def title(self) -> str:
        return self.name or self.id

    @property
    def rules(self) -> tuple[Rule, ...]:
        highest = [max(month) for month in zip(*(one.below_hm3 for one in self.restriction), strict=True)]
        return self.alert or default_system_rules(self.reserve_hm3, highest or None)
