"""The routes that change something. Each commits before it answers, and the workers follow within seconds."""

from typing import Annotated, Self

from fastapi import APIRouter, Body, HTTPException
from pydantic import ConfigDict, model_validator

from caudal.basin import Outlook
from caudal.core.frozen import Frozen
from caudal.core.setting_types import Name
from db import alerts as stored_alerts
from db import basins as stored_basins
from db.assessments import present_run
from service.views.alerts import Alert, alert_view
from service.web.api import pushing
from service.web.api.routing import Db, StrictRoute, errors

router = APIRouter(tags=["writes"], route_class=StrictRoute)


class Accepted(Frozen):
    basin_id: str


class NewOutlook(Outlook):
    """For one issue month: the chances of a dry, normal and wet next quarter, next month's rain in words, or both."""

    # FastAPI cannot take a body whose model is built late.
    model_config = ConfigDict(defer_build=False)

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if self.dry is None and self.rain is None:
            raise ValueError("the outlook says nothing; give dry, normal and wet, or rain")
        return self


class Acknowledgement(Frozen):
    by: Name | None = None


@router.post("/basins/{basin_id}/observations")
def push_observations(
    database: Db, basin_id: str, rows: Annotated[list[pushing.PushedRow], Body(min_length=1, fail_fast=True)]
) -> pushing.Pushed:
    """Store all the rows, or none. They outrank the basin's sources; only a correction outranks them."""
    return pushing.push(database, basin_id, rows)


@router.post("/basins/{basin_id}/weather")
def push_weather(
    database: Db, basin_id: str, rows: Annotated[list[pushing.WeatherRow], Body(min_length=1, fail_fast=True)]
) -> pushing.PushedWeather:
    """Add weather forecasts to the basin's archive. Send each whole: it replaces any that was issued on its day."""
    return pushing.push_forecasts(database, basin_id, rows)


@router.put("/basins/{basin_id}/outlook", responses=errors({409: "That issue month has passed"}))
def set_outlook(database: Db, basin_id: str, outlook: NewOutlook) -> Outlook:
    """Condition one issue month's forecast on a seasonal outlook. It replaces any set earlier."""
    with database.write() as session:
        stored_basins.set_outlook(session, basin_id, outlook)
        if (run := present_run(session, basin_id)) and outlook.issue < run.issue:
            raise HTTPException(409, f"{outlook.issue} is already observed; give {run.issue} or a later issue month")
    return outlook


@router.delete("/basins/{basin_id}/outlook", status_code=204)
def clear_outlook(database: Db, basin_id: str) -> None:
    """Go back to the outlook in the configuration, or to none."""
    with database.write() as session:
        stored_basins.set_outlook(session, basin_id, None)


@router.post("/basins/{basin_id}/recompute", status_code=202)
def recompute(database: Db, basin_id: str) -> Accepted:
    """Pull the basin's sources now and look at its forecast again. Unchanged inputs give no new run."""
    with database.write() as session:
        stored_basins.recompute(session, basin_id)
    return Accepted(basin_id=basin_id)


@router.post("/alerts/{alert_id}/acknowledge", responses=errors({409: "The alert is already resolved"}))
def acknowledge(database: Db, alert_id: int, seen: Acknowledgement | None = None) -> Alert:
    """Record that someone has seen an alert. People are still told if it escalates or resolves."""
    with database.write() as session:
        if alert_view(session, alert_id).resolved_at:
            raise HTTPException(409, f"alert {alert_id} is already resolved")
        stored_alerts.acknowledge(session, alert_id, (seen and seen.by) or "")
        return alert_view(session, alert_id)
