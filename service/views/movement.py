"""How the forecast moved from issue to issue, and why."""

from dataclasses import dataclass

import numpy as np
from sqlalchemy.orm import Session

from caudal.assessment.attribution import Change
from caudal.core.months import as_month, months_into_year, year_label, year_opening
from caudal.record.reference import window
from caudal.text import Message
from service.views.context import finite
from service.views.finding import NotFound, find_record, find_run
from service.views.forecasts import forecast_history

ISSUES = 18


@dataclass(frozen=True)
class YearTotal:
    """The months observed by then plus the forecast of the rest. ``outcome_hm3`` is known once the year has ended."""

    issue: str
    year: str
    observed_hm3: float
    p10_hm3: float
    p50_hm3: float
    p90_hm3: float
    outcome_hm3: float | None


def change_view(session: Session, basin_id: str, run_id: int | None = None) -> Change:
    """Against the run that was issued before it."""
    if not (stored := find_run(session, basin_id, run_id).movement):
        raise NotFound(Message("view.no_change", "This forecast has not been compared with an earlier one."))
    return Change.model_validate(stored)


def year_totals(session: Session, basin_id: str) -> list[YearTotal]:
    """Oldest first, from percentiles, which outlive retention. An issue after a gap in its year has no total."""
    basin, record = find_record(session, basin_id)
    totals = []
    for forecast in reversed(forecast_history(session, basin_id, limit=ISSUES).items):
        issue = as_month(forecast.issue)
        opening, known = year_opening(issue, basin.year_start), months_into_year(issue, basin.year_start)
        months = window(record, opening, 12)
        so_far = float(months[:known].sum())
        if np.isfinite(so_far) and len(forecast.cumulative) >= 12 - known:
            rest = forecast.cumulative[11 - known]
            band = (so_far + rest.p10_hm3, so_far + rest.p50_hm3, so_far + rest.p90_hm3)
            totals.append(YearTotal(forecast.issue, year_label(opening), so_far, *band, finite(float(months.sum()))))
    return totals
