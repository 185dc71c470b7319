"""The pages: rendered on the server, in English and Spanish, with no script and nothing from elsewhere."""

from collections.abc import Sequence

from fastapi import FastAPI, params

from service.web.pages import alerts, basin, bulletin, charts, operations, overview, styles
from service.web.pages.errors import error_page

__all__ = ["add_pages"]


def add_pages(app: FastAPI, dependencies: Sequence[params.Depends]) -> None:
    """``dependencies`` guard all that shows data. The styles are open, so that a refusal is still a readable page."""
    app.state.error_page = error_page
    app.include_router(styles.router, include_in_schema=False)
    for module in (overview, basin, charts, alerts, operations, bulletin):
        app.include_router(module.router, dependencies=dependencies, include_in_schema=False)
