"""The scores of a basin's earlier forecasts."""

from collections.abc import Collection, Mapping
from dataclasses import asdict

from sqlalchemy import bindparam, delete, insert, select, tuple_
from sqlalchemy.orm import Session

from caudal.verification.live_skill import Score
from db.tables import ScoreRow

# A run's id and the months of its total.
Case = tuple[int, int]

_SCORES = select(ScoreRow.__table__).filter_by(basin_id=bindparam("basin"))


def load_scores(session: Session, basin_id: str) -> dict[Case, Score]:
    return {
        (row.run_id, row.months): Score(row.observed_hm3, row.crps_hm3, row.climatology_crps_hm3, row.inside)
        for row in session.connection().execute(_SCORES, {"basin": basin_id})
    }


def replace_scores(
    session: Session, basin_id: str, issues: Mapping[int, str], outdated: Collection[Case], added: Mapping[Case, Score]
) -> None:
    """``issues`` gives each run's issue month."""
    if outdated:
        cases = tuple_(ScoreRow.run_id, ScoreRow.months)
        session.execute(delete(ScoreRow).where(ScoreRow.basin_id == basin_id, cases.in_(outdated)))
    if added:
        rows = [
            {"basin_id": basin_id, "issue": issues[run], "months": months, "run_id": run, **asdict(score)}
            for (run, months), score in added.items()
        ]
        session.connection().execute(insert(ScoreRow), rows)
