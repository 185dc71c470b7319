"""A system's page: its promises, joint storage, restrictions and network, and the what-if."""

from fastapi import APIRouter, Response

from caudal.errors import CaudalError
from caudal.reservoir import Network, SystemRisk, WhatIf
from caudal.reservoir.what_if import read_volume
from db.systems import system_and_basins
from service.charts.diagram import HEIGHT, WIDTH, network_diagram
from service.charts.storage import MONTHS_BEHIND, joint_storage_plot
from service.views.alerts import list_alerts
from service.views.systems import past_joint_storage_hm3, system_detail
from service.views.what_if import system_what_if
from service.web.pages.basin import Absent
from service.web.pages.visit import Visit, Visiting

router = APIRouter()


@router.get("/systems/{system_id}")
def system_page(visit: Visiting, system_id: str) -> Response:
    with visit.database.read() as session:
        system = system_detail(session, system_id)
        network, risk = Network.of(*system_and_basins(session, system_id)), system.risk
        alerts = list_alerts(session, state="active", language=visit.words.language).items
        observed = past_joint_storage_hm3(session, risk, MONTHS_BEHIND) if risk else None
    what_if, plot = _what_if(visit, system_id) if risk else None, None
    if risk and observed is not None:
        shown = (what_if, risk) if isinstance(what_if, SystemRisk) else (risk, None)
        plot = joint_storage_plot(visit.words, observed, *shown)
    return visit.page(
        "system.html",
        400 if isinstance(what_if, Absent) else 200,
        system=system,
        risk=risk,
        what_if=what_if,
        plot=plot,
        diagram=network_diagram(network, system.basins) if network.basins else None,
        box=(WIDTH, HEIGHT),
        alerts=[one for one in alerts if one.basin_id in system.basins and one.kind in ("storage", "stale")],
    )


def _what_if(visit: Visit, system_id: str) -> SystemRisk | Absent | None:
    """From the fields ``use.NAME`` with ``unit.NAME``, ``storage.BASIN`` and ``reserve``."""

    def filled(prefix: str) -> dict[str, str]:
        fields = (field for field in visit.request.query_params if field.startswith(prefix) and visit.asked(field))
        return {field.removeprefix(prefix): visit.asked(field) for field in fields}

    try:
        uses = [f"{name}={amount}{visit.asked(f'unit.{name}')}" for name, amount in filled("use.").items()]
        reserve = read_volume(visit.asked("reserve")) if visit.asked("reserve") else None
        what_if = WhatIf.read(uses, reserve, [f"{name}={volume}" for name, volume in filled("storage.").items()])
        return system_what_if(visit.database, system_id, what_if) if what_if else None
    except CaudalError as reason:
        return Absent(str(reason))
