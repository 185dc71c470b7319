"""The scores of a basin's earlier forecasts."""

from collections.abc import Collection, Mapping
from dataclasses import asdict, fields
from typing import NamedTuple

from sqlalchemy import bindparam, delete, insert, select, tuple_, union_all
from sqlalchemy.orm import Session

from caudal.verification.live_skill import Score
from db.runs import standing_runs, standing_updates, third_of
from db.tables import ScoreRow, UpdateScoreRow

# A run's id and the months of its total.
Case = tuple[int, int]

_TABLES = (ScoreRow, UpdateScoreRow)
_SCORES = union_all(
    *(
        select(table.run_id, table.months, *(getattr(table, field.name) for field in fields(Score))).where(
            table.basin_id == bindparam("basin")
        )
        for table in _TABLES
    )
)


class Scored(NamedTuple):
    issue: str
    known_days: int


def scored_runs(session: Session, basin_id: str) -> dict[int, Scored]:
    """By id: each month's forecast of the 1st, and the last update of each third of the month."""
    thirds = {
        third_of(issue, days): (run, Scored(issue, days))
        for (issue, days), run in standing_updates(session, basin_id).items()
    }
    return {run: Scored(issue, 0) for issue, run in standing_runs(session, basin_id).items()} | dict(thirds.values())


def load_scores(session: Session, basin_id: str) -> dict[Case, Score]:
    rows = session.connection().execute(_SCORES, {"basin": basin_id})
    return {(run, months): Score(*score) for run, months, *score in rows}


def replace_scores(
    session: Session, basin_id: str, runs: Mapping[int, Scored], outdated: Collection[Case], added: Mapping[Case, Score]
) -> None:
    for table in _TABLES:
        if outdated:
            cases = tuple_(table.run_id, table.months)
            session.execute(delete(table).where(table.basin_id == basin_id, cases.in_(outdated)))
        rows = [
            {"basin_id": basin_id, "issue": runs[run].issue, "months": months, "run_id": run, **asdict(score)}
            for (run, months), score in added.items()
            if bool(runs[run].known_days) == (table is UpdateScoreRow)
        ]
        if rows:
            session.connection().execute(insert(table), rows)
