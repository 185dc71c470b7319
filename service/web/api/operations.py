"""Across all basins: alerts, runs, sources, and what is late or failing."""

from collections.abc import Sequence
from typing import Annotated

from fastapi import APIRouter, Query, Request

from caudal.text import Language
from service.monitoring.status import Status, service_status
from service.views import alerts, forecasts, sources
from service.web.api.routing import PAGED, Db, Paging, StrictRoute

router = APIRouter(tags=["operations"], route_class=StrictRoute)

OnlyBasin = Annotated[str | None, Query(description="Only this basin's")]


@router.get("/alerts", responses=PAGED)
def list_alerts(
    paging: Paging,
    basin: OnlyBasin = None,
    state: Annotated[alerts.Selection, Query(description='"active" is open or acknowledged')] = "all",
    language: Language = "en",
) -> Sequence[alerts.Alert]:
    """The unresolved first, and among them the severe; then the newest first."""
    return paging.serve(alerts.list_alerts, basin, state=state, language=language)


@router.get("/alerts/{alert_id}")
def get_alert(database: Db, alert_id: int, language: Language = "en") -> alerts.Alert:
    """One alert, with its history."""
    with database.read() as session:
        return alerts.alert_view(session, alert_id, language)


@router.get("/runs", responses=PAGED)
def list_runs(paging: Paging) -> Sequence[forecasts.RunView]:
    """The runs of all basins, the last issued first."""
    return paging.serve(forecasts.list_runs)


@router.get("/sources", responses=PAGED)
def list_sources(paging: Paging, basin: OnlyBasin = None) -> Sequence[sources.SourceView]:
    """The failing first; or one basin's, in order of priority."""
    return paging.serve(sources.list_sources, basin)


@router.get("/status")
def get_status(database: Db, request: Request) -> Status:
    """What is late or failing, and why. `queued` is empty when the broker does not answer."""
    queued = request.app.state.queues.depths()
    with database.read() as session:
        return service_status(session, queued)
