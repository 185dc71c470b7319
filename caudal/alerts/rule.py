"""An alert rule, as written in a ``[[basin.alert]]`` table."""

from typing import Literal, Self

from pydantic import Field, model_validator

from caudal.core.frozen import Frozen
from caudal.core.setting_types import ByMonth, Name, Years

Subject = Literal["forecast", "observed", "recession", "storage"]

# The rule under which alerts about missing data are filed.
STALE = "stale data"


class Rule(Frozen):
    name: Name
    on: Subject = "forecast"
    below_percentile: float | None = Field(None, gt=0, lt=100)
    below_hm3: ByMonth | None = None
    below_m3s: ByMonth | None = None
    reference: Years | None = None
    within_months: int = Field(3, ge=1, le=12)
    of: Literal["total", "any_month"] = "total"
    probability: float = Field(0.5, gt=0, le=1)
    escalate_probability: float | None = Field(None, gt=0, le=1)
    resolve_probability: float | None = Field(None, gt=0, le=1)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if sum(value is not None for value in (self.below_percentile, self.below_hm3, self.below_m3s)) != 1:
            raise ValueError("give exactly one of below_percentile, below_hm3 and below_m3s")
        if self.on == "recession" and not (self.below_m3s and len(self.below_m3s) == 1 and self.below_m3s[0] > 0):
            raise ValueError("a recession never quite reaches zero; give one positive value of below_m3s")
        if self.on == "storage" and self.below_m3s:
            raise ValueError("storage is a volume; give below_hm3 or below_percentile")
        if not self.resolves_under <= self.probability <= self.escalates_at:
            raise ValueError("keep resolve_probability ≤ probability ≤ escalate_probability")
        if self.name == STALE:
            raise ValueError(f'"{STALE}" is the name of the built-in rule on missing data; choose another')
        return self

    @property
    def escalates_at(self) -> float:
        return self.escalate_probability or self.probability + 0.6 * (1 - self.probability)

    @property
    def resolves_under(self) -> float:
        return self.resolve_probability or 0.6 * self.probability


DEFAULT_RULE = Rule(name="dry quarter", below_percentile=20)


def default_rules(reserve_hm3: float | None = None) -> tuple[Rule, ...]:
    """For a basin that has no rules of its own."""
    return (DEFAULT_RULE,)
