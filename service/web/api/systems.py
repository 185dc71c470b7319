"""Systems of reservoirs: their promises and risks, as planned and if something changed."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from caudal.core.frozen import Frozen
from caudal.reservoir import SystemRisk, WhatIf
from service.views import systems
from service.views.system_tables import Format, SystemTable, What
from service.views.what_if import system_what_if
from service.web.api.routing import Db, StrictRoute

router = APIRouter(prefix="/systems", tags=["systems"], route_class=StrictRoute)


class BesidePlan(Frozen):
    plan: SystemRisk
    what_if: SystemRisk


@router.get("")
def list_systems(database: Db) -> list[systems.SystemSummary]:
    """Every system with a reservoir, a lone one included: its storage and what can be promised at 90%."""
    with database.read() as session:
        return systems.list_systems(session)


@router.get("/{system_id}")
def get_system(database: Db, system_id: str) -> systems.SystemDetail:
    """A system's settings, promises and whole present risk."""
    with database.read() as session:
        return systems.system_detail(session, system_id)


@router.get("/{system_id}/what-if")
def get_what_if(
    database: Db,
    system_id: str,
    change: Annotated[
        list[str] | None, Query(description="USE=CHANGE: a share, farms=-20%, or hm³ to the year's end, town=+1.5")
    ] = None,
    reserve_hm3: Annotated[float | None, Query(ge=0, description="Another reserve")] = None,
    storage: Annotated[list[str] | None, Query(description="BASIN=HM3, or HM3 for the joint storage")] = None,
) -> BesidePlan:
    """The risk with those changes, beside the plan. Nothing is stored."""
    what_if = system_what_if(database, system_id, WhatIf.read(change or (), reserve_hm3, storage or ()))
    with database.read() as session:
        return BesidePlan(plan=systems.system_risk(session, system_id), what_if=what_if)


@router.get("/{system_id}/export", response_class=Response, responses={200: {"content": {"text/csv": {}}}})
def export_system(
    database: Db, system_id: str, what: What = "promises", form: Annotated[Format, Query(alias="format")] = "csv"
) -> Response:
    """Its promises, storages, restriction chances or deficits, as a file."""
    with database.read() as session:
        table = SystemTable(systems.system_risk(session, system_id), what)
    headers = {"Content-Disposition": f'attachment; filename="{table.file_name}"'}
    return Response(table.written(form), media_type="text/csv", headers=headers)
