"""A forecast in a few numbers: how much water is coming, against normal, and how far to trust that."""

import numpy as np
from pydantic import Field

from caudal.core.frozen import Frozen
from caudal.core.months import months_into_year
from caudal.errors import NotEnoughData
from caudal.forecast.result import Forecast
from caudal.record import Record
from caudal.record.reference import earlier_windows

SPANS_MONTHS = (1, 3, 6, 12)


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


class Headline(Frozen):
    """Totals over 1, 3, 6 and 12 months as far as the forecast reaches, and to the end of the hydrological year."""

    issue: str
    model: str
    totals: tuple[Total, ...]
    rest_of_year: Total | None

    @property
    def quarter(self) -> Total:
        return [total for total in self.totals if total.months <= 3][-1]


def headline(record: Record, forecast: Forecast) -> Headline:
    past, horizon = record.before(forecast.issue), forecast.traces_hm3.shape[1]
    skills = {entry["months"]: entry for entry in forecast.details.get("skill", ())}
    unmeasured = "no better than climatology" if forecast.model == "climatology" else "unknown"

    def total(months: int) -> Total:
        totals = forecast.traces_hm3[:, :months].sum(1)
        p10, p50, p90 = np.percentile(totals, (10, 50, 90))
        normal = dry = wet = None
        try:
            low, normal, high = np.quantile(earlier_windows(past, forecast.issue, months).sum(1), (1 / 3, 0.5, 2 / 3))
            dry, wet = (totals < low * (1 - 1e-6)).mean(), (totals > high * (1 + 1e-6)).mean()
        except NotEnoughData:
            pass
        return Total(
            months=months,
            mean_hm3=totals.mean(),
            p10_hm3=p10,
            p50_hm3=p50,
            p90_hm3=p90,
            normal_hm3=normal,
            dry_probability=dry,
            wet_probability=wet,
            skill=skills.get(months, {}).get("skill"),
            skill_label=skills.get(months, {}).get("label", unmeasured),
        )

    rest = 12 - months_into_year(forecast.issue, record.year_start)
    return Headline(
        issue=str(forecast.issue),
        model=forecast.model,
        totals=tuple(total(months) for months in SPANS_MONTHS if months <= horizon),
        rest_of_year=total(rest) if rest <= horizon else None,
    )
