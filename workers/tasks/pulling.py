"""Pull a source: each batch's changed values, its state, and the mark on its basins go in one transaction."""

import datetime as dt
import logging

from sqlalchemy import bindparam, select

from caudal.text import Message
from db import jobs
from db.basins import basins_fed_by
from db.database import now
from db.series import no_longer_given, store_changes
from db.tables import SourceRow
from ingest.catalogue import make_source
from ingest.source import Pull
from workers.app.attempt import Attempt
from workers.app.logs import add_to_context
from workers.options import stored_options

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
    source = make_source(row.settings)
    changed, fed = 0, None
    for batch in source.pull(Pull(state=row.state, cache_folder=attempt.cache_folder, **row.context)):
        with attempt.saving() as session:
            stored = session.scalars(_LOCK_SOURCE, {"source": row.id}).one()
            if (stored.settings, stored.context) != (row.settings, row.context):
                break
            if count := store_changes(session, row.id, batch.observations):
                stored.changed_at, fed = now(), basins_fed_by(session, row.id)
                jobs.request(session, "forecast", fed)
                changed += count
            stored.state = dict(batch.state)
            if batch.notes:
                stored.notes = list(batch.notes)
            if batch.whole and (gone := no_longer_given(session, row.id, batch.observations)):
                note = Message(
                    "pull.no_longer_given",
                    "stored values for {dates} date(s) from {first} to {last} are no longer in the source "
                    "and still count; if they were wrong, run `caudal reread {basin}`",
                    dates=len(gone),
                    first=gone[0],
                    last=gone[-1],
                    basin=row.owner,
                )
                stored.notes = [*batch.notes, note]
                log.warning(note)
        if batch.more and now() - attempt.claim.started_at > TURN:
            attempt.postpone()
            return
    # The reconciler notices when a watched source changes.
    next_due = None if source.watched else now() + dt.timedelta(seconds=poll_seconds)
    with attempt.finishing("stored" if changed else "unchanged", next_due) as session:
        attempt.request(session, "forecast", fed or ())
    if changed:
        log.info("stored %s new or revised values", changed)
