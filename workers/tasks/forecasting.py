"""Forecast a basin: its runs, assessment, alerts and outbox go in one transaction."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from sqlalchemy.orm import Session

from caudal.alerts.lifecycle import Finding
from caudal.alerts.reading import read_staleness
from caudal.assessment.assess import Assessment, assess
from caudal.assessment.attribution import explain_change
from caudal.assessment.headline import headline
from caudal.basin import Basin
from caudal.core.digests import digest_of
from caudal.core.months import as_month
from caudal.errors import NotEnoughData
from caudal.forecast.forecaster import Forecaster
from caudal.forecast.moments import Moment, days_seen, due_moments
from caudal.lowflow import RecessionForecast, forecast_recession, no_recession, recession_inputs
from caudal.record import Record
from caudal.reservoir import with_latest_storage
from db import alerts, assessments, jobs, runs
from db.basins import basin_row
from db.database import Database, now
from db.known import WAIT_FOR_DELIVERY, Known, awaits_first_pull, keep_storage_date, load_known, record_of_run
from db.options import stored_options
from db.runs import Issued, RunSettings
from workers.app.attempt import Attempt
from workers.app.logs import add_to_context

log = logging.getLogger("caudal")

# A month that arrives late is still news, up to this age.
HISTORY_AFTER_DAYS = 180


@dataclass(frozen=True)
class _Recession:
    digest: str | None = None
    forecast: RecessionForecast | None = None
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Assessed:
    issued: Issued
    record: Record
    assessment: Assessment
    recession: _Recession


def forecast(attempt: Attempt) -> None:
    add_to_context(basin=attempt.subject)
    if (known := _load(attempt)) is None:
        return
    forecaster = Forecaster(known.record, seed=known.basin.seed, stored=known.fits, check_values=False)
    issued = list(_compute(attempt.database, known, forecaster))
    computed = any(one.rows for one in issued)
    fits = forecaster.fits() if computed else known.fits
    assessed = _assess(attempt.database, known, issued[-1], fits)
    _head_the_1st(known, issued[0], assessed)
    _explain(attempt.database, known, assessed, known.fits | fits)
    with attempt.finishing("stored" if computed else "unchanged") as session:
        runs.store_runs(session, issued, known.before)
        runs.replace_fits(session, known.basin.id, known.fits, fits)
        _publish(attempt, session, known, issued, assessed)
        # Settings that were changed meanwhile are read by the attempt that their change asked for.
        if not attempt.requested_again or basin_row(session, known.basin.id).settings == known.row.settings:
            keep_storage_date(session, known)
            _review_alerts(attempt, session, known, assessed)


def _load(attempt: Attempt) -> Known | None:
    """``None``, with the attempt ended, while the basin's sources are still to deliver."""
    _wake_downstream(attempt)
    try:
        known = load_known(attempt.database, attempt.subject, attempt.claim.wanted_at)
    except NotEnoughData:
        if not awaits_first_pull(attempt.database, attempt.subject):
            raise
        attempt.finish("unchanged", now() + WAIT_FOR_DELIVERY)
        return None
    if known is None:
        attempt.postpone()
    return known


def _wake_downstream(attempt: Attempt) -> None:
    """A basin whose inflow includes this one's release follows its data, even if this one cannot be forecast."""
    with attempt.database.read() as session:
        below = (basin_row(session, attempt.subject).links or {}).get("included_in")
    if below:
        with attempt.database.write() as session:
            jobs.request(session, "forecast", [below])


def _compute(database: Database, known: Known, forecaster: Forecaster) -> Iterator[Issued]:
    """The runs that are due, all of one issue month. Only the last must succeed."""
    last_issue = as_month(known.before.issue) if known.before else None
    *earlier, present = due_moments(known.basin, known.record, last_issue, known.replaying)
    past = known.record.before(present.issue)
    for moment in earlier:
        with suppress(NotEnoughData):
            yield _issue(database, known, forecaster, moment, past)
    yield _issue(database, known, forecaster, present, past)


def _issue(database: Database, known: Known, forecaster: Forecaster, moment: Moment, past: Record) -> Issued:
    """The same inputs are never computed twice."""
    basin = known.basin
    settings = RunSettings.of(basin, known.conditioning(moment.issue))
    digest = digest_of(past.digest, str(moment.issue), settings.described, *days_seen(known.record, moment))
    with database.read() as session:
        run = runs.run_with_digest(session, basin.id, digest)
        if run and not moment.judged and not run.thinned:
            return Issued(moment, run)
        if run and (stored := runs.load_forecast(session, run)):
            return Issued(moment, run, stored)
    issuance = forecaster.issue(moment.issue, basin.models, settings.conditioning, known_days=moment.known_days)
    run = run or runs.new_run(digest, moment, issuance, settings, known.inputs)
    return Issued(moment, run, runs.as_stored(issuance.issued), runs.forecast_rows(issuance))


def _assess(database: Database, known: Known, issued: Issued, fits: Mapping[str, str]) -> _Assessed:
    assert issued.forecast
    basin, moment = known.basin, issued.moment
    record = with_latest_storage(known.record.at_issue(moment.issue, moment.known_days), known.record)
    recession = _recession(database, basin, record)
    assessment = assess(
        basin,
        record,
        issued.forecast,
        recession.forecast,
        confirmed=known.stored.confirmed,
        memory=known.memory,
        fits=fits,
        conditioning=known.conditioning(moment.issue),
        linked=known.links.get("linked", False),
    )
    notes = (*assessment.notes, *recession.notes, *known.notes)
    runs.describe(issued.run, assessment := replace(assessment, notes=notes))
    return _Assessed(issued, record, assessment, recession)


def _head_the_1st(known: Known, first: Issued, present: _Assessed) -> None:
    """A forecast of the 1st that is made with an update is not assessed, but it has its headline."""
    if first.forecast and not first.moment.judged:
        doubtful = tuple(one for one in present.assessment.headline.suspect if one.first <= first.run.as_of)
        forecast = replace(first.forecast, suspect=doubtful)
        first.run.headline = headline(known.record, forecast, known.basin.season).model_dump()


def _explain(database: Database, known: Known, assessed: _Assessed, fits: Mapping[str, str]) -> None:
    """Keep with a run just computed why it differs from the one before it."""
    basin, before, issued = known.basin, known.before, assessed.issued
    if not (before and issued.forecast and issued.rows):
        return
    with database.read() as session:
        record, earlier = record_of_run(session, before, known), runs.load_forecast(session, before)
    if earlier:
        conditioning = known.conditioning(issued.moment.issue)
        change = explain_change(
            record, earlier, assessed.record, issued.forecast, conditioning=conditioning, seed=basin.seed, stored=fits
        )
        issued.run.movement = change.model_dump() if change else None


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
        return _Recession(notes=(no_recession(reason),))


def _publish(attempt: Attempt, session: Session, known: Known, issued: Sequence[Issued], present: _Assessed) -> None:
    """Make the last run the basin's present one, and make due what follows from it."""
    basin, run, new = known.basin, present.issued.run, [one for one in issued if one.is_new(known.before)]
    assessments.store_assessment(
        session, run, present.assessment, present.record, linked=known.links.get("linked", False)
    )
    assessments.store_recession(session, basin.id, present.recession.digest, present.recession.forecast)
    if run.replayed:
        attempt.request(session, "forecast", [basin.id])
    if not run.replayed and any(not one.moment.known_days for one in new):
        # Scoring takes less than its message, so the reconciler sends many in one.
        jobs.request(session, "verify", [basin.id])
    if not run.replayed and (new or basin.reservoir):
        attempt.request(session, "generate", [basin.system_id])
    if new:
        add_to_context(run=run.id)
        log.info("%s %s with %s", "replayed" if run.replayed else "issued", run.issue, run.model)


def _review_alerts(attempt: Attempt, session: Session, known: Known, assessed: _Assessed) -> None:
    basin, run, targets = known.basin, assessed.issued.run, stored_options(session).targets_for(known.basin.id)
    staleness = read_staleness(as_month(run.issue), now().date(), basin.stale_after_days)
    # Nobody is told of history: a basin's first run, its replay, old data, or the same month in a new version.
    old = staleness.value > max(basin.stale_after_days, HISTORY_AFTER_DAYS)
    live = not (known.before is None or known.replaying or old or known.only_upgraded)
    findings = [*assessed.assessment.findings, *([] if run.replayed else [Finding(staleness)])]
    if alerts.review(session, basin, run, findings, targets, live=live):
        attempt.request(session, "notify", targets)
