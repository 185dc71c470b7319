"""The doubtful values that wait for a person's word, and that word on a whole spell of them."""

import datetime as dt
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from caudal.alerts.reading import Reading
from caudal.alerts.rule import DOUBTFUL
from caudal.errors import CaudalError
from caudal.record.positions import date_at, position
from caudal.record.suspect import OVER_CAPACITY, Suspect
from caudal.text import Message
from db.alerts import OPEN
from db.basins import basin_of, basin_row
from db.corrections import correct
from db.observations import load
from db.review import check_value, confirm_span
from db.tables import AlertRow, AssessmentRow, BasinRow, CorrectionRow


@dataclass(frozen=True)
class Doubts:
    """A basin's doubtful values and what they would mean. Those ``answered`` wait only for the next forecast."""

    basin_id: str
    basin_name: str
    suspects: tuple[Suspect, ...]
    answered: tuple[Suspect, ...]
    consequences: tuple[str, ...]


def standing_doubts(session: Session, basin_id: str | None = None) -> list[Doubts]:
    query = select(BasinRow.id, BasinRow.name, AssessmentRow.headline["suspect"], AssessmentRow.assessed_at)
    query = query.join(AssessmentRow).where(BasinRow.active).order_by(BasinRow.name)
    asked = select(AlertRow.basin_id, AlertRow.reading).where(OPEN, AlertRow.rule == DOUBTFUL)
    consequences = {basin: Reading.model_validate(reading).consequences for basin, reading in session.execute(asked)}
    doubts = []
    for basin, name, listed, assessed_at in session.execute(
        query.where(BasinRow.id == basin_id) if basin_id else query
    ).all():
        if suspects := tuple(Suspect.model_validate(one) for one in listed or ()):
            since = select(CorrectionRow).where(CorrectionRow.basin_id == basin, CorrectionRow.created_at > assessed_at)
            said = {(row.variable, row.step, row.day) for row in session.scalars(since) if row.action != "undo"}
            answered = tuple(one for one in suspects if (one.variable, one.step, one.last) in said)
            doubts.append(Doubts(basin, name, suspects, answered, consequences.get(basin, ())))
    return doubts


def standing_suspect(session: Session, basin_id: str, variable: str, first: str, value: str) -> Suspect:
    """The one that a person was looking at, unless it has changed meanwhile."""
    for doubts in standing_doubts(session, basin_row(session, basin_id).id):
        for one in doubts.suspects:
            if (one.variable, str(one.first), repr(one.value)) == (
                variable,
                first,
                value,
            ) and one not in doubts.answered:
                return one
    raise CaudalError(Message("doubt.gone", "that value has changed or was already checked; look at it again"))


def confirm(session: Session, basin_id: str, suspect: Suspect, by: str, note: str = "") -> None:
    confirm_span(session, basin_id, suspect.variable, suspect.step, suspect.first, suspect.last, by, note)


def exclude(session: Session, basin_id: str, suspect: Suspect, by: str, note: str = "") -> None:
    for day, _ in _values(session, basin_id, suspect):
        correct(session, basin_id, suspect.variable, suspect.step, day, "exclude", None, note, by)


def rewrite(session: Session, basin_id: str, suspect: Suspect, number: float, by: str, note: str = "") -> None:
    """``number`` is the right value; for a spell, the factor by which each of its values is too high or too low."""
    if suspect.first == suspect.last:
        values = [(suspect.first, number)]
    elif math.isfinite(number) and number > 1:
        factor = number if suspect.kind == "low" else 1 / number
        values = [(day, value * factor) for day, value in _values(session, basin_id, suspect)]
    else:
        raise CaudalError(Message("doubt.factor", "give a factor above 1, such as 10"))
    for day, value in values:
        check_value(suspect.variable, suspect.step, day, value)
        if suspect.kind == "over_capacity" and value > OVER_CAPACITY * (suspect.expected or math.inf):
            raise CaudalError(
                Message("doubt.still_over", "{value} hm³ is still more than the reservoir holds", value=value)
            )
        correct(session, basin_id, suspect.variable, suspect.step, day, "set", value, note, by)


def _values(session: Session, basin_id: str, suspect: Suspect) -> Iterator[tuple[dt.date, float]]:
    record = load(session, basin_id).assemble(basin_of(basin_row(session, basin_id))).record
    values = (record.by_day if suspect.step == "day" else record.by_month).get(suspect.variable, np.empty(0))
    first, last = (position(record, suspect.step, day) for day in (suspect.first, suspect.last))
    for at in first + np.flatnonzero(np.isfinite(values[first : last + 1])):
        yield date_at(record, suspect.step, int(at)), float(values[at])
