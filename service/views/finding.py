"""Find one thing, or a page of things."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from sqlalchemy import Select, func, select
from sqlalchemy.orm import Session

from caudal.basin import Basin
from caudal.core.months import as_month
from caudal.errors import CaudalError
from caudal.record import Record
from caudal.text import Message
from db.assessments import assessed_record, present_run
from db.basins import basin_of, basin_row
from db.known import record_of_run
from db.runs import standing_runs
from db.tables import JobRow, RunRow

T = TypeVar("T")

# PostgreSQL refuses to compare an id with anything larger.
LARGEST_ID = 2**31 - 1


class NotFound(CaudalError):
    """It does not exist, or not yet. The message says why."""


@dataclass(frozen=True)
class Page(Generic[T]):
    """``total`` counts the items of all pages."""

    items: Sequence[T]
    total: int


def page_of(items: Sequence[T], limit: int | None, offset: int) -> Page[T]:
    return Page(items[offset : None if limit is None else offset + limit], len(items))


def page_rows(session: Session, query: Select[*tuple[Any, ...]], limit: int | None, offset: int) -> Page[Any]:
    total = session.scalar(select(func.count()).select_from(query.order_by(None).subquery())) or 0
    return Page(session.execute(query.limit(limit).offset(offset)).all() if offset < total else [], total)


def find_run(session: Session, basin_id: str, run_id: int | None = None) -> RunRow:
    """By default the basin's present run."""
    basin_row(session, basin_id)
    if run_id is None:
        if (run := present_run(session, basin_id)) is None:
            raise _no_forecast(session, basin_id)
        return run
    run = session.get(RunRow, run_id) if 0 < run_id <= LARGEST_ID else None
    if run is None or run.basin_id != basin_id:
        raise NotFound(Message("view.no_run", '"{basin}" has no run {run}', basin=basin_id, run=run_id))
    return run


def run_of_issue(session: Session, basin_id: str, issue: str) -> int:
    """The id of the forecast of the 1st of that month."""
    month = as_month(issue)
    if (run_id := standing_runs(session, basin_row(session, basin_id).id).get(str(month))) is None:
        raise NotFound(
            Message("view.no_issue", '"{basin}" has no forecast of {month:month}', basin=basin_id, month=month)
        )
    return run_id


def find_record(session: Session, basin_id: str, run_id: int | None = None) -> tuple[Basin, Record]:
    """The basin, and the monthly record that a run saw: by default its present run."""
    basin = basin_of(basin_row(session, basin_id))
    if run_id is not None:
        # A past record is rebuilt from the ledger, and a page asks for it several times.
        if ("record", run_id) not in session.info:
            run = find_run(session, basin_id, run_id)
            session.info["record", run_id] = record_of_run(session, run).before(run.issue)
        return basin, session.info["record", run_id]
    if (record := assessed_record(session, basin)) is None:
        raise _no_forecast(session, basin_id)
    return basin, record


def because(what: Message, reason: str | None) -> NotFound:
    return NotFound(Message("view.because", "{what}: {reason}", what=what, reason=reason) if reason else what)


def _no_forecast(session: Session, basin_id: str) -> NotFound:
    error = session.scalar(select(JobRow.error).filter_by(kind="forecast", subject=basin_id))
    return because(Message("view.no_forecast", '"{basin}" has no forecast yet', basin=basin_id), error)
