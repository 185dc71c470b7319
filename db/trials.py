"""Files that people try in the browser: kept for a day, and read on the queue."""

import datetime as dt
import secrets
from collections.abc import Sequence
from typing import Literal

from sqlalchemy import delete, exists, func, select
from sqlalchemy.orm import Session

from caudal.errors import CaudalError
from caudal.observations import Observations
from caudal.text import Message
from db import jobs, series
from db.basins import PUSHED, put_setting, setting
from db.database import now, plain_text
from db.tables import JobRow, Json, SourceRow, TrialRow

Stage = Literal["waiting", "reading", "forecasting", "done", "storing", "stored"]
UNDER_WAY: tuple[Stage, ...] = ("waiting", "reading", "forecasting", "storing")

MOST_BYTES = 20_000_000
MOST_UNDER_WAY = 3
# The oldest make room for a new one.
MOST_KEPT = 20
KEPT_FOR = dt.timedelta(days=1)


def add(session: Session, name: str, content: bytes, basin_id: str | None, settings: Json) -> TrialRow:
    if len(content) > MOST_BYTES:
        raise CaudalError(
            Message(
                "trial.too_large", "the file is over {most} MB; split it into smaller files", most=MOST_BYTES // 10**6
            )
        )
    row = TrialRow(id=secrets.token_hex(12), name=plain_text(name)[-120:], content=content, basin_id=basin_id)
    request(session, row, "waiting", settings)
    session.add(row)
    expire(session)
    return row


def request(session: Session, row: TrialRow, stage: Stage, settings: Json) -> None:
    """Queue a reading with those settings or, at the stage "storing", the storing of its values."""
    busy = session.scalars(select(func.count()).where(TrialRow.stage.in_(UNDER_WAY))).one()
    if row.stage in UNDER_WAY or busy >= MOST_UNDER_WAY:
        raise CaudalError(Message("trial.busy", "files are still being read; try again in a minute"))
    jobs.request(session, "trial", [row.id])
    row.stage, row.settings = stage, settings
    if stage == "waiting":
        row.result = None


def find(session: Session, trial_id: str, *, lock: bool = False) -> TrialRow | None:
    return session.get(TrialRow, trial_id, with_for_update=lock) if trial_id.isalnum() else None


def recent(session: Session) -> Sequence[TrialRow]:
    return session.scalars(
        select(TrialRow).where(TrialRow.stage != "stored").order_by(TrialRow.created_at.desc())
    ).all()


def expire(session: Session) -> None:
    newest = select(TrialRow.id).order_by(TrialRow.created_at.desc()).limit(MOST_KEPT)
    crowded_out = TrialRow.id.not_in(newest) & TrialRow.stage.not_in(UNDER_WAY)
    old = session.scalars(select(TrialRow.id).where((TrialRow.created_at < now() - KEPT_FOR) | crowded_out)).all()
    for trial_id in old:
        jobs.remove(session, "trial", trial_id)
        session.execute(delete(TrialRow).filter_by(id=trial_id))


def changes(session: Session, basin_id: str, observations: Sequence[Observations]) -> list[series.Change]:
    """What storing a file would add to the basin's earlier files, and what it would replace."""
    source_id = session.scalar(select(SourceRow.id).filter_by(owner=basin_id, label=PUSHED))
    return series.compare(session, source_id or 0, observations)


def is_being_forecast(session: Session, basin_id: str) -> bool:
    own = JobRow.kind.in_(("forecast", "operate")) & (JobRow.subject == basin_id)
    return bool(session.scalar(select(exists().where(own, jobs.PENDING | jobs.RUNNING))))


def last_settings(session: Session, basin_id: str) -> Json:
    """Those with which the basin's last file was read. They are offered for the next, and never assumed."""
    return setting(session, f"reading {basin_id}")


def remember_settings(session: Session, basin_id: str, settings: Json) -> None:
    put_setting(session, f"reading {basin_id}", settings)
