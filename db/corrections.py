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
from db.database import plain_text
from db.tables import CorrectionRow

Action = Literal["set", "exclude", "confirm", "undo"]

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
    by: str = "",
) -> None:
    # Requesting first locks the basin's job, so that corrections are committed in the order of their ids.
    jobs.request(session, "forecast", [basin_id])
    said = {"action": action, "value": value, "note": plain_text(note), "by": plain_text(by)}
    session.add(CorrectionRow(basin_id=basin_id, variable=variable, step=step, day=day, **said))


def correction_history(session: Session, basin_id: str) -> Sequence[CorrectionRow]:
    return session.scalars(_HISTORY, {"basin": basin_id}).all()


def standing_corrections(
    session: Session, basin_id: str, up_to: int | None = None
) -> tuple[list[Observations], list[Observations], int]:
    """The corrections in force, with NaN for an exclusion; the values confirmed or set; and the last id considered."""
    rows = [row for row in correction_history(session, basin_id) if up_to is None or row.id <= up_to]
    corrections = _standing([row for row in rows if row.action != "confirm"], ("set", "exclude"))
    return corrections, _standing(rows, ("set", "confirm")), rows[-1].id if rows else 0


def _standing(rows: Sequence[CorrectionRow], actions: tuple[Action, ...]) -> list[Observations]:
    """The values on which the last word is one of those actions."""
    standing: dict[tuple[str, str], dict[dt.date, float | None]] = {}
    for row in {(row.variable, row.step, row.day): row for row in rows}.values():
        if row.action in actions:
            standing.setdefault((row.variable, row.step), {})[row.day] = row.value
    return [
        Observations(variable, cast(Step, step), np.array([*days], "datetime64[D]"), np.array([*days.values()], float))
        for (variable, step), days in standing.items()
    ]
