"""The metrics of systems of reservoirs."""

from collections.abc import Iterator

from sqlalchemy import select
from sqlalchemy.orm import Session

from db.tables import BasinRow, SystemRow

M3_PER_HM3 = 1e6

# name: (labels, help)
METRICS = {
    "system_up": ("system", "0 if the risk of a system's reservoirs cannot be computed, as when a storage is unknown."),
    "system_storage_cubic_meters": ("system", "The joint storage from which its risk starts."),
    "system_capacity_cubic_meters": ("system", "The joint capacity."),
    "system_reserve_shortfall_probability": ("system", "The chance of ending the year under a reserve."),
    "system_restriction_probability": ("system level", "The chance of that restriction, or a harsher one, this year."),
    "system_demand_cubic_meters": ("system use", "What a use asks for until the end of the year."),
    "system_promise_cubic_meters": ("system use reliability", "What it can be promised until then."),
}


def points(session: Session) -> Iterator[tuple[str, float | None, *tuple[object, ...]]]:
    active = SystemRow.id.in_(select(BasinRow.system).where(BasinRow.active))
    rows = select(SystemRow.id, SystemRow.risk).where(active, SystemRow.risk.is_not(None) | SystemRow.note.is_not(None))
    for system, risk in session.execute(rows):
        yield "system_up", risk is not None, system
        if risk is None:
            continue
        yield "system_storage_cubic_meters", risk["initial_storage_hm3"] * M3_PER_HM3, system
        yield "system_capacity_cubic_meters", risk["capacity_hm3"] * M3_PER_HM3, system
        yield "system_reserve_shortfall_probability", risk["reserve_probability"], system
        for level, restriction in enumerate(risk["restrictions"], 1):
            yield "system_restriction_probability", restriction["probability"], system, level
        for use, demand_hm3 in {one["use"]: one["demand_hm3"] for one in risk["promises"]}.items():
            yield "system_demand_cubic_meters", demand_hm3 * M3_PER_HM3, system, use
        for one in risk["promises"]:
            yield "system_promise_cubic_meters", one["volume_hm3"] * M3_PER_HM3, system, one["use"], one["reliability"]
