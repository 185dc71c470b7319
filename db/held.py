"""Deliveries that would rewrite much of a stored history wait here for a person's word."""

from collections.abc import Sequence

import numpy as np
from sqlalchemy import bindparam, select, update
from sqlalchemy.orm import Session

from caudal.errors import CaudalError
from caudal.observations import Observations
from caudal.text import Message
from db import jobs, series
from db.arrays import pack, unpack
from db.basins import basins_fed_by
from db.database import now, plain_text
from db.tables import BasinRow, BasinSourceRow, HeldRow, SourceRow

# A value is rewritten if it moves by this share of itself or, near zero, of a twentieth of its series' mean.
REWRITTEN_BY = 0.02
# Agencies revise a year or so at a time. Much is over two years of one series, or a quarter of a short one.
MOST_REWRITTEN = {"month": 24, "day": 731}
MOST_SHARE, FEWEST_REWRITTEN = 0.25, {"month": 6, "day": 92}

WAITING = HeldRow.decision.is_(None)
_IN_USE = HeldRow.source_id.in_(select(BasinSourceRow.source_id).join(BasinRow).where(BasinRow.active))
_REPLACE = (
    update(HeldRow)
    .where(HeldRow.source_id == bindparam("source"), WAITING)
    .values(decision="replaced", decided_at=bindparam("moment", type_=HeldRow.decided_at.type), packed=None)
)
_REPLACE_WITHIN = _REPLACE.where(HeldRow.first_day >= bindparam("first"), HeldRow.last_day <= bindparam("last"))


def store_or_hold(
    session: Session, source: SourceRow, delivered: Sequence[Observations], *, whole: bool
) -> int | HeldRow:
    """The number of values stored, or the hold. A delivery replaces the holds whose dates it covers."""
    if not (dates := [one.dates for one in delivered if len(one)]):
        return 0
    span = {"first": min(one.min() for one in dates).item(), "last": max(one.max() for one in dates).item()}
    named = {"source": source.id, "moment": now()}
    session.connection().execute(*((_REPLACE, named) if whole else (_REPLACE_WITHIN, named | span)))
    changes = series.compare(session, source.id, delivered)
    if source.rewriting or not any(_rewrites_much(session, change) for change in changes):
        return series.store(session, source.id, changes)
    replaced = np.concatenate([change.new.dates[np.isfinite(change.replaces)] for change in changes])
    reason = Message(
        "held.reason",
        "it would change {values:number} stored values, from {first:date} to {last:date}",
        values=len(replaced),
        first=replaced.min(),
        last=replaced.max(),
    )
    row = HeldRow(source_id=source.id, basin_id=source.owner, label=source.label, reason=reason, changed=len(replaced))
    row.first_day, row.last_day, row.packed = span["first"], span["last"], _packed([one.new for one in changes])
    session.add(row)
    session.flush()
    return row


def waiting(session: Session, basin_id: str | None = None) -> Sequence[HeldRow]:
    query = select(HeldRow).where(WAITING, _IN_USE).order_by(HeldRow.id)
    return session.scalars(query if basin_id is None else query.filter_by(basin_id=basin_id)).all()


def decided(session: Session, basin_id: str | None = None) -> Sequence[HeldRow]:
    """Those that a person accepted or dropped, the latest first."""
    query = select(HeldRow).where(HeldRow.decision.in_(("accepted", "dropped"))).order_by(HeldRow.decided_at.desc())
    return session.scalars(query if basin_id is None else query.filter_by(basin_id=basin_id)).all()


def accept(session: Session, held_id: int, by: str = "") -> HeldRow:
    """Store its values, as revisions of those that they replace."""
    row, source = _locked(session, held_id)
    jobs.request(session, "forecast", basins_fed_by(session, source.id))
    series.store_changes(session, source.id, _unpacked(row.packed or b""))
    source.changed_at = now()
    return _decide(row, "accepted", by)


def drop(session: Session, held_id: int, by: str = "") -> HeldRow:
    """Nothing of it is stored, and its file is not read again until it changes."""
    return _decide(_locked(session, held_id)[0], "dropped", by)


def _rewrites_much(session: Session, change: series.Change) -> bool:
    step, old = change.new.step, change.replaces[np.isfinite(change.replaces)]
    if change.row is None or len(old) < FEWEST_REWRITTEN[step]:
        return False
    stored = series.whole(session, change.row).values
    scale = np.maximum(np.abs(change.replaces), np.abs(stored).mean() / 20)
    rewritten = int((np.abs(change.new.values - change.replaces) > REWRITTEN_BY * scale).sum())
    return rewritten >= FEWEST_REWRITTEN[step] and rewritten > min(MOST_REWRITTEN[step], MOST_SHARE * len(stored))


def _locked(session: Session, held_id: int) -> tuple[HeldRow, SourceRow]:
    """Its source is locked first, as a pull does."""
    source_id = session.scalar(select(HeldRow.source_id).filter_by(id=held_id)) if 0 < held_id < 2**31 else None
    source = session.get(SourceRow, source_id, with_for_update=True) if source_id else None
    row = source and session.scalar(select(HeldRow).filter_by(id=held_id).where(WAITING, _IN_USE))
    if not (source and row):
        raise CaudalError(
            Message("held.unknown", "no file is held under the number {id}; `caudal held` lists them", id=held_id)
        )
    return row, source


def _decide(row: HeldRow, decision: str, by: str) -> HeldRow:
    row.decision, row.decided_by, row.decided_at, row.packed = decision, plain_text(by), now(), None
    return row


def _packed(delivered: Sequence[Observations]) -> bytes:
    named = {f"{one.variable} {one.step}": series.arrays_of(one) for one in delivered}
    return pack({f"{name} {part}": array for name, arrays in named.items() for part, array in arrays.items()})


def _unpacked(packed: bytes) -> list[Observations]:
    parts: dict[tuple[str, str], dict[str, np.ndarray]] = {}
    for name, array in unpack(packed).items():
        variable, step, part = name.rsplit(" ", 2)
        parts.setdefault((variable, step), {})[part] = array
    return [series.series_of(variable, step, arrays) for (variable, step), arrays in parts.items()]
