"""What falls due with time alone: alerts on data that have stopped coming, retention, and old trials."""

import datetime as dt

from sqlalchemy import select

from caudal.alerts.reading import read_staleness
from caudal.alerts.rule import STALE
from caudal.core.months import as_month
from db import alerts, jobs, trials
from db.assessments import present_run
from db.basins import basin_of
from db.database import now
from db.options import Options, stored_options
from db.retention import prune_some
from db.tables import AlertRow, AssessmentRow, BasinRow
from workers.app.attempt import Attempt

EVERY = dt.timedelta(hours=1)


def upkeep(attempt: Attempt) -> None:
    with attempt.database.read() as session:
        options = stored_options(session)
    _raise_stale_alerts(attempt, options)
    pruned = options.retention_days is not None
    while pruned:
        with attempt.saving() as session:
            pruned = prune_some(session, now() - dt.timedelta(days=options.retention_days or 0)) > 0
    with attempt.finishing("stored", now() + EVERY) as session:
        trials.expire(session)


def _raise_stale_alerts(attempt: Attempt, options: Options) -> None:
    with attempt.database.read() as session:
        rows = session.execute(select(BasinRow, AssessmentRow.issue).join(AssessmentRow).where(BasinRow.active)).all()
        known = {
            a.basin_id: a.reading["value"]
            for a in session.scalars(select(AlertRow).filter_by(rule=STALE).where(alerts.OPEN))
        }
    for row, issue in rows:
        basin = basin_of(row)
        reading = read_staleness(as_month(issue), now().date(), basin.stale_after_days)
        if reading.level == "clear" or known.get(basin.id) == reading.value:
            continue
        with attempt.saving() as session:
            jobs.lock(session, "forecast", basin.id)
            run = present_run(session, basin.id)
            targets = options.targets_for(basin.id)
            if (
                run
                and run.issue == issue
                and not run.replayed
                and alerts.review(session, basin, run, [reading], targets, live=True)
            ):
                attempt.request(session, "notify", targets)
