"""What a release stored opens in this one. Each file in ``stored`` is a backup of simulated basins, written by the
version that it is named after: add one when the schema or a stored format changes, and never rewrite one."""

from contextlib import closing
from pathlib import Path

import pytest
from sqlalchemy import func, select, update

from db import backup, jobs
from db.alerts import OPEN
from db.basins import active_basins
from db.known import record_of_run
from db.tables import AlertRow, ForecastRow, OutboxRow, RunRow
from service.monitoring.status import job_problems
from tests.harness.inline import drain
from tests.service.live_web import LiveWeb

VIEWS = "forecast models runs history hydrograph year skill scores drought scenarios validation observations quality"


@pytest.mark.parametrize(
    "archive", sorted(Path(__file__).with_name("stored").glob("*.zip")), ids=lambda path: path.stem
)
def test_a_released_database_can_be_read_and_worked_on(database, archive, tmp_path):
    backup.restore(database, archive)
    with database.read() as session:
        for run in session.scalars(select(RunRow)):
            assert str(record_of_run(session, run).issue) == run.issue
    with closing(LiveWeb(tmp_path).on(database)) as web:
        for view in VIEWS.split():
            assert web.json(f"basins/dam/{view}")
        assert web.json("basins/dam/recession") and web.json("basins/dam/risk") and web.json("alerts")
        assert web.json("basins/whole/skill")["members"]
        assert web.get("basins/dam/export", what="traces", format="csv").ok and web.get("/basins/whole").ok

    with database.write() as session:
        session.execute(update(AlertRow).values(announced=True))
        told = session.scalar(select(func.count(OutboxRow.id)))
        forecasts = session.execute(select(ForecastRow.__table__)).all()
        jobs.request(session, "forecast", [row.id for row in active_basins(session)])
    drain(database, tmp_path, skip=("pull", "notify"), watch=False)
    with database.read() as session:
        assert [problem.subject for problem in job_problems(session) if problem.task == "forecast"] == ["lost"]
        assert jobs.waits_for(session, "forecast", ["dam", "dry", "whole"]) == []
        assert {"low"} <= set(session.scalars(select(AlertRow.rule).where(OPEN)))
        assert [m for m in session.scalars(select(OutboxRow.message)).all()[told:] if m["event"] == "opened"] == []
        after = session.execute(select(ForecastRow.__table__)).all()
        assert all(row in after for row in forecasts)
