"""The page for a request that cannot be answered."""

from fastapi import Request, Response

from service.web.pages.visit import Visit


def error_page(request: Request, status: int, message: str) -> Response:
    return Visit(request).page("error.html", status, status=status, message=message)
