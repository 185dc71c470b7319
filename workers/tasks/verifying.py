"""Score a basin's earlier forecasts against what has since been observed: those of the 1st, and apart the updates."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress

from caudal.assessment.headline import SPANS_MONTHS
from caudal.core.months import as_month
from caudal.errors import NotEnoughData
from caudal.record import Record
from caudal.record.reference import window
from caudal.verification.live_skill import WINDOW_MONTHS, LiveSkill, Score, score_total, summarise
from db.assessments import amend_assessment, assessed_record
from db.basins import basin_of, basin_row
from db.known import present_record
from db.runs import ISSUED_PERCENTILES, issued_percentiles
from db.scores import Case, Scored, load_scores, replace_scores, scored_runs
from db.tables import Json
from workers.app.attempt import Attempt
from workers.app.logs import add_to_context


def verify(attempt: Attempt) -> None:
    basin_id = attempt.subject
    add_to_context(basin=basin_id)
    with attempt.database.read() as session:
        record = assessed_record(session, basin_of(basin_row(session, basin_id)))
        runs, stored = scored_runs(session, basin_id), load_scores(session, basin_id)
    if record is None:
        attempt.finish("unchanged")
        return
    observed = _outcomes(record, runs)
    # A score stands until its outcome is revised or its forecast is replaced.
    kept = {case: score for case, score in stored.items() if score.observed_hm3 == observed.get(case)}
    unscored = {case: total for case, total in observed.items() if case not in kept}
    with attempt.database.read() as session:
        percentiles = issued_percentiles(session, [run for run, _ in unscored])
        # An update is scored against a climatology that knows the same days, which needs those of the past years.
        needs_days = any(runs[run].known_days for run, _ in unscored)
        past = present_record(session, basin_id) if needs_days else record
    added = dict(_scores(past, runs, percentiles, unscored))
    with attempt.finishing("stored" if added or kept != stored else "unchanged") as session:
        replace_scores(session, basin_id, runs, stored.keys() - kept.keys(), added)
        of_the_1st, of_updates = (_live_skill(record, runs, kept | added, updates) for updates in (False, True))
        amend_assessment(session, basin_id, live_skill=of_the_1st, update_skill=of_updates)


def _outcomes(record: Record, runs: Mapping[int, Scored]) -> dict[Case, float]:
    totals = {
        (issue, months): float(window(record, as_month(issue), months).sum())
        for issue in {run.issue for run in runs.values()}
        for months in SPANS_MONTHS
    }
    cases = {(run_id, months): totals[run.issue, months] for run_id, run in runs.items() for months in SPANS_MONTHS}
    return {case: total for case, total in cases.items() if math.isfinite(total)}


def _scores(
    record: Record, runs: Mapping[int, Scored], percentiles: Mapping[int, Json], observed: Mapping[Case, float]
) -> Iterator[tuple[Case, Score]]:
    for (run, months), total in observed.items():
        stored, (issue, days) = percentiles[run]["cumulative"], runs[run]
        # An update that stands only because a later one was withdrawn has kept too few percentiles.
        if months <= len(stored["mean"]) and len(stored) > len(ISSUED_PERCENTILES):
            forecast = {level: stored[f"p{level}"][months - 1] for level in ISSUED_PERCENTILES}
            with suppress(NotEnoughData):
                yield (
                    (run, months),
                    score_total(record, as_month(issue), months, forecast, total, known_days=days),
                )


def _live_skill(
    record: Record, runs: Mapping[int, Scored], scores: Mapping[Case, Score], updates: bool
) -> list[LiveSkill]:
    since, recent = str(record.issue - WINDOW_MONTHS), dict[int, list[Score]]()
    for (run, months), score in scores.items():
        if runs[run].issue >= since and bool(runs[run].known_days) == updates:
            recent.setdefault(months, []).append(score)
    return [summarise(months, recent[months]) for months in sorted(recent)]
