"""Basins, their observations and their present state."""

from collections.abc import Sequence
from typing import Annotated

from fastapi import APIRouter, Query

from caudal.assessment.drought import Drought
from caudal.core.units import Step
from caudal.reservoir import Risk
from service.views import basins, observations, recession
from service.views.finding import find_run
from service.views.what_if import MOST_EXTRA_DEMAND_HM3, Ensemble, what_if_risk
from service.web.api.pushing import DateText, parse_period
from service.web.api.routing import PAGED, Db, Paging, StrictRoute

router = APIRouter(prefix="/basins", tags=["basins"], route_class=StrictRoute)

Bound = Annotated[DateText | None, Query(description="YYYY-MM or YYYY-MM-DD, included")]


@router.get("", responses=PAGED)
def list_basins(
    paging: Paging,
    search: Annotated[str, Query(max_length=200, description="Part of an id, a name or a system")] = "",
    system: str | None = None,
    order: basins.Order = "id",
) -> Sequence[basins.BasinSummary]:
    """Every basin with its drought state, its outlook against normal, its open alerts and the age of its data."""
    return paging.serve(basins.list_basins, search=search, system=system, order=order)


@router.get("/{basin_id}")
def get_basin(database: Db, basin_id: str) -> basins.BasinDetail:
    """A basin's settings and whole present state."""
    with database.read() as session:
        return basins.basin_detail(session, basin_id)


@router.get("/{basin_id}/observations", responses=PAGED)
def list_observations(
    paging: Paging,
    basin_id: str,
    variable: str = "inflow_hm3",
    step: Step = "month",
    first: Bound = None,
    last: Bound = None,
) -> Sequence[observations.Observation]:
    """The values in use, oldest first, each with its origin and flags."""
    start, end = first and parse_period(first).first, last and parse_period(last).last
    return paging.serve(observations.list_observations, basin_id, variable, step, first=start, last=end)


@router.get("/{basin_id}/quality")
def get_quality(database: Db, basin_id: str) -> observations.Quality:
    """What the record covers, and its gaps, flags and corrections."""
    with database.read() as session:
        return observations.data_quality(session, basin_id)


@router.get("/{basin_id}/drought")
def get_drought(database: Db, basin_id: str) -> Drought:
    """The drought indices now, and the chance of each state in the months to come."""
    with database.read() as session:
        find_run(session, basin_id)
        drought = basins.basin_detail(session, basin_id).drought
    assert drought is not None
    return drought


@router.get("/{basin_id}/recession")
def get_recession(database: Db, basin_id: str) -> recession.Recession:
    """The dry-season recession, by day."""
    with database.read() as session:
        return recession.recession_view(session, basin_id)


@router.get("/{basin_id}/risk")
def get_risk(
    database: Db,
    basin_id: str,
    extra_demand_hm3: Annotated[
        float, Query(ge=0, le=MOST_EXTRA_DEMAND_HM3, description="A what-if demand in each month, served last")
    ] = 0,
    ensemble: Ensemble = "forecast",
) -> Risk:
    """The reservoir's storage, deficits and largest safe allocation. Nothing is stored."""
    return what_if_risk(database, basin_id, extra_demand_hm3, ensemble)
