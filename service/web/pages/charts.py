"""A basin's charts, each an image of its own, so that its page waits for none of them."""

from fastapi import APIRouter, Response

from service.charts.canvas import SIZES, Size
from service.charts.catalogue import Chart, basin_chart, chart_tag
from service.web.pages.basin import extra_demand_hm3
from service.web.pages.visit import HEADERS, POLICY, Visiting

router = APIRouter()

# Matplotlib styles each shape inline.
CHART_POLICY = f"{POLICY}; style-src 'unsafe-inline'"


@router.get("/basins/{basin_id}/charts/{name}.svg")
def chart_image(visit: Visiting, basin_id: str, name: str) -> Response:
    size: Size = "wide" if name == "validation" else visit.choice("size", SIZES, "wide")
    chart = Chart(basin_id, name, size, visit.words, extra_demand_hm3(visit) if name == "storage" else 0)
    tag = chart_tag(visit.database, chart)
    headers = HEADERS | {"Content-Security-Policy": CHART_POLICY, "ETag": f'"{tag}"'}
    if tag in visit.request.headers.get("If-None-Match", ""):
        return Response(status_code=304, headers=headers)
    return Response(basin_chart(visit.database, chart, tag), media_type="image/svg+xml", headers=headers)
