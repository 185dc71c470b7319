"""What the forecaster believes beyond the record: a seasonal outlook, and that recent years count for more."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field, field_validator

from caudal.core.frozen import Frozen
from caudal.text import Message

RainOutlook = Literal["extremely dry", "very dry", "dry", "wet", "very wet", "extremely wet"]
Probability = Annotated[float, Field(ge=0, le=1)]

OUTLOOK_MONTHS = 3

# The share of years in which the month's rain is greater than what each wording means.
EXCEEDANCE_BANDS: dict[RainOutlook, tuple[float, float]] = {
    "extremely dry": (0.90, 0.95),
    "very dry": (0.80, 0.90),
    "dry": (0.60, 0.80),
    "wet": (0.20, 0.40),
    "very wet": (0.10, 0.20),
    "extremely wet": (0.05, 0.10),
}

_IGNORED = {
    "outlook": Message("model.ignores_outlook", "This model does not use the tercile outlook."),
    "rain_outlook": Message("model.ignores_rain_outlook", "This model does not use the worded rain outlook."),
    "half_life_years": Message("model.ignores_recency", "This model does not use the recency weighting."),
}


class Conditioning(Frozen):
    """``outlook`` holds the probabilities of a dry, normal and wet next quarter; ``rain_outlook`` words the next
    month's rain; a year ``half_life_years`` old counts half as much as the latest. ``gamma_weights`` says how
    the conditioned gamma gives past years their probability: by the mass around each, or by the density at it."""

    outlook: tuple[Probability, Probability, Probability] | None = None
    rain_outlook: RainOutlook | None = None
    half_life_years: float | None = Field(None, ge=1, allow_inf_nan=False)
    gamma_weights: Literal["mass", "density"] = "mass"

    @field_validator("outlook")
    @classmethod
    def _add_up(cls, outlook: tuple[float, float, float] | None) -> tuple[float, float, float] | None:
        if outlook and abs(sum(outlook) - 1) > 0.015:
            raise ValueError(f"the dry, normal and wet probabilities add up to {sum(outlook):g}; make them add up to 1")
        return outlook

    def weights(self, age_years: np.ndarray, next_quarter: np.ndarray) -> np.ndarray:
        """Relative weights of past years, from their age and the wetness (rain or inflow) of their next quarter."""
        weights = np.ones(len(age_years))
        if self.half_life_years:
            weights *= 0.5 ** ((age_years - age_years.min()) / self.half_life_years)
        if self.outlook:
            weights *= tercile_shares(next_quarter) @ self.outlook
        return weights / weights.sum()

    def ignored(self, *fields: str) -> list[str]:
        """A note for each of these fields that is set, for a model that has no use for them."""
        return [_IGNORED[field] for field in fields if getattr(self, field)]


def tercile_shares(values: np.ndarray) -> np.ndarray:
    """How much of each value lies in the dry, normal and wet third. Ties share their thirds; NaN is in all alike."""
    known = np.sort(values[np.isfinite(values)])
    shares = np.full((len(values), 3), 1 / 3)
    if len(known):
        at = np.isfinite(values)
        low = np.searchsorted(known, values[at], "left")[:, None] / len(known)
        high = np.searchsorted(known, values[at], "right")[:, None] / len(known)
        edges = np.arange(4) / 3
        shares[at] = np.maximum(np.minimum(high, edges[1:]) - np.maximum(low, edges[:-1]), 0) / (high - low)
    return shares


NEUTRAL = Conditioning()
