"""Each basin's present state: its run, what follows from it, and its recession forecast."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sqlalchemy import bindparam, select, update
from sqlalchemy.orm import Session

from caudal.assessment.assess import Assessment
from caudal.basin import Basin
from caudal.core.months import month_at
from caudal.lowflow import RecessionForecast
from caudal.record import Record
from db.arrays import pack, unpack
from db.database import now
from db.tables import AssessmentRow, RecessionRow, RunRow

_OF_BASIN = AssessmentRow.basin_id == bindparam("basin")
_CHANGE = update(AssessmentRow).where(_OF_BASIN)
_RUN = select(RunRow).join(AssessmentRow).where(_OF_BASIN)
_RECORD = select(AssessmentRow.record).where(_OF_BASIN)
_RETIRE_RECESSION = update(RecessionRow).filter_by(basin_id=bindparam("basin"), current=True).values(current=False)


def store_assessment(
    session: Session, run: RunRow, assessment: Assessment, record: Record, notes: Sequence[str]
) -> None:
    """Make a run its basin's present one."""
    values = {
        "run_id": run.id,
        "issue": run.issue,
        "headline": assessment.headline,
        "drought": assessment.drought,
        "rules": assessment.rules,
        "notes": [*assessment.notes, *notes],
        "risk": assessment.risk,
        "record": pack({"start": np.array(record.start.ordinal), **record.by_month}),
        "assessed_at": now(),
    }
    if not amend_assessment(session, run.basin_id, **values):
        session.add(AssessmentRow(basin_id=run.basin_id, **values))


def amend_assessment(session: Session, basin_id: str, **values: Any) -> bool:
    """False if the basin has none."""
    return bool(session.connection().execute(_CHANGE, {"basin": basin_id, **values}).rowcount)


def present_run(session: Session, basin_id: str) -> RunRow | None:
    return session.scalar(_RUN, {"basin": basin_id})


def assessed_record(session: Session, basin: Basin) -> Record | None:
    """The monthly record that the basin's present run saw."""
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


def unpack_record(packed: bytes, basin: Basin) -> Record:
    arrays = unpack(packed)
    return Record(month_at(int(arrays.pop("start"))), arrays, {}, basin.year_start, basin.area_km2, basin.latitude)


def recession_with_digest(session: Session, basin_id: str, digest: str) -> RecessionForecast | None:
    stored = session.scalar(select(RecessionRow.forecast).filter_by(basin_id=basin_id, digest=digest))
    return RecessionForecast.model_validate(stored) if stored else None


def present_recession(session: Session, basin_id: str) -> RecessionForecast | None:
    stored = session.scalar(select(RecessionRow.forecast).filter_by(basin_id=basin_id, current=True))
    return RecessionForecast.model_validate(stored) if stored else None


def store_recession(session: Session, basin_id: str, digest: str | None, forecast: RecessionForecast | None) -> None:
    """Make one the basin's present recession forecast, or none. Earlier ones are kept."""
    session.connection().execute(_RETIRE_RECESSION, {"basin": basin_id})
    if digest and forecast:
        row = RecessionRow(basin_id=basin_id, digest=digest, forecast=forecast, current=True)
        session.merge(row)
