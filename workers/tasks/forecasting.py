"""Forecast a basin: its run, assessment, alerts and outbox go in one transaction."""

import datetime as dt
import logging
from dataclasses import dataclass

import pandas as pd

from caudal.alerts.reading import read_staleness
from caudal.assessment.assess import assess
from caudal.basin import Basin
from caudal.core.digests import digest_of
from caudal.core.frozen import Frozen
from caudal.core.months import as_month
from caudal.errors import NotEnoughData
from caudal.forecast.conditioning import Conditioning
from caudal.forecast.forecaster import Forecaster
from caudal.lowflow import RecessionForecast, forecast_recession, recession_inputs
from caudal.record import Record
from caudal.text import Message
from caudal.version import __version__
from db import alerts, assessments, jobs, observations, runs
from db.basins import basin_of, basin_row, pushed_outlook, source_ids
from db.database import Database, now
from db.tables import RunRow
from workers.app.attempt import Attempt
from workers.app.logs import add_to_context
from workers.options import stored_options

log = logging.getLogger("caudal")

# How long a basin waits for sources that are being pulled. It waits without limit for one's first pull.
WAIT_FOR_SOURCES = dt.timedelta(seconds=30)
# A month that arrives late is still news, up to this age.
HISTORY_AFTER_DAYS = 180


class RunSettings(Frozen):
    """With the observations and the code version, all that a run depends on."""

    basin: Basin
    conditioning: Conditioning

    @classmethod
    def of(cls, basin: Basin, conditioning: Conditioning) -> "RunSettings":
        used = {"id", "area_km2", "latitude", "year_start", "derive_inflow", "models", "seed"}
        return cls(basin=Basin.model_validate(basin.model_dump(include=used)), conditioning=conditioning)


@dataclass(frozen=True)
class _Recession:
    digest: str | None = None
    forecast: RecessionForecast | None = None
    notes: tuple[str, ...] = ()


def forecast(attempt: Attempt) -> None:
    add_to_context(basin=attempt.subject)
    with attempt.database.read() as session:
        row = basin_row(session, attempt.subject)
        pulls = jobs.waits_for(session, "pull", map(str, source_ids(session, row.id)))
        waiting = None in pulls or (bool(pulls) and now() - attempt.claim.wanted_at < WAIT_FOR_SOURCES)
        if not waiting:
            stored = observations.load(session, row.id)
            before = assessments.present_run(session, row.id)
    if waiting:
        attempt.postpone()
        return
    basin = basin_of(row)
    record = stored.assemble(basin).record
    issue = _next_issue(basin, record, before)
    replayed, past = issue < record.issue, record.before(issue)
    settings = RunSettings.of(basin, basin.conditioning(issue, pushed_outlook(row)))
    described = settings.model_dump(mode="json", exclude_defaults=True)
    digest = digest_of(past.digest, str(issue), described)

    with attempt.database.read() as session:
        run = runs.run_with_digest(session, basin.id, digest)
        issued = runs.load_forecast(session, run) if run else None
        old_fits = {} if issued else runs.load_fits(session, basin.id)
    computed = issued is None
    if issued is None:
        forecaster = Forecaster(past, seed=basin.seed, stored=old_fits)
        issuance = forecaster.issue(issue, basin.models, settings.conditioning)
        issued, rows, fits = runs.as_stored(issuance.issued), runs.forecast_rows(issuance), forecaster.fits()
        run = run or RunRow(
            basin_id=basin.id,
            digest=digest,
            issue=str(issue),
            model=issued.model,
            seed=basin.seed,
            version=__version__,
            inputs=stored.inputs,
            settings=described,
            left_out=dict(issuance.left_out),
            replayed=replayed,
        )
    assert run is not None
    recession = _recession(attempt.database, basin, past if replayed else record)
    assessment = assess(basin, past, issued, recession.forecast)
    staleness = read_staleness(issue, now().date(), basin.stale_after_days)
    # A basin's first run, a replay and data that are already old are all history: nobody is told of them.
    old = staleness.value > max(basin.stale_after_days, HISTORY_AFTER_DAYS)
    history = before is None or before.replayed or replayed or old

    with attempt.finishing("stored" if computed else "unchanged") as session:
        if replayed:
            attempt.request(session, "forecast", [basin.id])
        if run.id is not None:
            run = session.get_one(RunRow, run.id)
        if computed:
            runs.store_forecasts(session, run, rows)
            runs.replace_fits(session, basin.id, old_fits, fits)
        is_new = before is None or before.id != run.id
        if is_new and not computed:
            run.issued_at = now()
        run.replayed = replayed
        if is_new and not replayed:
            attempt.request(session, "verify", [basin.id])
            attempt.request(session, "generate", [basin.system_id])
        assessments.store_assessment(session, run, assessment, past, recession.notes)
        assessments.store_recession(session, basin.id, recession.digest, recession.forecast)
        readings = [*assessment.rules.readings, *([] if replayed else [staleness])]
        targets = stored_options(session).targets_for(basin.id)
        # Rules that were changed meanwhile are read by the attempt that their change asked for.
        outdated = attempt.requested_again and basin_row(session, basin.id).settings != row.settings
        if not outdated and alerts.review(session, basin, run, readings, targets, live=not history):
            attempt.request(session, "notify", targets)
    if is_new:
        add_to_context(run=run.id)
        log.info("%s %s with %s", "replayed" if replayed else "issued", issue, run.model)


def _next_issue(basin: Basin, record: Record, before: RunRow | None) -> pd.Period:
    """The first month not yet observed; while a new basin replays its past, the next month of that replay."""
    latest = record.issue
    if before is not None and not before.replayed:
        return latest
    issue = latest - basin.replay_months if before is None else as_month(before.issue) + 1
    while issue < latest and not _can_replay(basin, record, issue):
        issue += 1
    return min(issue, latest)


def _can_replay(basin: Basin, record: Record, issue: pd.Period) -> bool:
    past = record.before(issue)
    try:
        return past.issue == issue and bool(Forecaster(past).issue(issue, basin.models or ["climatology"]).forecasts)
    except NotEnoughData:
        return False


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
