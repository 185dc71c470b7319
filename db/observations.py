"""Store changed values with their revisions, and read a basin's record as it is now or as a run saw it."""

import datetime as dt
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from sqlalchemy import bindparam, insert, select
from sqlalchemy.orm import Session

from caudal.basin import Basin
from caudal.core.units import Step
from caudal.observations import Observations
from caudal.record.assembly import Assembly, assemble
from db.arrays import pack, unpack
from db.corrections import standing_corrections
from db.tables import BasinSourceRow, Json, ObservationRow, RevisionRow, SeriesRow, SourceRow

# A change this small is the rounding of a unit conversion or a spreadsheet, not a revision.
SAME_WITHIN = 1e-12

_OF_SOURCE = select(SeriesRow).filter_by(source_id=bindparam("source"))
_OF_BASIN = (
    select(SourceRow.label, SeriesRow)
    .join(SeriesRow, SeriesRow.source_id == SourceRow.id)
    .join(BasinSourceRow, BasinSourceRow.source_id == SourceRow.id)
    .where(BasinSourceRow.basin_id == bindparam("basin"))
    .order_by(BasinSourceRow.priority, SeriesRow.id)
)
_ADD_REVISIONS = insert(RevisionRow)


@dataclass(frozen=True, eq=False)
class Stored:
    """A basin's observations by origin, in order of priority, and the ``inputs`` that name exactly these."""

    layers: dict[str, list[Observations]]
    corrections: list[Observations]
    inputs: Json

    def assemble(self, basin: Basin) -> Assembly:
        return assemble(
            self.layers,
            corrections=self.corrections,
            derive_inflow=basin.derive_inflow,
            year_start=basin.year_start,
            area_km2=basin.area_km2,
            latitude=basin.latitude,
        )


@dataclass(frozen=True)
class Revision:
    origin: str
    value: float
    recorded_at: dt.datetime


def store_changes(session: Session, source_id: int, delivered: Iterable[Observations]) -> int:
    """Store the values that are new or differ, and count them. What is not delivered stays as it was."""
    rows = {(row.variable, row.step): row for row in session.scalars(_OF_SOURCE, {"source": source_id})}
    changes = []
    for series in delivered:
        finite = np.isfinite(series.values)
        dates, values = _latest(series.dates[finite].astype("datetime64[D]"), series.values[finite].astype(float))
        row = rows.get((series.variable, series.step))
        old = _current(row) if row else Observations(series.variable, series.step, dates[:0], values[:0])
        if len(old):
            at = np.minimum(np.searchsorted(old.dates, dates), len(old) - 1)
            changed = (old.dates[at] != dates) | ~np.isclose(old.values[at], values, rtol=SAME_WITHIN, atol=0)
            dates, values = dates[changed], values[changed]
        if not len(dates):
            continue
        if row is None:
            row = SeriesRow(source_id=source_id, variable=series.variable, step=series.step, revision=0)
            session.add(rows.setdefault((series.variable, series.step), row))
        all_dates, all_values = _latest(np.append(old.dates, dates), np.append(old.values, values))
        row.revision += 1
        row.current = pack({"dates": all_dates, "values": all_values})
        changes.append((row, row.revision, np.datetime_as_string(dates).tolist(), values.tolist()))
    if not changes:
        return 0
    session.flush()
    session.connection().execute(_ADD_REVISIONS, [{"series_id": row.id, "revision": n} for row, n, *_ in changes])
    entries = [
        (row.id, day, n, value) for row, n, days, given in changes for day, value in zip(days, given, strict=True)
    ]
    _append_to_ledger(session, entries)
    return len(entries)


def no_longer_given(session: Session, source_id: int, whole: Sequence[Observations]) -> list[dt.date]:
    """The dates of stored values that a source's whole content lacks. A file may drop its oldest rows, so those
    before its first do not count."""
    given: dict[tuple[str, str], np.ndarray] = {(series.variable, series.step): series.dates for series in whole}
    if not (firsts := [dates.min() for dates in given.values() if len(dates)]):
        return []
    lacking: set[dt.date] = set()
    for row in session.scalars(_OF_SOURCE, {"source": source_id}):
        dates = _current(row).dates
        if np.array_equal(dates, given.get((row.variable, row.step), ())):
            continue
        lacking.update(
            np.setdiff1d(dates[dates >= min(firsts)], given.get((row.variable, row.step), dates[:0])).tolist()
        )
    return sorted(lacking)


def load(session: Session, basin_id: str) -> Stored:
    rows = session.execute(_OF_BASIN, {"basin": basin_id}).all()
    layers: dict[str, list[Observations]] = {}
    for label, row in rows:
        layers.setdefault(label, []).append(_current(row))
    corrections, last_correction = standing_corrections(session, basin_id)
    series = [[label, row.id, row.revision] for label, row in rows]
    return Stored(layers, corrections, {"series": series, "correction": last_correction})


def load_as_of(session: Session, basin_id: str, inputs: Json) -> Stored:
    """What :func:`load` gave when it returned those ``inputs``, rebuilt from the ledger."""
    layers: dict[str, list[Observations]] = {}
    for label, series_id, revision in inputs["series"]:
        series = session.get_one(SeriesRow, series_id)
        ledger = session.execute(
            select(ObservationRow.day, ObservationRow.value)
            .where(ObservationRow.series_id == series_id, ObservationRow.revision <= revision)
            .order_by(ObservationRow.revision)
        ).all()
        dates, values = _latest(np.array([r.day for r in ledger], "datetime64[D]"), np.array([r.value for r in ledger]))
        layers.setdefault(label, []).append(Observations(series.variable, cast(Step, series.step), dates, values))
    return Stored(layers, standing_corrections(session, basin_id, inputs["correction"])[0], inputs)


def revisions(session: Session, basin_id: str, variable: str, step: Step, day: dt.date) -> Sequence[Revision]:
    """Every value that the basin's sources have given for one day or month, oldest first."""
    rows = session.execute(
        select(SourceRow.label, ObservationRow.value, RevisionRow.recorded_at)
        .select_from(BasinSourceRow)
        .join(SourceRow)
        .join(SeriesRow)
        .join(ObservationRow)
        .join(RevisionRow, (RevisionRow.series_id == SeriesRow.id) & (RevisionRow.revision == ObservationRow.revision))
        .where(BasinSourceRow.basin_id == basin_id, SeriesRow.variable == variable, SeriesRow.step == step)
        .where(ObservationRow.day == day)
        .order_by(RevisionRow.recorded_at)
    )
    return [Revision(*row) for row in rows]


def _current(row: SeriesRow) -> Observations:
    return Observations(row.variable, cast(Step, row.step), **unpack(row.current))


def _latest(dates: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """In order of date, keeping the last value given for each."""
    unique, at = np.unique(dates[::-1], return_index=True)
    return unique, values[::-1][at]


def _append_to_ledger(session: Session, rows: list[tuple[int, str, int, float]]) -> None:
    # Decades of days arrive at once, and the drivers' own bulk paths keep that transaction short.
    connection = session.connection()
    target = "observations (series_id, day, revision, value)"
    if connection.dialect.name == "sqlite":
        connection.exec_driver_sql(f"INSERT INTO {target} VALUES (?, ?, ?, ?)", rows)
    else:
        columns: Any = tuple("{" + ",".join(map(str, column)) + "}" for column in zip(*rows, strict=True))
        unnested = "unnest(%s::int[], %s::date[], %s::int[], %s::float8[])"
        connection.exec_driver_sql(f"INSERT INTO {target} SELECT * FROM {unnested}", columns)
