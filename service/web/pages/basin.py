"""A basin's page, now or as it stood. Each section stands alone: what cannot be shown gives its reason."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from fastapi import APIRouter, Response
from sqlalchemy.orm import Session

from caudal.errors import CaudalError
from caudal.reservoir import Risk
from caudal.text import Message
from service.charts.gamma import gamma_plot
from service.views.alerts import list_alerts
from service.views.basins import BasinDetail, basin_detail
from service.views.conditions import conditions_view
from service.views.context import hydrograph, hydrological_year, years_on_record
from service.views.exceedance import exceedance_view
from service.views.finding import NotFound, find_run, run_of_issue
from service.views.forecasts import forecast_view, model_forecasts, past_issues
from service.views.movement import change_view, year_totals
from service.views.observations import data_quality
from service.views.recession import recession_view
from service.views.scenarios import scenario_view, validation_view
from service.views.skill import skill_view
from service.views.sources import list_sources
from service.views.what_if import MOST_EXTRA_DEMAND_HM3, what_if_risk
from service.web.pages.visit import Visit, Visiting
from service.wording.outlook import short_record_sentence

T = TypeVar("T")

router = APIRouter()

# Their details are shown beside the forecast that was issued.
EXPLAINED_MODELS = ("baseflow", "cokriging", "gamma", "multimodel")


@dataclass(frozen=True)
class Absent:
    """Stands in for a view, and is false."""

    reason: str

    def __bool__(self) -> bool:
        return False


@router.get("/basins/{basin_id}")
def basin_page(visit: Visiting, basin_id: str) -> Response:
    with visit.database.read() as session:
        past = past_run(visit, session, basin_id)
        basin = basin_detail(session, basin_id, past)
        sections: dict[str, Any] = {"sources": list_sources(session, basin_id).items, "past": past}
        if basin.headline:
            sections |= _forecast_sections(visit, session, basin_id, past)
        sections |= _NOT_KEPT if past else _present_sections(visit, session, basin)
    what_if = None if past else _what_if(visit, basin)
    status = 400 if isinstance(what_if, Absent) else 200
    return visit.page("basin.html", status, basin=basin, what_if=what_if, most_extra=MOST_EXTRA_DEMAND_HM3, **sections)


def optional(view: Callable[..., T], *arguments: Any) -> T | Absent:
    try:
        return view(*arguments)
    except NotFound as reason:
        return Absent(str(reason))


def past_run(visit: Visit, session: Session, basin_id: str) -> int | None:
    """The id of the run that the request names, by ``run`` or by ``issue``, unless it is the present one."""
    if issue := visit.asked("issue"):
        run_id = run_of_issue(session, basin_id, issue)
    elif visit.asked("run"):
        run_id = find_run(session, basin_id, visit.whole_number("run", 1, 10**12) or 0).id
    else:
        return None
    return None if run_id == find_run(session, basin_id).id else run_id


def extra_demand_hm3(visit: Visit) -> float:
    """The what-if demand of the request, with a decimal point, as a browser's number field sends it."""
    try:
        return float(visit.asked("extra") or 0)
    except ValueError:
        raise CaudalError(
            Message("page.extra_demand", "the extra demand must be a number of hm³ a month, such as 2.5")
        ) from None


def _forecast_sections(visit: Visit, session: Session, basin_id: str, past: int | None) -> dict[str, Any]:
    forecast, conditions = forecast_view(session, basin_id, past), conditions_view(session, basin_id, past)
    first, last = visit.whole_number("from", 1, 12), visit.whole_number("to", 1, 12)
    season = (first, last) if first and last else None
    explained = [model for model in EXPLAINED_MODELS if model in forecast.models]
    details = {model: own for model in explained if (own := forecast_view(session, basin_id, past, model).details)}
    return {
        "forecast": forecast,
        "conditions": conditions,
        "short_record": short_record_sentence(visit.words, conditions.flow_months),
        "season": season,
        "exceedance": exceedance_view(session, basin_id, past, season),
        "graph": hydrograph(session, basin_id, past, months_back=0),
        "year": optional(hydrological_year, session, basin_id, past),
        "years": years_on_record(session, basin_id, past),
        "compared": visit.whole_number("year", 1000, 2999),
        "change": optional(change_view, session, basin_id, past),
        "issues": past_issues(session, basin_id),
        "skill": skill_view(session, basin_id, past),
        "models": model_forecasts(session, basin_id, past),
        "details": details,
        "gamma": "conditioned_alpha" in details.get("gamma", ()) and gamma_plot(visit.words, details["gamma"]),
    }


_NOT_KEPT: dict[str, Any] = {"alerts": (), "movement": (), "quality": None, "recession": None, "scenarios": None}


def _present_sections(visit: Visit, session: Session, basin: BasinDetail) -> dict[str, Any]:
    sections = {
        "alerts": list_alerts(session, basin.id, state="active", language=visit.words.language).items,
        "quality": optional(data_quality, session, basin.id),
    }
    views = {
        "movement": year_totals,
        "recession": recession_view,
        "scenarios": scenario_view,
        "validation": validation_view,
    }
    return sections | {name: optional(view, session, basin.id) for name, view in views.items() if basin.headline}


def _what_if(visit: Visit, basin: BasinDetail) -> Risk | Absent | None:
    if basin.risk is None:
        return None
    try:
        extra = extra_demand_hm3(visit)
        return what_if_risk(visit.database, basin.id, extra) if extra else None
    except CaudalError as reason:
        return Absent(str(reason))
