"""Score a basin's earlier forecasts against what has since been observed."""

import math
from contextlib import suppress
from dataclasses import asdict

from sqlalchemy import bindparam, delete, insert, select, tuple_

from caudal.assessment.headline import SPANS_MONTHS
from caudal.core.months import as_month
from caudal.errors import NotEnoughData
from caudal.record.reference import window
from caudal.verification.live_skill import WINDOW_MONTHS, Score, score_total, summarise
from db.assessments import amend_assessment, assessed_record
from db.basins import basin_of, basin_row
from db.runs import ISSUED_PERCENTILES, issued_percentiles, standing_runs
from db.tables import ScoreRow
from workers.app.attempt import Attempt
from workers.app.logs import add_to_context

_SCORES = select(ScoreRow.__table__).filter_by(basin_id=bindparam("basin"))
_ADD_SCORES = insert(ScoreRow)


def verify(attempt: Attempt) -> None:
    add_to_context(basin=attempt.subject)
    with attempt.database.read() as session:
        basin = basin_of(basin_row(session, attempt.subject))
        record = assessed_record(session, basin)
        standing = standing_runs(session, basin.id)
        rows = session.connection().execute(_SCORES, {"basin": basin.id}).all()
    if record is None:
        attempt.finish("unchanged")
        return
    totals = {
        (i, months): float(window(record, as_month(i), months).sum()) for i in standing for months in SPANS_MONTHS
    }
    observed = {key: total for key, total in totals.items() if math.isfinite(total)}
    # A score stands until its outcome is revised or its forecast is replaced.
    scores = {
        (row.issue, row.months): Score(row.observed_hm3, row.crps_hm3, row.climatology_crps_hm3, row.inside)
        for row in rows
        if (row.run_id, row.observed_hm3) == (standing[row.issue], observed.get((row.issue, row.months)))
    }
    outdated = [(row.issue, row.months) for row in rows if (row.issue, row.months) not in scores]
    unscored = observed.keys() - scores.keys()
    with attempt.database.read() as session:
        percentiles = issued_percentiles(session, [standing[issue] for issue, _ in unscored])
    added = []
    for issue, months in sorted(unscored):
        stored = percentiles[standing[issue]]["cumulative"]
        if months > len(stored["mean"]):
            continue
        forecast = {level: stored[f"p{level}"][months - 1] for level in ISSUED_PERCENTILES}
        with suppress(NotEnoughData):
            score = scores[issue, months] = score_total(
                record, as_month(issue), months, forecast, observed[issue, months]
            )
            added.append(
                {"basin_id": basin.id, "issue": issue, "months": months, "run_id": standing[issue], **asdict(score)}
            )
    recent: dict[int, list[Score]] = {}
    since = str(record.issue - WINDOW_MONTHS)
    for (issue, months), score in scores.items():
        if issue >= since:
            recent.setdefault(months, []).append(score)
    live_skill = [summarise(months, recent[months]).model_dump(mode="json") for months in sorted(recent)]

    with attempt.finishing("stored" if added or outdated else "unchanged") as session:
        if outdated:
            keys = tuple_(ScoreRow.issue, ScoreRow.months)
            session.execute(delete(ScoreRow).where(ScoreRow.basin_id == basin.id, keys.in_(outdated)))
        if added:
            session.connection().execute(_ADD_SCORES, added)
        amend_assessment(session, basin.id, live_skill=live_skill)
