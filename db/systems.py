"""Each system's settings, its present risk with the joint traces behind it, and its risk in earlier months."""

import numpy as np
import pandas as pd
from sqlalchemy import select
from sqlalchemy.orm import Session

from caudal.basin import Basin
from caudal.core.months import as_month
from caudal.reservoir import Case, Network, System, SystemRisk
from caudal.reservoir.present import Present
from db.arrays import pack, unpack
from db.basins import active_basins, basin_of
from db.database import now
from db.scenarios import amend_system
from db.tables import SystemRiskRow, SystemRow

_ARRAYS = ("inflows_hm3", "storage_hm3", "month_start_hm3", "past_inflows_hm3", "sent_this_year_hm3")


def system_and_basins(session: Session, system_id: str) -> tuple[System, list[Basin]]:
    """A system with no ``[[system]]`` table has an empty one."""
    settings = session.scalar(select(SystemRow.settings).filter_by(id=system_id))
    basins = [basin_of(row) for row in active_basins(session, system_id)]
    return System.model_validate(settings or {"id": system_id}), basins


def pack_case(case: Case) -> bytes:
    about = {"basins": np.array(case.network.basins), "days_gone": np.array(case.days_gone)}
    return pack(about | {name: np.ascontiguousarray(getattr(case, name)) for name in _ARRAYS})


def store_risk(session: Session, system_id: str, risk: SystemRisk | None, case: bytes | None, note: str | None) -> None:
    amend_system(session, system_id, risk=risk, case=case, note=note, assessed_at=now())
    if risk:
        keep_month(session, risk)


def keep_month(session: Session, risk: SystemRisk) -> None:
    session.merge(SystemRiskRow(system=risk.system, issue=risk.start, risk=risk))


def risk_of_month(session: Session, system_id: str, issue: pd.Period) -> SystemRisk | None:
    """As it last stood in that month."""
    stored = session.scalar(select(SystemRiskRow.risk).filter_by(system=system_id, issue=str(issue)))
    return SystemRisk.model_validate(stored) if stored else None


def load_present(session: Session, system_id: str, risk: SystemRisk) -> Present | None:
    """What its stored ``risk`` was computed from; ``None`` if its basins or transfers have changed since."""
    packed = session.scalar(select(SystemRow.case).filter_by(id=system_id))
    if packed is None:
        return None
    arrays, network = unpack(packed), Network.of(*system_and_basins(session, system_id))
    basins = arrays.pop("basins").tolist()
    network = network if network.is_linked else network.only(basins)
    if list(network.basins) != basins or len(network.system.transfer) != len(arrays["sent_this_year_hm3"]):
        return None
    start, days_gone = as_month(risk.start), int(arrays.pop("days_gone"))
    wanted = Case.of(network, arrays["inflows_hm3"][:1], start, days_gone=days_gone).wanted_hm3
    openings = {name: own.opening for name, own in risk.reservoirs.items() if own.opening}
    return Present(Case(network, start, wanted_hm3=wanted, days_gone=days_gone, **arrays), openings, risk.notes)
