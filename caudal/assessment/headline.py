"""A forecast in a few numbers: the totals that people ask for, and the data that they rest on."""

import datetime as dt

from pydantic import Field

from caudal.assessment.total import SeasonTotal, season_total, total_ahead
from caudal.assessment.total import Total as Total
from caudal.core.frozen import Frozen
from caudal.core.months import months_into_year
from caudal.errors import NotEnoughData
from caudal.forecast.result import Forecast
from caudal.record import Record
from caudal.record.suspect import Suspect
from caudal.text import Text

SPANS_MONTHS = (1, 3, 6, 12)


class Headline(Frozen):
    """Totals over 1, 3, 6 and 12 months as far as the forecast reaches, and to the end of the hydrological year."""

    issue: str
    model: str
    totals: tuple[Total, ...]
    rest_of_year: Total | None
    as_of: dt.date | None = Field(None, description="The last day used")
    so_far_hm3: float = Field(0, description="The inflow already measured in the issue month; the totals include it")
    so_far_days: int = Field(0, description="The day of the issue month up to which inflow was measured")
    suspect: tuple[Suspect, ...] = Field((), description="The doubtful recent values that the forecast rests on")
    season: SeasonTotal | None = None
    season_note: Text | None = Field(None, description="Why the basin's season has no total")

    @property
    def quarter(self) -> Total:
        return [total for total in self.totals if total.months <= 3][-1]


def headline(record: Record, forecast: Forecast, season: tuple[int, int] | None = None) -> Headline:
    past, horizon = record.before(forecast.issue), forecast.traces_hm3.shape[1]
    rest = 12 - months_into_year(forecast.issue, record.year_start)
    try:
        of_season, season_note = season and season_total(past, forecast, season), None
    except NotEnoughData as reason:
        of_season, season_note = None, str(reason)
    return Headline(
        issue=str(forecast.issue),
        model=forecast.model,
        totals=tuple(total_ahead(past, forecast, months) for months in SPANS_MONTHS if months <= horizon),
        rest_of_year=total_ahead(past, forecast, rest) if rest <= horizon else None,
        as_of=forecast.as_of,
        so_far_hm3=forecast.so_far_hm3,
        so_far_days=forecast.so_far_days,
        suspect=forecast.suspect,
        season=of_season,
        season_note=season_note,
    )
