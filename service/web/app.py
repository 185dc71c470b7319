"""The web application."""

from fastapi import FastAPI

from caudal.version import __version__
from db.database import Database
from service.status import QueueProbe
from service.web import monitoring
from workers.environment import Environment


def create_app(environment: Environment, database: Database) -> FastAPI:
    app = FastAPI(title="Caudal", version=__version__, docs_url=None, redoc_url=None)
    app.state.environment, app.state.database, app.state.queues = environment, database, QueueProbe(environment)
    app.include_router(monitoring.health)
    app.include_router(monitoring.metrics)
    return app
