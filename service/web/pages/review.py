"""The Review page: doubtful values, held files and today's storage, with who said what and when."""

import datetime as dt
import re
from collections.abc import Callable

from fastapi import APIRouter, Response
from sqlalchemy import select
from sqlalchemy.orm import Session

from caudal.errors import CaudalError
from caudal.record.suspect import UNITS
from caudal.text import Message
from db import doubts, held
from db.basins import basin_row
from db.database import now
from db.review import enter_storage
from db.tables import BasinRow
from service.views.review import dams, latest_decisions
from service.web.pages.visit import Visit, Visiting

router = APIRouter()

LONGEST_NOTE = 300
ACTION_LABELS = {
    "confirm": "Confirmed",
    "set": "Entered or corrected",
    "exclude": "Excluded",
    "undo": "Undone",
    "accepted": "File accepted",
    "dropped": "File dropped",
}
DONE_LABELS = {
    "value": "That is recorded. The forecast is being made again.",
    "accept": "The file is accepted. The forecast is being made again.",
    "drop": "The file is dropped. What was stored stays as it was.",
    "storage": "The storage is recorded. The risk is being computed again.",
}


@router.get("/review")
def review_page(visit: Visiting) -> Response:
    return _page(visit)


@router.post("/review")
def decide(visit: Visiting) -> Response:
    deciding: dict[str, Callable[[Session, Visit], str]] = {
        "value": _on_value,
        "file": _on_file,
        "storage": _on_storage,
    }
    try:
        with visit.database.write() as session:
            done = deciding.get(visit.field("about"), _on_nothing)(session, visit)
    except CaudalError as reason:
        return _page(visit, 400, str(reason))
    return visit.redirect(f"review{visit.link(done=done)}")


def _on_value(session: Session, visit: Visit) -> str:
    basin_id, by, note = visit.field("basin"), visit.visitor.name, visit.field("note")[:LONGEST_NOTE]
    suspect = doubts.standing_suspect(session, basin_id, *map(visit.field, ("variable", "first", "seen")))
    match visit.field("action"):
        case "confirm":
            doubts.confirm(session, basin_id, suspect, by, note)
        case "exclude":
            doubts.exclude(session, basin_id, suspect, by, note)
        case "correct":
            doubts.rewrite(session, basin_id, suspect, _number(visit.field("value")), by, note)
        case _:
            _on_nothing(session, visit)
    return "value"


def _on_file(session: Session, visit: Visit) -> str:
    action, number = visit.field("action"), visit.field("held")
    if action not in ("accept", "drop") or not re.fullmatch(r"[0-9]{1,9}", number):
        _on_nothing(session, visit)
    (held.accept if action == "accept" else held.drop)(session, int(number), visit.visitor.name)
    return action


def _on_storage(session: Session, visit: Visit) -> str:
    try:
        day = dt.date.fromisoformat(visit.field("day")) if visit.field("day") else None
    except ValueError:
        raise CaudalError(Message("review.form_date", "write the date as YYYY-MM-DD")) from None
    enter_storage(session, visit.field("basin"), _number(visit.field("value")), day, visit.visitor.name)
    return "storage"


def _on_nothing(session: Session, visit: Visit) -> str:
    raise CaudalError(Message("review.form_empty", "the form did not say what to do; use one of its buttons"))


def _number(text: str) -> float:
    """A browser sends a point. A comma is taken too, unless it could be a separator of thousands."""
    if not re.fullmatch(r"-?(\d{1,12}(\.\d*|,(?!\d{3}$)\d+)?|\.\d+)([eE]-?\d{1,2})?", text, re.ASCII):
        raise CaudalError(Message("review.form_number", "give a number, with no separator of thousands"))
    return float(text.replace(",", "."))


def _page(visit: Visit, status: int = 200, problem: str = "") -> Response:
    basin_id = visit.asked("basin") or None
    with visit.database.read() as session:
        found = {
            "basin_name": basin_id and basin_row(session, basin_id).name,
            "doubts": doubts.standing_doubts(session, basin_id),
            "files": held.waiting(session, basin_id),
            "dams": dams(session, basin_id),
            "decisions": latest_decisions(session, basin_id),
            "names": {row.id: row.name for row in session.execute(select(BasinRow.id, BasinRow.name))},
        }
    done = DONE_LABELS.get(visit.asked("done"))
    constants = {"units": UNITS, "actions": ACTION_LABELS, "today": now().date()}
    return visit.page("review.html", status, problem=problem, done=done, **found, **constants)
