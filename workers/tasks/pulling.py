"""Pull a source: each batch's changed values, its state, and the mark on its basins go in one transaction."""

import datetime as dt
import logging
from collections.abc import Mapping, Sequence
from typing import Any

from sqlalchemy import bindparam, select, update
from sqlalchemy.orm import Session

from caudal.text import Message
from db import jobs
from db.basins import basins_fed_by
from db.database import now
from db.held import store_or_hold
from db.options import stored_options
from db.series import no_longer_given
from db.tables import HeldRow, SourceRow
from db.weather import store_weather
from ingest.catalogue import make_source
from ingest.source import Batch, Pull
from workers.app.attempt import Attempt
from workers.app.logs import add_to_context

log = logging.getLogger("caudal")

# A long history is fetched in turns, so that it cannot keep a worker from the other basins.
TURN = dt.timedelta(seconds=60)

_SOURCE = select(SourceRow).filter_by(id=bindparam("source"))
_LOCK_SOURCE = _SOURCE.with_for_update()


def pull(attempt: Attempt) -> None:
    with attempt.database.read() as session:
        row = session.connection().execute(_SOURCE, {"source": int(attempt.subject)}).one()
        poll_seconds = attempt.patience_seconds = stored_options(session).poll_seconds
    add_to_context(**({"basin": row.owner} if row.owner else {}), source=row.label)
    source, fed = make_source(row.settings), set[str]()
    for batch in source.pull(
        Pull(state=row.state, cache_folder=attempt.cache_folder, ledger=attempt.ledger, **row.context)
    ):
        with attempt.saving() as session:
            stored = session.scalars(_LOCK_SOURCE, {"source": row.id}).one()
            if (stored.settings, stored.context) != (row.settings, row.context):
                break
            fed.update(_store(session, stored, batch))
        if batch.more and now() - attempt.claim.started_at > TURN:
            attempt.postpone()
            return
    # The reconciler notices when a watched source changes.
    next_due = None if source.watched else now() + dt.timedelta(seconds=poll_seconds)
    with attempt.finishing("stored" if fed else "unchanged", next_due) as session:
        if row.rewriting and not attempt.requested_again:
            session.execute(update(SourceRow).filter_by(id=row.id).values(rewriting=False))
        attempt.request(session, "forecast", fed)


def _store(session: Session, source: SourceRow, batch: Batch) -> Sequence[str]:
    """Returns the basins that it gave something new."""
    source.state = dict(batch.state)
    if batch.notes:
        source.notes = list(batch.notes)
    changed = store_or_hold(session, source, batch.observations, whole=batch.whole)
    if isinstance(changed, HeldRow):
        # What is added to a held file is doubted with it, so the source must give all of it again.
        source.state = _without_marks(batch.state)
        log.warning("held as number %s, since %s; see `caudal held`", changed.id, changed.reason)
        return ()
    if batch.whole and (gone := no_longer_given(session, source.id, batch.observations)):
        note = Message(
            "pull.no_longer_given",
            "stored values for {dates} date(s) from {first} to {last} are no longer in the source "
            "and still count; if they were wrong, run `caudal reread {basin}`",
            dates=len(gone),
            first=gone[0],
            last=gone[-1],
            basin=source.owner,
        )
        source.notes = [*batch.notes, note]
        log.warning(note)
    if not changed and not batch.weather:
        return ()
    fed = basins_fed_by(session, source.id)
    jobs.request(session, "forecast", fed)
    if changed := changed + sum(store_weather(session, basin_id, source.label, batch.weather) for basin_id in fed):
        source.changed_at = now()
        log.info("stored %s new or revised values", changed)
    return fed


def _without_marks(state: Mapping[str, Any]) -> dict[str, Any]:
    """A ``mark`` lets a source read only the end of a file that has grown."""
    kept = {name: value for name, value in state.items() if name != "mark"}
    return {name: _without_marks(value) if isinstance(value, Mapping) else value for name, value in kept.items()}
