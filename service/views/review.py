"""What people have said of values and of held files, with who and when."""

import datetime as dt
from dataclasses import dataclass, replace

from sqlalchemy import select
from sqlalchemy.orm import Session

from caudal.core.units import Step
from db import held
from db.tables import AssessmentRow, BasinRow, CorrectionRow

MOST_SHOWN = 30
# A spell is stored a day at a time, within this long.
ONE_DECISION = dt.timedelta(seconds=5)


@dataclass(frozen=True)
class Decision:
    """On the values of a ``variable`` from ``first`` to ``last``, or else on the file ``label``."""

    at: dt.datetime
    by: str
    basin_id: str
    action: str
    variable: str = ""
    step: Step = "day"
    first: dt.date | None = None
    last: dt.date | None = None
    value: float | None = None
    note: str = ""
    label: str = ""


@dataclass(frozen=True)
class Dam:
    basin_id: str
    name: str
    capacity_hm3: float
    storage_hm3: float | None


def latest_decisions(session: Session, basin_id: str | None = None) -> list[Decision]:
    """The newest first."""
    query = select(CorrectionRow).order_by(CorrectionRow.id.desc()).limit(100 * MOST_SHOWN)
    decisions: list[Decision] = []
    for row in session.scalars(query.filter_by(basin_id=basin_id) if basin_id else query):
        step: Step = "day" if row.step == "day" else "month"
        one = Decision(
            row.created_at,
            row.by or "",
            row.basin_id,
            row.action,
            row.variable,
            step,
            row.day,
            row.day,
            row.value,
            row.note,
        )
        if decisions and _continues(decisions[-1], one):
            decisions[-1] = replace(decisions[-1], first=row.day, value=None)
        else:
            decisions.append(one)
    for file in held.decided(session, basin_id)[:MOST_SHOWN]:
        if file.decided_at and file.decision:
            decisions.append(
                Decision(file.decided_at, file.decided_by or "", file.basin_id, file.decision, label=file.label)
            )
    return sorted(decisions, key=lambda decision: decision.at, reverse=True)[:MOST_SHOWN]


def dams(session: Session, basin_id: str | None = None) -> list[Dam]:
    """The basins with a reservoir, and the storage from which each one's risk starts."""
    query = select(
        BasinRow.id, BasinRow.name, BasinRow.settings["reservoir"], AssessmentRow.risk["initial_storage_hm3"].as_float()
    )
    query = query.outerjoin(AssessmentRow).where(BasinRow.active).order_by(BasinRow.name)
    rows = session.execute(query.where(BasinRow.id == basin_id) if basin_id else query)
    return [
        Dam(basin, name, reservoir["capacity_hm3"], storage) for basin, name, reservoir, storage in rows if reservoir
    ]


def _continues(later: Decision, earlier: Decision) -> bool:
    alike = all(
        getattr(later, name) == getattr(earlier, name) for name in ("by", "basin_id", "action", "variable", "step")
    )
    return (
        alike
        and later.at - earlier.at < ONE_DECISION
        and bool(earlier.first and later.first and earlier.first < later.first)
    )
