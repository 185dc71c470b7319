"""The table that agencies publish: for each period, the inflow that has each chance of being exceeded."""

from typing import Any

import numpy as np
from pydantic import Field
from sqlalchemy.orm import Session

from caudal.assessment.total import SeasonTotal, Total
from caudal.core.frozen import Frozen
from caudal.core.months import as_month
from caudal.errors import NotEnoughData
from caudal.text import Text
from db.runs import issued_percentiles
from service.views.finding import NotFound, find_run
from service.views.forecasts import run_headline, season_of_run, stored_forecast

CHANCES = (95, 90, 70, 50, 30, 10, 5)


class Exceeded(Frozen):
    first_month: str
    months: int
    is_season: bool
    exceeded_hm3: dict[int, float] = Field(description="By the chance in per cent of at least so much: 90 is p10")
    observed_hm3: float = Field(description="The part of each that has already flowed")
    normal_hm3: float | None
    skill: float | None
    skill_label: str


class Exceedance(Frozen):
    run_id: int
    issue: str
    totals: tuple[Exceeded, ...] = Field(description="The seasons, and then the totals from the issue month on")
    notes: tuple[Text, ...] = Field(description="Why a season is left out")


def exceedance_view(
    session: Session, basin_id: str, run_id: int | None = None, season: tuple[int, int] | None = None
) -> Exceedance:
    """With the basin's own season, and that one. Only a season that has yet to begin needs the run's traces."""
    run = find_run(session, basin_id, run_id)
    headline, cumulative = run_headline(session, run), issued_percentiles(session, [run.id])[run.id]["cumulative"]

    def from_issue(months: int) -> np.ndarray:
        return np.array([cumulative[f"p{100 - chance}"][months - 1] for chance in CHANCES])

    def of_season(total: SeasonTotal) -> Exceeded:
        lead = as_month(total.first_month).ordinal - as_month(run.issue).ordinal
        if lead > 0:
            traces = stored_forecast(session, basin_id, run.id)[1].traces_hm3[:, lead : lead + total.months]
            volumes = np.percentile(traces.sum(1), [100 - chance for chance in CHANCES])
        else:
            volumes = total.observed_hm3 - headline.so_far_hm3 + from_issue(total.months + lead)
        return _row(total, volumes, first_month=total.first_month, observed_hm3=total.observed_hm3, is_season=True)

    seasons, notes = [], []
    for asked in dict.fromkeys([season, None]):
        try:
            if total := season_of_run(session, run, asked) if asked else headline.season:
                seasons.append(of_season(total))
        except (NotEnoughData, NotFound) as reason:
            notes.append(str(reason))
    ahead = [
        _row(total, from_issue(total.months), first_month=run.issue, observed_hm3=headline.so_far_hm3, is_season=False)
        for total in sorted(filter(None, [*headline.totals, headline.rest_of_year]), key=lambda total: total.months)
    ]
    rows: dict[tuple[str, int], Exceeded] = {}
    for row in [*seasons, *ahead]:
        rows.setdefault((row.first_month, row.months), row)
    return Exceedance(run_id=run.id, issue=run.issue, totals=tuple(rows.values()), notes=notes)


def _row(total: Total, volumes_hm3: np.ndarray, **fields: Any) -> Exceeded:
    same = total.model_dump(include={"months", "normal_hm3", "skill", "skill_label"})
    return Exceeded(exceeded_hm3=dict(zip(CHANCES, volumes_hm3.tolist(), strict=True)), **same, **fields)
