"""The basins that were made in the browser: their settings, their later files, and their TOML."""

import re
from collections.abc import Sequence
from itertools import count

from fastapi import APIRouter, HTTPException, Response
from sqlalchemy import select
from sqlalchemy.orm import Session

from caudal.basin import Basin
from caudal.errors import CaudalError
from caudal.text import Message
from db.basins import basin_row
from db.tables import BasinRow, SystemRow
from db.trials import MOST_BYTES
from ingest.tables.words import fold
from service.config.applying import retire_browser_basin, save_browser_basin
from service.config.export import as_toml
from service.web.pages import basin_form
from service.web.pages.visit import HEADERS, Visit, Visiting

router = APIRouter()

MOST_BASINS = 200


@router.get("/try/basins/{basin_id}")
def settings_page(visit: Visiting, basin_id: str) -> Response:
    return _page(visit, basin_id)


@router.post("/try/basins/{basin_id}")
def save(visit: Visiting, basin_id: str) -> Response:
    try:
        with visit.database.write() as session:
            browser_row(session, basin_id)
            if visit.field("action") == "retire":
                retire_browser_basin(session, basin_id)
                return visit.redirect("try")
            save_browser_basin(session, basin_form.basin_from(visit, {"id": basin_id}), visit.visitor.name)
    except CaudalError as error:
        return _page(visit, basin_id, 400, str(error))
    return visit.redirect(f"try/basins/{basin_id}?done=1")


@router.get("/try/basins/{basin_id}/basin.toml")
def exported(visit: Visiting, basin_id: str) -> Response:
    with visit.database.read() as session:
        return attachment(as_toml(session, [browser_row(session, basin_id).id]), f"{basin_id}.toml", "application/toml")


def attachment(text: str, name: str, media_type: str) -> Response:
    return Response(
        text, headers=HEADERS | {"Content-Disposition": f'attachment; filename="{name}"'}, media_type=media_type
    )


def browser_basins(session: Session) -> Sequence[BasinRow]:
    return session.scalars(select(BasinRow).filter_by(active=True, in_browser=True).order_by(BasinRow.name)).all()


def browser_row(session: Session, basin_id: str) -> BasinRow:
    if not (row := basin_row(session, basin_id)).in_browser:
        raise HTTPException(404, Message("trial.configured", "this basin is set in caudal.toml; change it there"))
    return row


def new_id(session: Session, name: str) -> str:
    """From the name. That of a retired basin would bring its data back, and that of a system would join it."""
    if len(browser_basins(session)) >= MOST_BASINS:
        raise CaudalError(
            Message(
                "trial.too_many", "{most} basins were made here already; export some to caudal.toml", most=MOST_BASINS
            )
        )
    stem = "-".join(re.findall(r"[a-z0-9]+", fold(name)))[:50].rstrip("-") or "basin"
    taken = {*session.scalars(select(BasinRow.id)), *session.scalars(select(SystemRow.id))}
    return next(one for number in count(1) if (one := stem if number == 1 else f"{stem}-{number}") not in taken)


def _page(visit: Visit, basin_id: str, status: int = 200, problem: str = "") -> Response:
    with visit.database.read() as session:
        row = browser_row(session, basin_id)
        form = basin_form.posted(visit) if problem else basin_form.fields_of(Basin.model_validate(row.settings))
        return visit.page("try/basin.html", status, row=row, form=form, problem=problem, most_mb=MOST_BYTES // 10**6)
