"""The page for a request that cannot be answered."""

from contextlib import suppress

from fastapi import Request, Response

from service.web.access.visitors import find_visitor
from service.web.errors import DATABASE_FAILURES
from service.web.pages.visit import Visit


def error_page(request: Request, status: int, message: str) -> Response:
    with suppress(*DATABASE_FAILURES):
        if status < 500:
            request.state.visitor = find_visitor(request)
    return Visit(request).page("error.html", status, status=status, message=message)
