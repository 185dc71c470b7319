"""A source's series: a ledger of every revision, and the latest values packed for reading."""

import datetime as dt
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Any, cast

import numpy as np
from sqlalchemy import bindparam, func, insert, select, tuple_
from sqlalchemy.orm import Session

from caudal.core.units import Step
from caudal.observations import Observations
from db.arrays import pack, unpack
from db.tables import ObservationRow, RevisionRow, SeriesRow, SettledRow

# A change this small is the rounding of a unit conversion or a spreadsheet, not a revision.
SAME_WITHIN = 1e-12
# Once a series has more unsettled days than the first number, all but the second number of them settle.
MOST_UNSETTLED, LEFT_UNSETTLED = 240, 120

_OF_SOURCE = select(SeriesRow).filter_by(source_id=bindparam("source"))
_SETTLED = select(SettledRow.packed).filter_by(series_id=bindparam("series"))
_ADD_REVISIONS = insert(RevisionRow)
_FIRST_CHANGED = select(func.min(func.coalesce(RevisionRow.first_day, dt.date.min))).where(
    tuple_(RevisionRow.series_id, RevisionRow.revision).in_(bindparam("revisions"))
)
_LEDGER = select(ObservationRow.__table__).where(
    ObservationRow.series_id.in_(bindparam("series")), ObservationRow.day >= bindparam("since")
)


@dataclass(frozen=True, eq=False)
class Change:
    """The delivered values that are ``new`` or differ, and the stored value that each ``replaces``, or NaN."""

    row: SeriesRow | None
    new: Observations
    replaces: np.ndarray


def compare(session: Session, source_id: int, delivered: Iterable[Observations]) -> list[Change]:
    rows = {(row.variable, row.step): row for row in session.scalars(_OF_SOURCE, {"source": source_id})}
    joined: dict[tuple[str, str], list[Observations]] = {}
    for series in delivered:
        joined.setdefault((series.variable, series.step), []).append(series.only(np.isfinite(series.values)))
    changes = []
    for key, parts in joined.items():
        row, new = rows.get(key), overlaid(*parts)
        if row and len(new):
            recent = row.settled_until is None or new.dates[0] > row.settled_until
            old = _unpacked(row, row.current) if recent else whole(session, row)
            changes.append(_differences(row, new.unless_cut(old), old))
        else:
            changes.append(Change(None, new, np.full(len(new), np.nan)))
    return [change for change in changes if len(change.new)]


def store(session: Session, source_id: int, changes: Sequence[Change]) -> int:
    """Returns the number of values."""
    if not changes:
        return 0
    revised = [(_revise(session, source_id, change), change.new) for change in changes]
    session.flush()
    revisions = [
        {"series_id": row.id, "revision": row.revision, "first_day": new.dates[0].item()} for row, new in revised
    ]
    session.connection().execute(_ADD_REVISIONS, revisions)
    entries = [
        (row.id, day, row.revision, value, share or None)
        for row, new in revised
        for day, value, share in zip(
            np.datetime_as_string(new.dates).tolist(), new.values.tolist(), _shares(new).tolist(), strict=True
        )
    ]
    _append_to_ledger(session, entries)
    return len(entries)


def store_changes(session: Session, source_id: int, delivered: Iterable[Observations]) -> int:
    """Store the values that are new or differ, and count them. What is not delivered stays as it was."""
    return store(session, source_id, compare(session, source_id, delivered))


def no_longer_given(session: Session, source_id: int, content: Sequence[Observations]) -> list[dt.date]:
    """The dates of stored values that a source's whole content lacks. A file may drop its oldest rows, so those
    before its first do not count."""
    given: dict[tuple[str, str], np.ndarray] = {(series.variable, series.step): series.dates for series in content}
    if not (firsts := [dates.min() for dates in given.values() if len(dates)]):
        return []
    lacking: set[dt.date] = set()
    for row in session.scalars(_OF_SOURCE, {"source": source_id}):
        dates, kept = whole(session, row).dates, given.get((row.variable, row.step), ())
        if not np.array_equal(dates, kept):
            lacking.update(np.setdiff1d(dates[dates >= min(firsts)], np.asarray(kept, dates.dtype)).tolist())
    return sorted(lacking)


def whole(session: Session, row: SeriesRow) -> Observations:
    return latest_values(row, session.connection().scalar(_SETTLED, {"series": row.id}) if row.settled_until else None)


def latest_values(row: Any, settled: bytes | None) -> Observations:
    """From a series' row and its settled values."""
    return overlaid(*(_unpacked(row, packed) for packed in (settled, row.current) if packed))


def at_revisions(
    session: Session, wanted: Mapping[int, int], later: Mapping[int, tuple[int, Observations]]
) -> dict[int, Observations]:
    """Each series, by its id, at the revision wanted, from the ledger. For one whose values at a ``later`` revision
    are given, only the days that have changed since are read."""
    known = {series: later[series] for series in wanted if series in later and later[series][0] >= wanted[series]}
    between = [(series, n + 1) for series, (last, _) in known.items() for n in range(wanted[series], last)]
    since: Any = session.connection().scalar(_FIRST_CHANGED, {"revisions": between}) if between else dt.date.max
    ledgers = _ledgers(session, sorted({series for series, _ in between}), since)
    ledgers |= _ledgers(session, sorted(wanted.keys() - known.keys()), dt.date.min)
    found = {series: values for series, (_, values) in known.items()}
    for series, entries in ledgers.items():
        about: Any = found[series] if series in known else session.get_one(SeriesRow, series)
        kept = sorted((entry for entry in entries if entry.revision <= wanted[series]), key=attrgetter("revision"))
        dates, values = np.array([one.day for one in kept], "datetime64[D]"), np.array([one.value for one in kept])
        read = Observations(about.variable, about.step, dates, values, np.array([one.estimated or 0.0 for one in kept]))
        unchanged = [about.only(about.dates < np.datetime64(since))] if series in known else []
        found[series] = overlaid(*unchanged, read)
    return found


def overlaid(*parts: Observations) -> Observations:
    """In order of date, keeping the last value given for each."""
    dates = np.concatenate([part.dates.astype("datetime64[D]", copy=False) for part in parts])
    values = np.concatenate([part.values for part in parts], dtype=float)
    marked = any(part.estimated is not None and part.estimated.any() for part in parts)
    shares = np.concatenate([_shares(part) for part in parts]) if marked else None
    joined, days = replace(parts[-1], dates=dates, values=values, estimated=shares), dates.view(np.int64)
    if (days[1:] > days[:-1]).all():
        return joined
    return joined.only(len(days) - 1 - np.unique(days[::-1], return_index=True)[1])


def arrays_of(series: Observations) -> dict[str, np.ndarray]:
    """For packing. Dates are runs of consecutive days: where each opens among the values, and on which day."""
    days = series.dates.view(np.int64)
    opens = np.flatnonzero(np.diff(days, prepend=days[:1]) != 1)
    arrays = {"values": series.values, "runs": np.array([opens, days[opens]], np.int32)}
    return arrays if series.estimated is None else arrays | {"estimated": series.estimated}


def series_of(variable: str, step: str, arrays: dict[str, np.ndarray]) -> Observations:
    """Version 0.1.0 stored every date."""
    if "runs" in arrays:
        (opens, first_days), count = arrays.pop("runs"), len(arrays["values"])
        days = np.repeat(first_days - opens, np.diff(opens, append=count)) + np.arange(count, dtype=np.int64)
        arrays["dates"] = days.view("datetime64[D]")
    return Observations(variable, cast(Step, step), arrays["dates"], arrays["values"], arrays.get("estimated"))


def _ledgers(session: Session, series: list[int], since: dt.date) -> dict[int, list[Any]]:
    ledgers: dict[int, list[Any]] = {one: [] for one in series}
    for entry in session.connection().execute(_LEDGER, {"series": series, "since": since}) if series else ():
        ledgers[entry.series_id].append(entry)
    return ledgers


def _unpacked(row: Any, packed: bytes) -> Observations:
    return series_of(row.variable, row.step, unpack(packed))


def _shares(series: Observations) -> np.ndarray:
    return np.zeros(len(series)) if series.estimated is None else series.estimated


def _differences(row: SeriesRow, new: Observations, old: Observations) -> Change:
    at = np.minimum(np.searchsorted(old.dates, new.dates), len(old) - 1)
    replaces = np.where(old.dates[at] == new.dates, old.values[at], np.nan)
    same = (np.abs(replaces - new.values) <= SAME_WITHIN * np.abs(new.values)) & (_shares(old)[at] == _shares(new))
    return Change(row, new.only(~same), replaces[~same])


def _revise(session: Session, source_id: int, change: Change) -> SeriesRow:
    row, new = change.row, change.new
    if row is None:
        row = SeriesRow(source_id=source_id, variable=new.variable, step=new.step, revision=0, current=b"")
        session.add(row)
    unsettled = overlaid(_unpacked(row, row.current), new) if row.revision else new
    if new.step == "day" and len(unsettled) > MOST_UNSETTLED:
        session.flush()
        values = overlaid(whole(session, row), new) if row.revision else new
        settles = np.arange(len(values)) < len(values) - LEFT_UNSETTLED
        settled, unsettled = values.only(settles), values.only(~settles)
        session.merge(SettledRow(series_id=row.id, packed=pack(arrays_of(settled))))
        row.settled_until = settled.dates[-1].item()
    row.revision, row.current = row.revision + 1, pack(arrays_of(unsettled))
    return row


def _append_to_ledger(session: Session, rows: list[tuple[int, str, int, float, float | None]]) -> None:
    # Decades of days arrive at once, and the drivers' own bulk paths keep that transaction short.
    connection = session.connection()
    target = "observations (series_id, day, revision, value, estimated)"
    if connection.dialect.name == "sqlite":
        connection.exec_driver_sql(f"INSERT INTO {target} VALUES (?, ?, ?, ?, ?)", rows)
    else:
        texts = (",".join(map(str, column)).replace("None", "NULL") for column in zip(*rows, strict=True))
        columns: Any = tuple(f"{{{text}}}" for text in texts)
        unnested = "unnest(%s::int[], %s::date[], %s::int[], %s::float8[], %s::float8[])"
        connection.exec_driver_sql(f"INSERT INTO {target} SELECT * FROM {unnested}", columns)
