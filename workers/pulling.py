"""Pull a source: each batch's changed values, its state, and the mark on its basins go in one transaction."""

import datetime as dt
import logging

from db import jobs
from db.basins import basins_fed_by
from db.database import now
from db.observations import store_changes
from db.tables import SourceRow
from ingest.catalogue import make_source
from ingest.source import Pull
from workers.attempt import Attempt
from workers.logs import add_to_context
from workers.options import stored_options

log = logging.getLogger("caudal")

# A long history is fetched in turns, so that it cannot keep a worker from the other basins.
TURN = dt.timedelta(seconds=60)


def pull(attempt: Attempt) -> None:
    with attempt.database.read() as session:
        row = session.get_one(SourceRow, int(attempt.subject))
        poll_seconds = attempt.patience_seconds = stored_options(session).poll_seconds
    add_to_context(**({"basin": row.owner} if row.owner else {}), source=row.label)
    source = make_source(row.settings)
    changed = 0
    batches = source.pull(Pull(state=row.state, cache_folder=attempt.cache_folder, **row.context))
    for batch in batches:
        with attempt.saving() as session:
            stored = session.get_one(SourceRow, row.id, with_for_update=True)
            if (stored.settings, stored.context) != (row.settings, row.context):
                break
            count = store_changes(session, row.id, batch.observations)
            stored.state = dict(batch.state)
            if batch.notes:
                stored.notes = list(batch.notes)
            if count:
                stored.changed_at = now()
                # No message yet: more may follow.
                jobs.request(session, "forecast", basins_fed_by(session, row.id), sending=True)
                changed += count
        if batch.more and now() - attempt.claim.started_at > TURN:
            attempt.postpone()
            return
    # The reconciler notices when a watched source changes.
    next_due = None if source.watched else now() + dt.timedelta(seconds=poll_seconds)
    with attempt.finishing("stored" if changed else "unchanged", next_due) as session:
        if changed:
            attempt.request(session, "forecast", basins_fed_by(session, row.id))
    if changed:
        log.info("stored %s new or revised values", changed)
