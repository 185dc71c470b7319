"""Every failure becomes a status and one line: ``{"detail": ...}`` for machines, and an error page for people."""

import logging
from collections.abc import Mapping
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from sqlalchemy.exc import DBAPIError
from sqlalchemy.exc import TimeoutError as NoConnectionFree
from starlette.exceptions import HTTPException

from caudal.errors import CaudalError
from caudal.text import Message
from db.alerts import UnknownAlert
from db.basins import UnknownBasin
from db.database import cause
from service.views.finding import NotFound

log = logging.getLogger("caudal")

DATABASE_FAILURES = (DBAPIError, NoConnectionFree)
_FOR_MACHINES = ("/api/", "/metrics", "/healthz", "/readyz")
_LONGEST_MESSAGE = 600


def add_error_handlers(app: FastAPI) -> None:
    """``app.state.error_page(request, status, message)`` answers on the paths that are for people."""
    for kind in (HTTPException, RequestValidationError, CaudalError, *DATABASE_FAILURES):
        app.add_exception_handler(kind, _answer)


def _answer(request: Request, error: Exception) -> Response:
    status, message, headers = _explain(error)
    # Messages quote what was sent, which may be long, or not even valid text.
    message = message.edited(_tidied) if isinstance(message, Message) else _tidied(message)
    if request.scope["path"].startswith(_FOR_MACHINES):
        response: Response = JSONResponse({"detail": message}, status)
    else:
        response = request.app.state.error_page(request, status, message)
    response.headers.update({"X-Content-Type-Options": "nosniff", **headers})
    return response


def _tidied(text: str) -> str:
    return text[:_LONGEST_MESSAGE].encode(errors="replace").decode()


def _explain(error: Exception) -> tuple[int, str, Mapping[str, str]]:
    if isinstance(error, HTTPException):
        if error.detail == "Not Found":
            return 404, Message("request.no_address", "there is nothing at this address"), {}
        return error.status_code, error.detail, error.headers or {}
    if isinstance(error, RequestValidationError):
        first, *others = sorted(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
        return 422, _invalid(first) + (f" (and {len(others)} more)" if others else ""), {}
    if isinstance(error, CaudalError):
        return 404 if isinstance(error, NotFound | UnknownBasin | UnknownAlert) else 422, str(error), {}
    # The driver's words name hosts and users, so they go to the log only.
    log.error("the database failed: %s", cause(error) if isinstance(error, DBAPIError) else "no connection is free")
    return (
        503,
        Message("request.no_database", "the database is not available; try again shortly"),
        {"Retry-After": "10"},
    )


def _invalid(found: Mapping[str, Any]) -> str:
    where, *path = found["loc"]
    if found["type"] == "json_invalid":
        return f"the body is not JSON: {found['ctx']['error']}, at character {path[0]}"
    if isinstance(found.get("input"), bytes):
        return "send the body as JSON, with the header Content-Type: application/json"
    place = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path)
    place = f"body{place}" if where == "body" else place.lstrip(".")
    if found["type"] == "extra_forbidden":
        return f"{place}: there is no such field; /api/v1/openapi.json lists them"
    return f"{place}: {found['msg'].removeprefix('Value error, ').replace('Input should', 'it should')}"
