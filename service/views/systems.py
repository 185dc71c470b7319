"""Systems of reservoirs: one line each for the overview, and one system's whole present state."""

import datetime as dt
from collections.abc import Sequence
from typing import Any

import numpy as np
from pydantic import Field
from sqlalchemy import select
from sqlalchemy.orm import Session

from caudal.core.frozen import Frozen
from caudal.core.months import as_month
from caudal.record.reference import window
from caudal.record.suspect import OVER_CAPACITY, Suspect
from caudal.reservoir import Promise, System, SystemRisk
from caudal.reservoir.promises import USUAL_RELIABILITY
from caudal.text import Message, Text
from db.assessments import members_of
from db.systems import risk_of_month, system_and_basins
from db.tables import AssessmentRow, BasinRow, JobRow, SystemRow
from service.views.finding import NotFound, because


class SystemSummary(Frozen):
    """Until a system has a risk, all that follows from one is null, and ``note`` says why."""

    id: str
    name: str
    basins: dict[str, str] = Field(description="Their names, by id")
    as_of: dt.date | None = Field(None, description="The day of the storage; inflow and promises count from the next")
    year_end: str | None = None
    storage_hm3: float | None = None
    capacity_hm3: float | None = None
    reserve_probability: float | None = Field(None, description="The chance of ending the year under a reserve")
    restriction_probability: float | None = Field(None, description="The chance of a restriction before it ends")
    promises: tuple[Promise, ...] = Field((), description="In a list, those at 90%; for one system, all")
    suspect: dict[str, tuple[Suspect, ...]] = Field({}, description="By basin, the doubtful values that it rests on")
    note: Text | None = None
    error: Text | None = Field(None, description="Why the last attempt at its risk failed")

    @property
    def share_promised(self) -> float:
        """Of all its demands, at 90%."""
        usual = [one for one in self.promises if one.reliability == USUAL_RELIABILITY and one.demand_hm3]
        return sum(one.volume_hm3 for one in usual) / sum(one.demand_hm3 for one in usual) if usual else 1


class SystemDetail(SystemSummary):
    settings: System = Field(description="Its table in caudal.toml")
    risk: SystemRisk | None
    assessed_at: dt.datetime | None


def shared_systems(session: Session) -> list[str]:
    """Those that the configuration names; a basin that names none is a system by itself, and is not listed."""
    query = select(BasinRow.system).where(BasinRow.active, BasinRow.system != BasinRow.id).distinct()
    return sorted(session.scalars(query))


def list_systems(session: Session) -> list[SystemSummary]:
    """Those with a reservoir or a ``[[system]]`` table, by id."""
    return [SystemSummary(**fields) for fields, _ in _systems(session)]


def system_details(session: Session, system_id: str | None = None) -> list[SystemDetail]:
    details = []
    for fields, row in _systems(session, system_id):
        own = {"settings": row.settings or {"id": row.id}, "risk": row.risk, "assessed_at": row.assessed_at}
        details.append(SystemDetail(**fields | own | {"promises": row.risk["promises"] if row.risk else ()}))
    return details


def system_detail(session: Session, system_id: str) -> SystemDetail:
    if "\0" in system_id or not (found := system_details(session, system_id)):
        raise NotFound(Message("system.not_found", 'there is no system "{id}" with a reservoir', id=system_id))
    return found[0]


def system_risk(session: Session, system_id: str) -> SystemRisk:
    detail = system_detail(session, system_id)
    if detail.risk is None:
        raise because(Message("system.no_risk", '"{id}" has no risk yet', id=system_id), detail.note or detail.error)
    return detail.risk


def last_months_risk(session: Session, risk: SystemRisk) -> SystemRisk | None:
    return risk_of_month(session, risk.system, as_month(risk.start) - 1)


def past_joint_storage_hm3(session: Session, risk: SystemRisk, months: int) -> np.ndarray:
    """At the end of each of the months before its start; NaN where any reservoir's is missing or impossible."""
    basins = [basin for basin in system_and_basins(session, risk.system)[1] if basin.id in risk.reservoirs]
    joint = np.zeros(months)
    for name, member in members_of(session, basins).items():
        storage = window(member.record, as_month(risk.start) - months, months, "storage_hm3")
        joint += np.where(storage <= OVER_CAPACITY * risk.reservoirs[name].capacity_hm3, storage, np.nan)
    return joint


def _systems(session: Session, system_id: str | None = None) -> list[tuple[dict[str, Any], Any]]:
    """The fields of each one's summary, and its row. Two queries."""
    job = (JobRow.kind == "operate") & (JobRow.subject == SystemRow.id)
    systems = select(
        SystemRow.id, SystemRow.settings, SystemRow.risk, SystemRow.note, SystemRow.assessed_at, JobRow.error
    )
    has_reservoir = BasinRow.settings["reservoir", "capacity_hm3"].as_float().is_not(None)
    with_reservoirs = select(BasinRow.system).where(BasinRow.active, has_reservoir).correlate(None)
    wanted = SystemRow.settings.is_not(None) | SystemRow.id.in_(with_reservoirs)
    systems = systems.outerjoin(JobRow, job).where(wanted).order_by(SystemRow.id)
    basins = select(BasinRow.id, BasinRow.name, BasinRow.system, BasinRow.settings, AssessmentRow.headline)
    basins = basins.outerjoin(AssessmentRow).where(BasinRow.active).order_by(BasinRow.id)
    basins = basins.join(SystemRow, SystemRow.id == BasinRow.system).where(wanted)
    if system_id is not None:
        systems, basins = systems.where(SystemRow.id == system_id), basins.where(BasinRow.system == system_id)
    members: dict[str, list[Any]] = {}
    for basin in session.execute(basins):
        members.setdefault(basin.system, []).append(basin)
    return [(_summary(row, members[row.id]), row) for row in session.execute(systems) if row.id in members]


def _summary(row: Any, basins: Sequence[Any]) -> dict[str, Any]:
    own_name = basins[0].name if len(basins) == 1 else row.id
    suspect = {basin.id: basin.headline.get("suspect") for basin in basins if basin.headline}
    fields = {
        "id": row.id,
        "name": (row.settings or {}).get("name") or own_name,
        "basins": {basin.id: basin.name for basin in basins},
        "suspect": {name: values for name, values in suspect.items() if values},
        "note": row.note,
        "error": row.error,
    }
    if (risk := row.risk) is None:
        return fields
    return fields | {
        **{name: risk[name] for name in ("as_of", "year_end", "capacity_hm3", "reserve_probability")},
        "storage_hm3": risk["initial_storage_hm3"],
        "restriction_probability": risk["restrictions"][0]["probability"] if risk["restrictions"] else None,
        "promises": [promise for promise in risk["promises"] if promise["reliability"] == USUAL_RELIABILITY],
    }
