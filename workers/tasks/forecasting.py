"""Forecast a basin: its run, assessment, alerts and outbox go in one transaction."""

import datetime as dt
import logging
from dataclasses import dataclass

import pandas as pd
from sqlalchemy.orm import Session

from caudal.alerts.reading import read_staleness
from caudal.assessment.assess import Assessment, assess
from caudal.basin import Basin
from caudal.core.digests import digest_of
from caudal.core.months import as_month
from caudal.errors import NotEnoughData
from caudal.forecast.forecaster import Forecaster
from caudal.forecast.replay import next_replayed
from caudal.lowflow import RecessionForecast, forecast_recession, recession_inputs
from caudal.record import Record
from caudal.text import Message
from db import alerts, assessments, jobs, observations, runs
from db.basins import basin_of, basin_row, pushed_outlook, source_ids
from db.database import Database, now
from db.runs import Issued, RunSettings
from db.tables import BasinRow, RunRow
from workers.app.attempt import Attempt
from workers.app.logs import add_to_context
from workers.options import stored_options

log = logging.getLogger("caudal")

# How long a basin waits for sources that are being pulled. It waits without limit for one's first pull.
WAIT_FOR_SOURCES = dt.timedelta(seconds=30)
# A month that arrives late is still news, up to this age.
HISTORY_AFTER_DAYS = 180


@dataclass(frozen=True)
class _Known:
    row: BasinRow
    basin: Basin
    stored: observations.Stored
    record: Record
    before: RunRow | None


@dataclass(frozen=True)
class _Recession:
    digest: str | None = None
    forecast: RecessionForecast | None = None
    notes: tuple[str, ...] = ()


def forecast(attempt: Attempt) -> None:
    add_to_context(basin=attempt.subject)
    if (known := _load(attempt)) is None:
        attempt.postpone()
        return
    issue = _next_issue(known)
    issued, past = _compute(attempt.database, known, issue), known.record.before(issue)
    recession = _recession(attempt.database, known.basin, past if issued.replayed else known.record)
    assessment = assess(known.basin, past, issued.forecast, recession.forecast)
    with attempt.finishing("stored" if issued.rows else "unchanged") as session:
        _publish(attempt, session, known, issued, assessment, recession)


def _load(attempt: Attempt) -> _Known | None:
    """``None`` while the basin's sources are being pulled."""
    with attempt.database.read() as session:
        row = basin_row(session, attempt.subject)
        pulls = jobs.waits_for(session, "pull", map(str, source_ids(session, row.id)))
        if None in pulls or (pulls and now() - attempt.claim.wanted_at < WAIT_FOR_SOURCES):
            return None
        stored, before = observations.load(session, row.id), assessments.present_run(session, row.id)
    basin = basin_of(row)
    return _Known(row, basin, stored, stored.assemble(basin).record, before)


def _next_issue(known: _Known) -> pd.Period:
    if known.before and not known.before.replayed:
        return known.record.issue
    return next_replayed(known.basin, known.record, as_month(known.before.issue) if known.before else None)


def _compute(database: Database, known: _Known, issue: pd.Period) -> Issued:
    """The same inputs are never computed twice."""
    basin, past = known.basin, known.record.before(issue)
    settings = RunSettings.of(basin, basin.conditioning(issue, pushed_outlook(known.row)))
    digest, replayed = digest_of(past.digest, str(issue), settings.described), issue < known.record.issue
    with database.read() as session:
        run = runs.run_with_digest(session, basin.id, digest)
        if run and (stored := runs.load_forecast(session, run)):
            return Issued(run, stored, replayed)
        fits = runs.load_fits(session, basin.id)
    forecaster = Forecaster(past, seed=basin.seed, stored=fits)
    issuance = forecaster.issue(issue, basin.models, settings.conditioning)
    run = run or runs.new_run(digest, issuance, settings, known.stored.inputs)
    return Issued(run, runs.as_stored(issuance.issued), replayed, runs.forecast_rows(issuance), fits, forecaster.fits())


def _recession(database: Database, basin: Basin, record: Record) -> _Recession:
    """Issued as soon as its starting window closes, which is in mid-month, so it has a digest of its own."""
    if not record.has("inflow_hm3", daily=True):
        return _Recession()
    try:
        inputs = recession_inputs(record, basin.lowflow)
        digest = digest_of(inputs.digest, basin.lowflow.model_dump(mode="json"), basin.seed)
        with database.read() as session:
            known = assessments.recession_with_digest(session, basin.id, digest)
        return _Recession(digest, known or forecast_recession(inputs, basin.lowflow, seed=basin.seed))
    except NotEnoughData as reason:
        return _Recession(notes=(Message("recession.none", "No recession forecast: {reason}.", reason=str(reason)),))


def _publish(
    attempt: Attempt, session: Session, known: _Known, issued: Issued, assessment: Assessment, recession: _Recession
) -> None:
    basin, is_new = known.basin, known.before is None or known.before.id != issued.run.id
    run = runs.store_run(session, issued, is_new)
    if issued.replayed:
        attempt.request(session, "forecast", [basin.id])
    elif is_new:
        attempt.request(session, "verify", [basin.id])
        attempt.request(session, "generate", [basin.system_id])
    assessments.store_assessment(session, run, assessment, known.record.before(run.issue), recession.notes)
    assessments.store_recession(session, basin.id, recession.digest, recession.forecast)
    # Rules that were changed meanwhile are read by the attempt that their change asked for.
    if not attempt.requested_again or basin_row(session, basin.id).settings == known.row.settings:
        _review_alerts(attempt, session, known, run, assessment)
    if is_new:
        add_to_context(run=run.id)
        log.info("%s %s with %s", "replayed" if run.replayed else "issued", run.issue, run.model)


def _review_alerts(attempt: Attempt, session: Session, known: _Known, run: RunRow, assessment: Assessment) -> None:
    basin, targets = known.basin, stored_options(session).targets_for(known.basin.id)
    staleness = read_staleness(as_month(run.issue), now().date(), basin.stale_after_days)
    # A basin's first run, a replay and data that are already old are all history: nobody is told of them.
    old = staleness.value > max(basin.stale_after_days, HISTORY_AFTER_DAYS)
    history = known.before is None or known.before.replayed or run.replayed or old
    readings = [*assessment.rules.readings, *([] if run.replayed else [staleness])]
    if alerts.review(session, basin, run, readings, targets, live=not history):
        attempt.request(session, "notify", targets)
