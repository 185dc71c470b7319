"""A basin's page. Each section stands alone: what cannot be shown gives its reason, and the rest still shows."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from fastapi import APIRouter, Response
from sqlalchemy.orm import Session

from caudal.errors import CaudalError
from caudal.reservoir import Risk
from caudal.text import Message
from service.views.alerts import list_alerts
from service.views.basins import BasinDetail, basin_detail
from service.views.context import hydrograph, hydrological_year
from service.views.finding import NotFound
from service.views.forecasts import forecast_view, model_forecasts
from service.views.movement import year_totals
from service.views.observations import data_quality
from service.views.recession import recession_view
from service.views.scenarios import scenario_view, validation_view
from service.views.skill import skill_view
from service.views.sources import list_sources
from service.views.what_if import MOST_EXTRA_DEMAND_HM3, what_if_risk
from service.web.pages.visit import Visit, Visiting

T = TypeVar("T")

router = APIRouter()


@dataclass(frozen=True)
class Absent:
    """Stands in for a view, and is false."""

    reason: str

    def __bool__(self) -> bool:
        return False


@router.get("/basins/{basin_id}")
def basin_page(visit: Visiting, basin_id: str) -> Response:
    with visit.database.read() as session:
        basin = basin_detail(session, basin_id)
        sections: dict[str, Any] = {
            "alerts": list_alerts(session, basin_id, state="active", language=visit.words.language).items,
            "sources": list_sources(session, basin_id).items,
            "quality": optional(data_quality, session, basin_id),
        }
        if basin.headline:
            sections |= _forecast_sections(session, basin)
    what_if = _what_if(visit, basin)
    status = 400 if isinstance(what_if, Absent) else 200
    return visit.page("basin.html", status, basin=basin, what_if=what_if, most_extra=MOST_EXTRA_DEMAND_HM3, **sections)


def optional(view: Callable[[Session, str], T], session: Session, basin_id: str) -> T | Absent:
    try:
        return view(session, basin_id)
    except NotFound as reason:
        return Absent(str(reason))


def extra_demand_hm3(visit: Visit) -> float:
    """The what-if demand of the request, with a decimal point, as a browser's number field sends it."""
    try:
        return float(visit.asked("extra") or 0)
    except ValueError:
        raise CaudalError(
            Message("page.extra_demand", "the extra demand must be a number of hm³ a month, such as 2.5")
        ) from None


def _forecast_sections(session: Session, basin: BasinDetail) -> dict[str, Any]:
    forecast = forecast_view(session, basin.id)
    explained = [model for model in ("multimodel", "baseflow") if model in forecast.models]
    return {
        "forecast": forecast,
        "graph": hydrograph(session, basin.id, months_back=0),
        "year": optional(hydrological_year, session, basin.id),
        "movement": year_totals(session, basin.id),
        "skill": skill_view(session, basin.id),
        "models": model_forecasts(session, basin.id),
        "details": {model: forecast_view(session, basin.id, model=model).details for model in explained},
        "given": next(
            (one for one in (basin.outlook, basin.settings.outlook) if one and one.issue == basin.issue), None
        ),
        "recession": optional(recession_view, session, basin.id),
        "scenarios": optional(scenario_view, session, basin.id),
        "validation": optional(validation_view, session, basin.id),
    }


def _what_if(visit: Visit, basin: BasinDetail) -> Risk | Absent | None:
    if basin.risk is None:
        return None
    try:
        extra = extra_demand_hm3(visit)
        return what_if_risk(visit.database, basin.id, extra) if extra else None
    except CaudalError as reason:
        return Absent(str(reason))
