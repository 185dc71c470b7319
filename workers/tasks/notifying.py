"""Deliver a target's messages from the outbox, at least once each."""

import datetime as dt
import logging

from sqlalchemy import update

from caudal.alerts.reading import Reading
from caudal.alerts.target import Target
from caudal.alerts.wording import describe, title
from db.database import now
from db.options import stored_options
from db.outbox import next_message
from db.tables import OutboxRow
from ingest.delivery import Notice, deliver
from workers.app.attempt import Attempt
from workers.app.logs import add_to_context

log = logging.getLogger("caudal")

TURN = dt.timedelta(seconds=20)


def notify(attempt: Attempt) -> None:
    add_to_context(target=attempt.subject)
    with attempt.database.read() as session:
        options = stored_options(session)
    target = next((target for target in options.notify if target.name == attempt.subject), None)
    if target is None:
        attempt.finish("unchanged")
        return
    delivered = False
    while now() - attempt.claim.started_at < TURN:
        with attempt.saving() as session:
            row = next_message(session, target.name)
            if row:
                row.attempts += 1
        if row is None:
            attempt.finish("stored" if delivered else "unchanged")
            return
        add_to_context(basin=row.message["basin_id"], run=row.message["run_id"])
        deliver(target, _notice(row, target, options.public_url))
        with attempt.database.write() as session:
            session.execute(update(OutboxRow).filter_by(id=row.id).values(delivered_at=now()))
        delivered = True
        log.info("told that alert %s was %s", row.alert_id, row.message["event"])
    attempt.postpone()


def _notice(row: OutboxRow, target: Target, public_url: str | None) -> Notice:
    facts = row.message
    reading = Reading.model_validate(facts["reading"])
    text = f"{facts['basin_name']}. {describe(reading, target.language)}"
    if public_url:
        page = f"systems/{facts['system_id']}" if facts.get("system_id") else f"basins/{facts['basin_id']}"
        page = f"review?basin={facts['basin_id']}" if reading.suspect else page
        text += f"\n{public_url.rstrip('/')}/{page}"
    return Notice(row.key, title(facts["event"], facts["basin_name"], reading, target.language), text, facts)
