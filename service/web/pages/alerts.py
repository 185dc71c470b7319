"""The alerts page, and its form for acknowledging them."""

from collections.abc import Collection
from typing import Annotated
from urllib.parse import parse_qs

from fastapi import APIRouter, Depends, HTTPException, Request, Response
from fastapi.responses import RedirectResponse

from caudal.errors import CaudalError
from db.alerts import acknowledge
from db.basins import basin_row
from service.views.alerts import list_alerts
from service.web.access import check_token, writes_are_on
from service.web.pages.visit import Visit, Visiting
from service.wording.labels import LABELS

router = APIRouter()

ALERTS_A_PAGE = 50
LONGEST_SIGNATURE = 100


async def _form(request: Request) -> dict[str, list[str]]:
    return parse_qs((await request.body()).decode(errors="replace"))


@router.get("/alerts")
def alerts_page(visit: Visiting) -> Response:
    return _page(visit)


@router.post("/alerts")
def acknowledge_alerts(visit: Visiting, form: Annotated[dict[str, list[str]], Depends(_form)]) -> Response:
    """The token travels in the form and is never remembered, so no other site can make a browser do this."""
    chosen = {int(text) for text in form.get("alert", []) if text.isdecimal() and len(text) < 12}
    words, by = visit.words, form.get("by", [""])[0].strip()[:LONGEST_SIGNATURE]
    try:
        check_token(visit.request, form.get("token", [""])[0])
    except HTTPException:
        # Not 401, at which a browser would forget the password of private reads.
        problem = words("That is not the token.") if writes_are_on(visit.request) else words("Writes are off.")
        return _page(visit, 403, problem, chosen, by)
    if not chosen:
        return _page(visit, 400, words("Tick at least one alert."), chosen, by)
    try:
        with visit.database.write() as session:
            for alert_id in sorted(chosen):
                acknowledge(session, alert_id, by)
    except CaudalError as reason:
        return _page(visit, 409, words.reason(str(reason)), chosen, by)
    return RedirectResponse(f"alerts{visit.link(done=len(chosen))}", 303)


def _page(visit: Visit, status: int = 200, problem: str = "", chosen: Collection[int] = (), by: str = "") -> Response:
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
        writable=writes_are_on(visit.request),
        problem=problem,
        chosen=chosen,
        by=by,
    )
