"""What a release stored opens in this one. Each file in ``stored`` is a backup of simulated basins, written by the
version that it is named after: add one when the schema or a stored format changes, and never rewrite one."""

from contextlib import closing
from pathlib import Path

import pytest
from sqlalchemy import select

from db import backup, jobs, observations
from db.basins import active_basins
from db.runs import RunSettings
from db.tables import RunRow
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
            basin = RunSettings.model_validate(run.settings).basin
            record = observations.load_as_of(session, run.basin_id, run.inputs).assemble(basin).record
            assert str(record.before(run.issue).issue) == run.issue
    with closing(LiveWeb(tmp_path).on(database)) as web:
        for view in VIEWS.split():
            assert web.json(f"basins/dam/{view}")
        assert web.json("basins/dam/recession") and web.json("basins/dam/risk") and web.json("alerts")
        assert web.json("basins/whole/skill")["members"]
        assert web.get("basins/dam/export", what="traces", format="csv").ok and web.get("/basins/whole").ok

    with database.write() as session:
        jobs.request(session, "forecast", [row.id for row in active_basins(session)])
    drain(database, tmp_path, skip=("pull", "notify"), watch=False)
    with database.read() as session:
        assert [problem.subject for problem in job_problems(session) if problem.task == "forecast"] == ["lost"]
        assert jobs.waits_for(session, "forecast", ["dam", "dry", "whole"]) == []
