"""The web application."""

import secrets

from fastapi import Depends, FastAPI
from fastapi.middleware.gzip import GZipMiddleware

from caudal.version import __version__
from db.database import Database
from service.monitoring.status import QueueProbe
from service.web import monitoring
from service.web.access import require_reader
from service.web.access.throttle import Throttle
from service.web.api import DESCRIPTION, add_api
from service.web.body_limit import BodyLimit
from service.web.errors import add_error_handlers
from service.web.pages import add_pages
from workers.app.environment import Environment


def create_app(environment: Environment, database: Database) -> FastAPI:
    environment.check_access()
    app = FastAPI(
        title="Caudal",
        description=DESCRIPTION,
        version=__version__,
        openapi_url=None,
        separate_input_output_schemas=False,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.environment, app.state.database, app.state.queues = environment, database, QueueProbe(environment)
    app.state.throttle, app.state.local_form_key = Throttle(), secrets.token_urlsafe(32)
    app.add_middleware(BodyLimit)
    app.add_middleware(GZipMiddleware, compresslevel=3)
    add_error_handlers(app)
    readers = [Depends(require_reader)]
    app.include_router(monitoring.health)
    app.include_router(monitoring.metrics, dependencies=readers)
    add_api(app, readers)
    add_pages(app, readers)
    return app
