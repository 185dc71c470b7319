"""The overview: every basin on a line, worst first."""

from collections.abc import Sequence

from fastapi import APIRouter, Response

from service.views.basins import BasinSummary, list_basins
from service.views.finding import page_of
from service.views.systems import shared_systems
from service.web.pages.visit import Visiting
from service.wording.labels import LABELS

router = APIRouter()

BASINS_A_PAGE = 50


@router.get("/")
def overview(visit: Visiting) -> Response:
    order, show = visit.choice("order", LABELS["order"], "worst"), visit.choice("show", LABELS["filter"])
    search, system, paging = visit.asked("q"), visit.asked("system"), visit.paging(BASINS_A_PAGE)
    with visit.database.read() as session:
        found = list_basins(session, search=search, system=system or None, order=order).items
        systems = shared_systems(session)
    shown = [basin for basin in found if not show or show in _groups(basin)]
    return visit.page(
        "overview.html",
        basins=page_of(shown, paging.size, paging.offset),
        found=len(found),
        counts=group_counts(found),
        systems=systems,
        paging=paging,
        search=search,
        system=system,
        order=order,
        show=show,
    )


def group_counts(basins: Sequence[BasinSummary]) -> dict[str, int]:
    """How many basins each filter would show."""
    groups = [_groups(basin) for basin in basins]
    return {name: sum(name in own for own in groups) for name in LABELS["filter"]}


def _groups(basin: BasinSummary) -> set[str | None]:
    return {
        basin.drought_state,
        "alerts" if basin.open_alerts else None,
        "problems" if basin.stale or basin.error or basin.headline is None else None,
    }
