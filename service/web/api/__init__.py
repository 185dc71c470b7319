"""The JSON API under ``/api/v1``."""

from collections.abc import Sequence
from typing import Any

from fastapi import Depends, FastAPI, Request, params

from service.web.access import require_writer
from service.web.api import basins, forecasts, operations, systems, writes
from service.web.api.routing import READ_ERRORS, WRITE_ERRORS

PREFIX = "/api/v1"
DESCRIPTION = (
    "River and reservoir inflow forecasts, scenarios and low-flow alerts. Volumes are hm³, months are YYYY-MM, and p10 "
    "is the dry side. Writes need the write token; reads need a token too where they are private."
)


def add_api(app: FastAPI, readers: Sequence[params.Depends]) -> None:
    for router in (basins.router, forecasts.router, systems.router, operations.router):
        app.include_router(router, prefix=PREFIX, dependencies=readers, responses=READ_ERRORS)
    app.include_router(writes.router, prefix=PREFIX, dependencies=[Depends(require_writer)], responses=WRITE_ERRORS)
    app.add_api_route(f"{PREFIX}/openapi.json", _openapi, dependencies=readers, include_in_schema=False)


def _openapi(request: Request) -> dict[str, Any]:
    return request.app.openapi()
