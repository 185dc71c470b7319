"""Sources and how their pulls are going. Their settings are left out, since an address may hold a key."""

import datetime as dt
from typing import Literal

from pydantic import Field
from sqlalchemy import String, cast, select
from sqlalchemy.orm import Session

from caudal.core.frozen import Frozen
from caudal.text import Text
from db.basins import basin_row
from db.tables import BasinRow, BasinSourceRow, JobRow, SourceRow
from ingest.catalogue import SOURCES
from ingest.source import Credit
from service.views.finding import Page, page_rows


class SourceView(Frozen):
    """One source of one basin. A source that basins share appears once for each."""

    basin_id: str
    basin_name: str
    label: str
    kind: str
    state: Literal["ok", "failing", "waiting"] = Field(description="It is waiting until its first pull ends")
    error: Text | None
    failures: int = Field(description="Since the last success")
    succeeded_at: dt.datetime | None
    failed_at: dt.datetime | None
    changed_at: dt.datetime | None = Field(description="When it last gave a new or revised value")
    next_pull_at: dt.datetime | None = Field(description="Null for a file, which is read when it changes")
    notes: tuple[Text, ...]
    credit: Credit | None = Field(description="To be shown with its data, as its provider asks")


def list_sources(
    session: Session, basin_id: str | None = None, *, limit: int | None = None, offset: int = 0
) -> Page[SourceView]:
    """Of one basin, in order of priority; or of all, the failing first."""
    query = (
        select(BasinRow.id.label("basin_id"), BasinRow.name.label("basin_name"), JobRow.due_at.label("next_pull_at"))
        .add_columns(SourceRow.label, SourceRow.kind, SourceRow.changed_at, SourceRow.notes)
        .add_columns(JobRow.error, JobRow.failures, JobRow.succeeded_at, JobRow.failed_at)
        .select_from(BasinRow)
        .join(BasinSourceRow)
        .join(SourceRow)
        .outerjoin(JobRow, (JobRow.kind == "pull") & (JobRow.subject == cast(SourceRow.id, String)))
    )
    if basin_id is None:
        query = query.where(BasinRow.active).order_by(JobRow.error.is_(None), BasinRow.id)
    else:
        query = query.where(BasinRow.id == basin_row(session, basin_id).id)
    page = page_rows(session, query.order_by(BasinSourceRow.priority), limit, offset)
    sources = []
    for row in page.items:
        # Pushed values have no job.
        waiting = row.failures is not None and row.succeeded_at is None
        state = "failing" if row.error else "waiting" if waiting else "ok"
        credit = SOURCES[row.kind].credit if row.kind in SOURCES else None
        sources.append(SourceView(**row._asdict() | {"failures": row.failures or 0, "state": state, "credit": credit}))
    return Page(sources, page.total)
