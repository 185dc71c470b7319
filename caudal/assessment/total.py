"""The inflow over a window of months: how much is coming, against normal, and how far to trust that."""

from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field

from caudal.core.frozen import Frozen
from caudal.core.season import SeasonLike, as_season, season_span
from caudal.errors import NotEnoughData
from caudal.forecast.result import Forecast
from caudal.record import Record
from caudal.record.reference import earlier_windows, window
from caudal.text import Message

# A total on a tercile's limit, give or take the rounding of stored traces, belongs to the middle third.
ROUNDING = 1e-6


class Total(Frozen):
    """The inflow over some months from the issue month on."""

    months: int
    mean_hm3: float
    p10_hm3: float
    p50_hm3: float
    p90_hm3: float
    normal_hm3: float | None = Field(None, description="The median of these months in the latest 30 earlier years")
    dry_probability: float | None = Field(None, description="The chance of the driest third of those years")
    wet_probability: float | None = Field(None, description="The chance of their wettest third")
    skill: float | None = Field(None, description="Past CRPS skill over climatology for this season and span")
    skill_label: str = "unknown"

    @property
    def share_of_normal(self) -> float | None:
        return self.p50_hm3 / self.normal_hm3 if self.normal_hm3 else None


class SeasonTotal(Total):
    """The inflow from one month to another. Once they have begun, its skill is that of the months still to come."""

    first_month: str
    last_month: str
    observed_hm3: float = Field(description="The part of the total that has already flowed")


def total_ahead(record: Record, forecast: Forecast, months: int) -> Total:
    totals_hm3 = forecast.traces_hm3[:, :months].sum(1)
    return Total(**_against_normal(record, forecast.issue, months, totals_hm3), **_past_skill(forecast, 0, months))


def season_total(record: Record, forecast: Forecast, season: SeasonLike) -> SeasonTotal:
    """The total of the season under way, with its months already observed, or else of the next one."""
    first, months = season_span(as_season(season), forecast.issue)
    lead, to_come, observed_hm3 = _season_parts(record, forecast, first, months)
    totals_hm3 = observed_hm3 + forecast.traces_hm3[:, lead : lead + to_come].sum(1)
    return SeasonTotal(
        first_month=str(first),
        last_month=str(first + (months - 1)),
        observed_hm3=observed_hm3 + (0 if lead else forecast.so_far_hm3),
        **_against_normal(record.before(forecast.issue), first, months, totals_hm3),
        **_past_skill(forecast, lead, to_come),
    )


def _season_parts(record: Record, forecast: Forecast, first: pd.Period, months: int) -> tuple[int, int, float]:
    """The months until the season opens, those of it that are forecast, and the inflow of those already over."""
    offset = first.ordinal - forecast.issue.ordinal
    lead, past = max(offset, 0), window(record, first, max(-offset, 0))
    if np.isnan(past).any():
        missing = first + int(np.isnan(past).argmax())
        raise NotEnoughData(
            Message("season.gap", "The season has no total: the inflow of {month:month} is missing.", month=missing)
        )
    if offset + months > forecast.traces_hm3.shape[1]:
        raise NotEnoughData(
            Message(
                "season.too_far",
                "The season has no total: this forecast ends in {month:month}.",
                month=forecast.months[-1],
            )
        )
    return lead, months - len(past), float(past.sum())


def _against_normal(past: Record, first: pd.Period, months: int, totals_hm3: np.ndarray) -> dict[str, Any]:
    p10, p50, p90 = np.percentile(totals_hm3, (10, 50, 90))
    summary = {"months": months, "mean_hm3": totals_hm3.mean(), "p10_hm3": p10, "p50_hm3": p50, "p90_hm3": p90}
    try:
        dry_limit, normal, wet_limit = np.quantile(earlier_windows(past, first, months).sum(1), (1 / 3, 0.5, 2 / 3))
    except NotEnoughData:
        return summary
    return summary | {
        "normal_hm3": normal,
        "dry_probability": (totals_hm3 < dry_limit * (1 - ROUNDING)).mean(),
        "wet_probability": (totals_hm3 > wet_limit * (1 + ROUNDING)).mean(),
    }


def _past_skill(forecast: Forecast, lead: int, months: int) -> dict[str, Any]:
    """Of the window of ``months`` that opens ``lead`` months after the issue."""
    if lead == 0:
        for entry in forecast.details.get("skill", ()):
            if entry["months"] == months:
                return {"skill": entry["skill"], "skill_label": entry["label"]}
    elif "window_skill" in forecast.details:
        skill, label = forecast.details["window_skill"][lead][months - 1]
        return {"skill": skill, "skill_label": label}
    return {"skill_label": "no better than climatology"} if forecast.model == "climatology" else {}
