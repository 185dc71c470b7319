"""The overview: the map, the systems, and every basin on a line, worst first."""

from collections import Counter
from collections.abc import Sequence
from typing import Any
from urllib.parse import urlsplit

from fastapi import APIRouter, Response

from service.views.basins import BasinSummary, list_basins
from service.views.finding import page_of
from service.views.systems import list_systems, shared_systems
from service.web.pages.assets import asset
from service.web.pages.visit import PAGE_POLICY, Visit, Visiting
from service.wording.labels import LABELS
from service.wording.outlook import tendency

router = APIRouter()

BASINS_A_PAGE, SYSTEMS_A_PAGE = 50, 10


@router.get("/")
def overview(visit: Visiting) -> Response:
    order, show = visit.choice("order", LABELS["order"], "worst"), visit.choice("show", LABELS["filter"])
    search, system, paging = visit.asked("q"), visit.asked("system"), visit.paging(BASINS_A_PAGE)
    with visit.database.read() as session:
        found = list_basins(session, search=search, system=system or None, order=order).items
        systems, operated = shared_systems(session), list_systems(session)
    shown = [basin for basin in found if not show or show in _groups(basin)]
    names = {one.id: one.name for one in operated}
    # A lone reservoir is a system too, but it already has its line among the basins.
    among = {basin.system for basin in shown if basin.system != basin.id}
    operated = sorted((one for one in operated if one.id in among), key=lambda one: one.share_promised)
    system_paging = visit.paging(SYSTEMS_A_PAGE, "systems")
    response = visit.page(
        "overview.html",
        basins=page_of(shown, paging.size, paging.offset),
        found=len(found),
        counts=group_counts(found),
        scales={"class" if basin.drought_class else "plan" for basin in found if basin.drought_state},
        map=_map(visit, shown),
        systems=systems,
        system_names=names,
        operated=page_of(operated, system_paging.size, system_paging.offset),
        system_paging=system_paging,
        paging=paging,
        search=search,
        system=system,
        order=order,
        show=show,
    )
    if tiles := visit.request.app.state.environment.map_tiles:
        # Leaflet cancels a tile by giving it an empty picture.
        allowed = "img-src data: {0.scheme}://{0.netloc}".format(urlsplit(tiles))
        response.headers["Content-Security-Policy"] = PAGE_POLICY.replace("img-src", allowed)
    return response


def group_counts(basins: Sequence[BasinSummary]) -> Counter[str | None]:
    """How many basins each filter would show; and under ``plan``, how many are in a plan's alert or emergency."""
    return Counter(group for basin in basins for group in _groups(basin))


def _groups(basin: BasinSummary) -> set[str | None]:
    return {
        basin.drought_state,
        "plan" if basin.drought_state in ("alert", "emergency") and not basin.drought_class else None,
        "alerts" if basin.open_alerts else None,
        "problems" if basin.out_of_date or basin.to_review else None,
        "out of date" if basin.out_of_date else None,
        "to review" if basin.to_review else None,
    }


def _map(visit: Visit, basins: Sequence[BasinSummary]) -> dict[str, Any]:
    """What ``map.js`` takes."""
    environment, words = visit.request.app.state.environment, visit.words
    places = [_place(visit, one) for one in basins if one.latitude is not None and one.longitude is not None]
    return {
        "places": places,
        "unplaced": len(basins) - len(places),
        "tiles": environment.map_tiles,
        "credit": environment.map_credit,
        "outlines": visit.root + asset("vendor/world_50m.json"),
        "zoomIn": words("Zoom in"),
        "zoomOut": words("Zoom out"),
    }


def _place(visit: Visit, basin: BasinSummary) -> dict[str, Any]:
    """An outlook that is out of date, or rests on a doubtful value, gets no colour."""
    words, look = visit.words, "unknown"
    if basin.headline is None:
        outlook = words("No forecast yet.")
    elif basin.out_of_date:
        outlook = words("This forecast is out of date.")
    elif basin.headline.suspect:
        outlook = words("This forecast rests on a doubtful value.")
    else:
        total, look = basin.headline.quarter, tendency(basin.headline.quarter)
        period = words.short_period(basin.headline.issue, total.months)
        outlook = f"{words.label('tendency', look)} · {words.volume(total.p50_hm3)} · {period}"
    link = f"{visit.root}basins/{basin.id}"
    return {"at": (basin.latitude, basin.longitude), "name": basin.name, "link": link, "look": look, "outlook": outlook}
