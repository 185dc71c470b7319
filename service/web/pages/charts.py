"""A basin's charts, each fetched on its own, so that its page waits for none of them."""

from collections.abc import Callable

from fastapi import APIRouter, Response

from db.database import Database
from service.charts.catalogue import Chart, basin_chart, basin_chart_json, chart_tag
from service.charts.plot import SIZES, Size
from service.web.pages.basin import extra_demand_hm3
from service.web.pages.visit import HEADERS, POLICY, Visit, Visiting

router = APIRouter()

# Matplotlib styles each shape inline.
CHART_POLICY = f"{POLICY}; style-src 'unsafe-inline'"


@router.get("/basins/{basin_id}/charts/{name}.svg")
def chart_image(visit: Visiting, basin_id: str, name: str) -> Response:
    return _answer(visit, basin_id, name, basin_chart, "image/svg+xml")


@router.get("/basins/{basin_id}/charts/{name}.json")
def chart_values(visit: Visiting, basin_id: str, name: str) -> Response:
    return _answer(visit, basin_id, name, basin_chart_json, "application/json")


def _answer(
    visit: Visit, basin_id: str, name: str, make: Callable[[Database, Chart, str], bytes], kind: str
) -> Response:
    size: Size = "wide" if name == "validation" else visit.choice("size", SIZES, "wide")
    extra = extra_demand_hm3(visit) if name == "storage" else 0
    year, run_id = visit.whole_number("year", 1000, 2999), visit.whole_number("run", 1, 10**12)
    chart = Chart(basin_id, name, size, visit.words, extra, year, run_id)
    tag = chart_tag(visit.database, chart)
    headers = HEADERS | {"Content-Security-Policy": CHART_POLICY, "ETag": f'"{tag}"'}
    if tag in visit.request.headers.get("If-None-Match", ""):
        return Response(status_code=304, headers=headers)
    return Response(make(visit.database, chart, tag), media_type=kind, headers=headers)
