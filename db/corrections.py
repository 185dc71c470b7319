"""A user's corrections. They are kept apart from the sources' values, so no pull can undo them."""

import datetime as dt
from collections.abc import Sequence
from typing import Literal, cast

import numpy as np
from sqlalchemy import bindparam, select
from sqlalchemy.orm import Session

from caudal.core.units import Step
from caudal.observations import Observations
from db import jobs
from db.tables import CorrectionRow

Action = Literal["set", "exclude", "undo"]

_HISTORY = select(CorrectionRow).filter_by(basin_id=bindparam("basin")).order_by(CorrectionRow.id)


def correct(
    session: Session,
    basin_id: str,
    variable: str,
    step: Step,
    day: dt.date,
    action: Action,
    value: float | None = None,
    note: str = "",
) -> None:
    # Requesting first locks the basin's job, so that corrections are committed in the order of their ids.
    jobs.request(session, "forecast", [basin_id])
    session.add(
        CorrectionRow(basin_id=basin_id, variable=variable, step=step, day=day, action=action, value=value, note=note)
    )


def correction_history(session: Session, basin_id: str) -> Sequence[CorrectionRow]:
    return session.scalars(_HISTORY, {"basin": basin_id}).all()


def standing_corrections(session: Session, basin_id: str, up_to: int | None = None) -> tuple[list[Observations], int]:
    """The corrections in force, with NaN for an exclusion, and the id of the last one considered."""
    rows = [row for row in correction_history(session, basin_id) if up_to is None or row.id <= up_to]
    standing: dict[tuple[str, str], dict[dt.date, float | None]] = {}
    for row in rows:
        days = standing.setdefault((row.variable, row.step), {})
        if row.action == "undo":
            days.pop(row.day, None)
        else:
            days[row.day] = row.value
    corrections = [
        Observations(
            variable, cast(Step, step), np.array(list(days), "datetime64[D]"), np.array([*days.values()], float)
        )
        for (variable, step), days in standing.items()
        if days
    ]
    return corrections, rows[-1].id if rows else 0
