"""How far to trust a forecast: its members and their weights, past skill, and the scores of what was issued."""

from typing import Any

from pydantic import ConfigDict, Field, model_validator
from sqlalchemy import select
from sqlalchemy.orm import Session

from caudal.core.frozen import Frozen
from caudal.text import Text
from caudal.verification.live_skill import LiveSkill
from db.basins import basin_row
from db.tables import AssessmentRow, ScoreRow
from service.views.finding import Page, page_rows
from service.views.forecasts import forecast_view


class _Detail(Frozen):
    """Read from a model's details, which may say more."""

    model_config = ConfigDict(extra="ignore")


class SpanSkill(_Detail):
    """Past CRPS skill over climatology, for this season's total over ``months``: 0 is no better, 1 is perfect."""

    months: int
    skill: float | None
    label: str
    cases: int


class SeasonSkill(_Detail):
    months: tuple[int, ...] = Field(description="The spans, one a column")
    rows: tuple[tuple[float | None, ...], ...] = Field(description="By issue month, January first")


class MemberWeight(_Detail):
    model: str
    weight: float
    weights: tuple[float, ...] = Field((), description="Its weights in detail, where they differ by lead")


class SimilarYear(_Detail):
    """A past year whose months before ``start`` were like the latest ones."""

    year: str
    start: str | None = None
    inflow_hm3: float = Field(description="The total of the twelve months from then on")
    monthly_hm3: tuple[float, ...] = Field((), description="Those months, where the model gives them")

    @model_validator(mode="before")
    @classmethod
    def _add_up(cls, given: Any) -> Any:
        months = given.get("inflow_hm3") if isinstance(given, dict) else None
        return given | {"inflow_hm3": sum(months), "monthly_hm3": months} if isinstance(months, list) else given


class Skill(_Detail):
    """What the issued model does not provide is empty."""

    run_id: int
    issue: str
    model: str
    skill: tuple[SpanSkill, ...] = ()
    skill_by_season: SeasonSkill | None = None
    members: tuple[MemberWeight, ...] = ()
    similar_years: tuple[SimilarYear, ...] = ()
    left_out: dict[str, Text] = Field(description="By model, why it gave no forecast")
    live: tuple[LiveSkill, ...] = Field(description="Of the forecasts of the 1st in the last 36 months")
    live_updates: tuple[LiveSkill, ...] = Field(
        description="Of the updates, against a climatology that knows the same days"
    )
    notes: tuple[Text, ...] = ()


class ScoreView(Frozen):
    """An issued total against what came. A lower CRPS is better."""

    issue: str
    months: int
    run_id: int
    observed_hm3: float
    crps_hm3: float
    climatology_crps_hm3: float
    inside: bool = Field(description="The outcome fell from p10 to p90")


def skill_view(session: Session, basin_id: str, run_id: int | None = None) -> Skill:
    """Live skill belongs to the present, so a past run has none."""
    forecast = forecast_view(session, basin_id, run_id)
    scored = select(AssessmentRow.live_skill, AssessmentRow.update_skill)
    live, updates = session.execute(scored.filter_by(basin_id=basin_id, run_id=forecast.run_id)).first() or ((), ())
    own = forecast.model_dump(include={"run_id", "issue", "model", "left_out"})
    return Skill.model_validate(forecast.details | own | {"live": live, "live_updates": updates})


def list_scores(session: Session, basin_id: str, *, limit: int | None = None, offset: int = 0) -> Page[ScoreView]:
    """The latest issue first."""
    query = select(*(getattr(ScoreRow, name) for name in ScoreView.model_fields))
    query = query.filter_by(basin_id=basin_row(session, basin_id).id).order_by(ScoreRow.issue.desc(), ScoreRow.months)
    page = page_rows(session, query, limit, offset)
    return Page([ScoreView(**row._asdict()) for row in page.items], page.total)
