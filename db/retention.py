"""Free the space of old traces and scenarios. Observations, percentiles, scores and alerts are never removed."""

import datetime as dt

from sqlalchemy import select, update
from sqlalchemy.orm import Session

from db.tables import AssessmentRow, ForecastRow, RunRow, ScenarioRow, SystemRow

# Few enough for a short transaction.
ROWS_AT_ONCE = 500


def prune_some(session: Session, before: dt.datetime) -> int:
    """Empty some of the arrays made before then, except each basin's and system's present ones. Returns how many."""
    runs = session.scalars(
        select(RunRow.id)
        .join(ForecastRow)
        .where(
            RunRow.issued_at < before, ForecastRow.traces.is_not(None), RunRow.id.not_in(select(AssessmentRow.run_id))
        )
        .distinct()
        .limit(ROWS_AT_ONCE)
    ).all()
    present = select(SystemRow.scenario_id).where(SystemRow.scenario_id.is_not(None))
    scenarios = session.scalars(
        select(ScenarioRow.id)
        .where(ScenarioRow.created_at < before, ScenarioRow.flows.is_not(None), ScenarioRow.id.not_in(present))
        .limit(ROWS_AT_ONCE)
    ).all()
    session.execute(update(ForecastRow).where(ForecastRow.run_id.in_(runs)).values(traces=None))
    session.execute(update(ScenarioRow).where(ScenarioRow.id.in_(scenarios)).values(flows=None))
    return len(runs) + len(scenarios)
