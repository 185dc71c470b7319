"""The JSON API under ``/api/v1``."""

import importlib
import pkgutil
from collections.abc import Sequence
from typing import Any

from fastapi import Depends, FastAPI, Request, params

from service.web.access import require_writer
from service.web.api.routing import READ_ERRORS, WRITE_ERRORS

PREFIX = "/api/v1"
DESCRIPTION = (
    "River and reservoir inflow forecasts, scenarios and low-flow alerts. Volumes are hm³, months are YYYY-MM, and p10 "
    "is the dry side. Writes need the token; reads need it too where CAUDAL_PRIVATE_READS is set."
)


def add_api(app: FastAPI, readers: Sequence[params.Depends]) -> None:
    """Each module here that has a ``router`` is served. All that changes anything is in ``writes``."""
    for found in pkgutil.iter_modules(__path__):
        module = importlib.import_module(f"{__name__}.{found.name}")
        if found.name == "writes":
            app.include_router(
                module.router, prefix=PREFIX, dependencies=[Depends(require_writer)], responses=WRITE_ERRORS
            )
        elif hasattr(module, "router"):
            app.include_router(module.router, prefix=PREFIX, dependencies=readers, responses=READ_ERRORS)
    app.add_api_route(f"{PREFIX}/openapi.json", _openapi, dependencies=readers, include_in_schema=False)


def _openapi(request: Request) -> dict[str, Any]:
    return request.app.openapi()
