"""The operations page: what is failing and why, the sources, and the runs."""

from fastapi import APIRouter, Response

from service.monitoring.status import service_status
from service.views.finding import page_of
from service.views.forecasts import list_runs
from service.views.sources import list_sources
from service.web.pages.visit import Visiting

router = APIRouter()

ROWS_A_PAGE = 20


@router.get("/operations")
def operations(visit: Visiting) -> Response:
    paging = {name: visit.paging(ROWS_A_PAGE, name) for name in ("problems", "sources", "runs")}
    queued = visit.request.app.state.queues.depths()
    with visit.database.read() as session:
        status = service_status(session, queued)
        sources = list_sources(session, limit=ROWS_A_PAGE, offset=paging["sources"].offset)
        runs = list_runs(session, limit=ROWS_A_PAGE, offset=paging["runs"].offset)
    problems = page_of(status.problems, ROWS_A_PAGE, paging["problems"].offset)
    return visit.page("operations.html", service=status, problems=problems, sources=sources, runs=runs, paging=paging)
