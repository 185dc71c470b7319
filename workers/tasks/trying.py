"""Try a file from the browser: read it, then forecast it or compare it with its basin, and store it once confirmed."""

from collections.abc import Sequence

import numpy as np

from caudal.errors import CaudalError
from caudal.text import Message
from db import trials
from db.basins import push_observations
from db.series import Change
from db.tables import TrialRow
from ingest.records import check_inflow
from ingest.trial import Contents, Difference, Outcome, Preview, Refusal, Replaced, read_trial
from workers.app.attempt import Attempt

# A file that keeps stopping its worker is not tried for ever.
MOST_FAILURES = 2
MOST_EXAMPLES = 8


def try_file(attempt: Attempt) -> None:
    with attempt.database.read() as session:
        row = session.get_one(TrialRow, attempt.subject)
        name, content, settings, basin_id, stage = row.name, row.content, row.settings, row.basin_id, row.stage
    outcome = Outcome()
    try:
        if attempt.claim.failures >= MOST_FAILURES:
            raise CaudalError(
                Message("trial.gave_up", "{file} took too long or too much memory; try a part of it", file=name)
            )
        if stage != "storing":
            _show(attempt, "reading", outcome)
        reading, record = read_trial(content, name, settings)
        if stage == "storing" and basin_id:
            with attempt.finishing("stored") as session:
                push_observations(session, basin_id, reading.observations)
                attempt.request(session, "forecast", [basin_id])
                trials.remember_settings(session, basin_id, settings)
                row = session.get_one(TrialRow, attempt.subject)
                row.stage, row.content, row.result = "stored", b"", None
            return
        outcome = Outcome(contents=Contents.of(reading, record))
        if basin_id:
            with attempt.database.read() as session:
                difference = _difference(trials.changes(session, basin_id, reading.observations))
            outcome = Outcome(contents=outcome.contents, difference=difference)
        else:
            check_inflow(name, reading)
            _show(attempt, "forecasting", outcome)
            outcome = Outcome(contents=outcome.contents, preview=Preview.of(record))
    except CaudalError as error:
        outcome = Outcome(contents=outcome.contents, refusal=Refusal.of(error))
    with attempt.finishing("refused" if outcome.refusal else "read") as session:
        row = session.get_one(TrialRow, attempt.subject)
        row.stage, row.result = "done", outcome.model_dump()


def _show(attempt: Attempt, stage: trials.Stage, outcome: Outcome) -> None:
    with attempt.saving() as session:
        row = session.get_one(TrialRow, attempt.subject)
        row.stage, row.result = stage, outcome.model_dump()


def _difference(changes: Sequence[Change]) -> Difference:
    examples = [
        Replaced(
            variable=change.new.variable,
            step=change.new.step,
            date=change.new.dates[at].item(),
            stored=change.replaces[at],
            new=change.new.values[at],
        )
        for change in changes
        for at in np.flatnonzero(np.isfinite(change.replaces))[-MOST_EXAMPLES:]
    ]
    changed = sum(int(np.isfinite(change.replaces).sum()) for change in changes)
    latest = sorted(examples, key=lambda one: one.date)[-MOST_EXAMPLES:]
    return Difference(new=sum(len(change.new) for change in changes) - changed, changed=changed, examples=tuple(latest))
