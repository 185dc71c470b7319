"""The routes that machines watch: ``/healthz``, ``/readyz`` and ``/metrics``."""

from fastapi import APIRouter, Request, Response
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from sqlalchemy.exc import DBAPIError

from caudal.core.frozen import Frozen
from db.database import now
from db.jobs import last_heartbeat
from service.monitoring.metrics import DatabaseCollector
from service.monitoring.status import SILENT_AFTER

health = APIRouter(tags=["monitoring"])
metrics = APIRouter(tags=["monitoring"])


class Readiness(Frozen):
    ready: bool
    database: bool
    broker: bool
    workers: bool


@health.get("/healthz")
async def healthz() -> dict[str, str]:
    """The web process is alive."""
    return {"status": "ok"}


@health.get("/readyz", responses={503: {"model": Readiness}})
def readyz(request: Request, response: Response) -> Readiness:
    """The database and the broker answer, and a heartbeat has lately come through the queue."""
    try:
        with request.app.state.database.read() as session:
            heartbeat_at, database = last_heartbeat(session), True
    except DBAPIError:
        heartbeat_at, database = None, False
    broker = bool(request.app.state.queues.depths())
    workers = heartbeat_at is not None and now() - heartbeat_at < SILENT_AFTER
    response.status_code = 200 if broker and workers else 503
    return Readiness(ready=broker and workers, database=database, broker=broker, workers=workers)


@metrics.get("/metrics", response_class=Response)
def scrape(request: Request) -> Response:
    """Prometheus metrics. They are still served when the broker or the database is down."""
    collector = DatabaseCollector(request.app.state.database, request.app.state.queues.depths())
    return Response(generate_latest(collector), media_type=CONTENT_TYPE_PLAIN_0_0_4)
