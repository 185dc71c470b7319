"""Score a basin's earlier forecasts against what has since been observed."""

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
from db.runs import ISSUED_PERCENTILES, issued_percentiles, standing_runs
from db.scores import Case, load_scores, replace_scores
from db.tables import Json
from workers.app.attempt import Attempt
from workers.app.logs import add_to_context


def verify(attempt: Attempt) -> None:
    add_to_context(basin=attempt.subject)
    with attempt.database.read() as session:
        record = assessed_record(session, basin_of(basin_row(session, attempt.subject)))
        issues = {run: issue for issue, run in standing_runs(session, attempt.subject).items()}
        stored = load_scores(session, attempt.subject)
    if record is None:
        attempt.finish("unchanged")
        return
    observed = _outcomes(record, issues)
    # A score stands until its outcome is revised or its forecast is replaced.
    kept = {case: score for case, score in stored.items() if score.observed_hm3 == observed.get(case)}
    unscored = {case: total for case, total in observed.items() if case not in kept}
    with attempt.database.read() as session:
        percentiles = issued_percentiles(session, [run for run, _ in unscored])
    added = dict(_scores(record, issues, percentiles, unscored))
    with attempt.finishing("stored" if added or kept != stored else "unchanged") as session:
        replace_scores(session, attempt.subject, issues, stored.keys() - kept.keys(), added)
        amend_assessment(session, attempt.subject, live_skill=_live_skill(record, issues, kept | added))


def _outcomes(record: Record, issues: Mapping[int, str]) -> dict[Case, float]:
    totals = {
        (run, months): float(window(record, as_month(issue), months).sum())
        for run, issue in issues.items()
        for months in SPANS_MONTHS
    }
    return {case: total for case, total in totals.items() if math.isfinite(total)}


def _scores(
    record: Record, issues: Mapping[int, str], percentiles: Mapping[int, Json], observed: Mapping[Case, float]
) -> Iterator[tuple[Case, Score]]:
    for (run, months), total in observed.items():
        stored = percentiles[run]["cumulative"]
        if months <= len(stored["mean"]):
            forecast = {level: stored[f"p{level}"][months - 1] for level in ISSUED_PERCENTILES}
            with suppress(NotEnoughData):
                yield (run, months), score_total(record, as_month(issues[run]), months, forecast, total)


def _live_skill(record: Record, issues: Mapping[int, str], scores: Mapping[Case, Score]) -> list[LiveSkill]:
    since, recent = str(record.issue - WINDOW_MONTHS), dict[int, list[Score]]()
    for (run, months), score in scores.items():
        if issues[run] >= since:
            recent.setdefault(months, []).append(score)
    return [summarise(months, recent[months]) for months in sorted(recent)]
