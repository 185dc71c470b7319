"""An alert rule, as written in a ``[[basin.alert]]`` table."""

from typing import Literal, Self

from pydantic import Field, model_validator

from caudal.core.frozen import Frozen
from caudal.core.setting_types import ByMonth, Name, Years

Subject = Literal["forecast", "observed", "recession", "storage"]

# The built-in rules, under which alerts about missing and doubtful data are filed.
STALE, DOUBTFUL = "stale data", "doubtful value"


class Rule(Frozen):
    name: Name = Field(description="Renaming a rule withdraws its open alert, and people are told")
    on: Subject = Field("forecast", description="The issued traces, the last months, the daily flow, or month ends")
    below_percentile: float | None = Field(None, gt=0, lt=100, description="Of the same months in earlier years")
    below_hm3: ByMonth | None = Field(None, description="One volume for the period, or twelve from January")
    below_m3s: ByMonth | None = Field(None, description="A mean flow: one, or twelve from January")
    reference: Years | None = Field(None, description="The years of the percentile; by default the latest 30")
    within_months: int = Field(3, ge=1, le=12, description="The period")
    of: Literal["total", "any_month"] = Field("total", description="Compare the period's sum, or each of its months")
    probability: float = Field(0.5, gt=0, le=1, description="The chance p at which the alert opens")
    escalate_probability: float | None = Field(None, gt=0, le=1, description="Severe from this; p + 0.6 (1 − p)")
    resolve_probability: float | None = Field(None, gt=0, le=1, description="Resolved under this; 0.6 p")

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
        if self.name in (STALE, DOUBTFUL):
            raise ValueError(f'"{self.name}" is the name of a built-in rule; choose another')
        return self

    @property
    def escalates_at(self) -> float:
        return self.escalate_probability or self.probability + 0.6 * (1 - self.probability)

    @property
    def resolves_under(self) -> float:
        return self.resolve_probability or 0.6 * self.probability


# The defaults were chosen with benchmarks/alert_rules.py.
DEFAULT_RULE = Rule(name="dry quarter", below_percentile=20, probability=0.3)
LOW_FLOW_RULE = Rule(name="very low flow", on="observed", below_percentile=10)


def storage_rule(name: str, below_hm3: float | list[float]) -> Rule:
    return Rule.model_validate({"name": name, "on": "storage", "below_hm3": below_hm3, "within_months": 6})


def reserve_rule(reserve_hm3: float) -> Rule:
    return storage_rule("reserve at risk", reserve_hm3)


def default_rules(reserve_hm3: float | None = None) -> tuple[Rule, ...]:
    """For a basin that has no rules of its own."""
    return DEFAULT_RULE, LOW_FLOW_RULE, *([reserve_rule(reserve_hm3)] if reserve_hm3 else [])
