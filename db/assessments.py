"""Each basin's present state: its run, what follows from it, and its recession forecast."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import bindparam, select, update
from sqlalchemy.orm import Session, undefer

from caudal.assessment.assess import Assessment
from caudal.basin import Basin
from caudal.core.months import as_month, first_day, month_at
from caudal.lowflow import RecessionForecast
from caudal.record import Record
from caudal.record.ages import ages_of
from db.arrays import pack, unpack
from db.database import now
from db.tables import AssessmentRow, RecessionRow, RunRow

# A reservoir's balance starts from the latest of these days.
DAILY_VARIABLES, DAYS_KEPT = ("inflow_hm3", "storage_hm3"), 62

_OF_BASIN = AssessmentRow.basin_id == bindparam("basin")
_CHANGE = update(AssessmentRow).where(_OF_BASIN)
_RUN = select(RunRow).join(AssessmentRow).where(_OF_BASIN).options(undefer(RunRow.inputs), undefer(RunRow.settings))
_RECORD = select(AssessmentRow.record).where(_OF_BASIN)
_IS_PRESENT = RecessionRow.digest == bindparam("present")
_MARK_RECESSION = (
    update(RecessionRow)
    .where(RecessionRow.basin_id == bindparam("basin"), RecessionRow.current | _IS_PRESENT)
    .values(current=_IS_PRESENT)
    .returning(RecessionRow.digest)
)


def store_assessment(session: Session, run: RunRow, assessment: Assessment, record: Record, *, linked: bool) -> None:
    """Make a run its basin's present one. The risk of one that is ``linked`` to others is their system's to store."""
    values = {
        "run_id": run.id,
        "issue": run.issue,
        "headline": assessment.headline,
        "drought": assessment.drought,
        "rules": assessment.rules,
        "notes": assessment.notes,
        "record": pack_record(record, as_month(run.issue)),
        "ages": ages_of(record),
        "assessed_at": now(),
    }
    if not linked:
        values["risk"] = assessment.risk
    if not amend_assessment(session, run.basin_id, **values):
        session.add(AssessmentRow(basin_id=run.basin_id, **values))


def amend_assessment(session: Session, basin_id: str, **values: Any) -> bool:
    """False if the basin has none."""
    return bool(session.connection().execute(_CHANGE, {"basin": basin_id, **values}).rowcount)


def present_run(session: Session, basin_id: str) -> RunRow | None:
    return session.scalar(_RUN, {"basin": basin_id})


def assessed_record(session: Session, basin: Basin) -> Record | None:
    """The monthly record that the basin's present run saw, with only its latest days of inflow and storage."""
    packed = session.connection().scalar(_RECORD, {"basin": basin.id})
    return unpack_record(packed, basin) if packed else None


@dataclass(frozen=True)
class Member:
    """A basin that has a forecast, with its present run and the record that the run saw."""

    basin: Basin
    run: RunRow
    record: Record
    had_risk: bool


def members_of(session: Session, basins: Sequence[Basin]) -> dict[str, Member]:
    by_id = {basin.id: basin for basin in basins}
    rows = session.execute(
        select(RunRow, AssessmentRow.record, AssessmentRow.scenario_risk.is_not(None))
        .join(AssessmentRow)
        .where(AssessmentRow.basin_id.in_(by_id))
    )
    return {
        run.basin_id: Member(by_id[run.basin_id], run, unpack_record(packed, by_id[run.basin_id]), had_risk)
        for run, packed, had_risk in sorted(rows, key=lambda row: row[0].basin_id)
    }


def pack_record(record: Record, issue: pd.Period) -> bytes:
    end = int((first_day(issue + 1) - first_day(record.start)).astype(int))
    days = {name: record.by_day[name][:end] for name in DAILY_VARIABLES if name in record.by_day}
    arrays = {"start": np.array(record.start.ordinal), **record.before(issue).by_month}
    if days:
        arrays["days"] = np.array(len(next(iter(days.values()))))
    return pack(arrays | {f"day {name}": values[-DAYS_KEPT:] for name, values in days.items()})


def unpack_record(packed: bytes, basin: Basin) -> Record:
    arrays = unpack(packed)
    start, days = month_at(int(arrays.pop("start"))), int(arrays.pop("days", 0))
    latest = {name: arrays.pop(f"day {name}") for name in DAILY_VARIABLES if f"day {name}" in arrays}
    by_day = {name: np.append(np.full(days - len(values), np.nan), values) for name, values in latest.items()}
    return Record(start, arrays, by_day, basin.year_start, basin.area_km2, basin.latitude)


def recession_with_digest(session: Session, basin_id: str, digest: str) -> RecessionForecast | None:
    stored = session.scalar(select(RecessionRow.forecast).filter_by(basin_id=basin_id, digest=digest))
    return RecessionForecast.model_validate(stored) if stored else None


def present_recession(session: Session, basin_id: str) -> RecessionForecast | None:
    stored = session.scalar(select(RecessionRow.forecast).filter_by(basin_id=basin_id, current=True))
    return RecessionForecast.model_validate(stored) if stored else None


def store_recession(session: Session, basin_id: str, digest: str | None, forecast: RecessionForecast | None) -> None:
    """Make one the basin's present recession forecast, or none. Earlier ones are kept."""
    marked = session.connection().scalars(_MARK_RECESSION, {"basin": basin_id, "present": digest or ""}).all()
    if digest and forecast and digest not in marked:
        session.add(RecessionRow(basin_id=basin_id, digest=digest, forecast=forecast, current=True))
