"""The alerts page, and its form for acknowledging them."""

from collections.abc import Collection

from fastapi import APIRouter, Response

from caudal.errors import CaudalError
from db.alerts import acknowledge
from db.basins import basin_row
from service.views.alerts import list_alerts
from service.web.pages.visit import Visit, Visiting
from service.wording.labels import LABELS

router = APIRouter()

ALERTS_A_PAGE = 50


@router.get("/alerts")
def alerts_page(visit: Visiting) -> Response:
    return _page(visit)


@router.post("/alerts")
def acknowledge_alerts(visit: Visiting) -> Response:
    ticked = [text for text in visit.form.getlist("alert") if isinstance(text, str)]
    chosen = {int(text) for text in ticked if text.isdecimal() and len(text) < 12}
    if not chosen:
        return _page(visit, 400, visit.words("Tick at least one alert."))
    try:
        with visit.database.write() as session:
            for alert_id in sorted(chosen):
                acknowledge(session, alert_id, visit.visitor.name)
    except CaudalError as reason:
        return _page(visit, 409, visit.words.reason(str(reason)), chosen)
    return visit.redirect(f"alerts{visit.link(done=len(chosen))}")


def _page(visit: Visit, status: int = 200, problem: str = "", chosen: Collection[int] = ()) -> Response:
    state, basin_id = visit.choice("state", LABELS["alerts"], "active"), visit.asked("basin") or None
    paging = visit.paging(ALERTS_A_PAGE)
    with visit.database.read() as session:
        basin_name = basin_id and basin_row(session, basin_id).name
        alerts = list_alerts(
            session, basin_id, state=state, language=visit.words.language, limit=paging.size, offset=paging.offset
        )
    return visit.page(
        "alerts.html",
        status,
        alerts=alerts,
        paging=paging,
        state=state,
        basin_name=basin_name,
        problem=problem,
        chosen=chosen,
    )
