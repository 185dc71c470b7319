"""The pages: rendered on the server in each language, with nothing from elsewhere."""

import importlib
import pkgutil
from collections.abc import Sequence

from fastapi import APIRouter, Depends, FastAPI, params

from service.web.access import guard_form
from service.web.pages import assets, sign_in
from service.web.pages.errors import error_page

__all__ = ["add_pages"]


def add_pages(app: FastAPI, readers: Sequence[params.Depends]) -> None:
    """Each module here that has a ``router`` is served behind ``readers`` and the guard of forms, so that no page can
    forget them. The assets and the sign-in are open, so that a refusal is still a readable page."""
    app.state.error_page = error_page
    for module in (assets, sign_in):
        app.include_router(module.router, include_in_schema=False)
    for router in guarded_routers():
        app.include_router(router, dependencies=[*readers, Depends(guard_form)], include_in_schema=False)


def guarded_routers() -> list[APIRouter]:
    modules = [importlib.import_module(f"{__name__}.{found.name}") for found in pkgutil.iter_modules(__path__)]
    return [module.router for module in modules if hasattr(module, "router") and module not in (assets, sign_in)]
