"""What a release stored opens in this one. Each file in ``stored`` is a backup of simulated basins, written by the
version that it is named after: add one when the schema or a stored format changes, and never rewrite one."""

from contextlib import closing
from pathlib import Path

import pytest
from sqlalchemy import func, select, update

from db import backup, held, jobs, observations
from db.alerts import OPEN
from db.assessments import present_run
from db.basins import active_basins
from db.corrections import correction_history
from db.known import record_of_run
from db.tables import AlertRow, ForecastRow, OutboxRow, RunRow
from service.config.export import as_toml
from service.monitoring.status import job_problems
from tests.harness.inline import drain
from tests.service.live_web import LiveWeb, one_database

STORED = Path(__file__).with_name("stored")
VIEWS = "forecast models runs history hydrograph year skill scores drought scenarios validation observations quality"


@pytest.mark.parametrize("archive", sorted(STORED.glob("*.zip")), ids=lambda path: path.stem)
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
        forecasts = session.execute(select(ForecastRow.__table__).join(RunRow).where(RunRow.known_days == 0)).all()
        jobs.request(session, "forecast", [row.id for row in active_basins(session)])
    drain(database, tmp_path, skip=("pull", "notify"), watch=False)
    with database.read() as session:
        assert [problem.subject for problem in job_problems(session) if problem.task == "forecast"] == ["lost"]
        assert jobs.waits_for(session, "forecast", ["dam", "dry", "whole"]) == []
        assert {"low"} <= set(session.scalars(select(AlertRow.rule).where(OPEN)))
        assert [m for m in session.scalars(select(OutboxRow.message)).all()[told:] if m["event"] == "opened"] == []
        after = session.execute(select(ForecastRow.__table__)).all()
        assert all(row in after for row in forecasts)


@one_database
def test_what_the_second_release_added_opens_too(database, tmp_path):
    backup.restore(database, STORED / "0.2.0.zip")
    with database.write() as session:
        seen = record_of_run(session, present_run(session, "dam"))
        assert (seen.days_known(seen.issue), len(seen.weather)) == (2, 2)
        assert observations.load(session, "watched").layers["api"][0].estimated.max() == 0.05
        assert 'id = "watched"' in as_toml(session)
        assert [row.by for row in correction_history(session, "dry")] == ["operator"] * 2
        (waiting,) = held.waiting(session)
        assert held.accept(session, waiting.id).reason.code == "held.reason"
        superseded = session.scalar(select(RunRow.id).filter_by(basin_id="dam", known_days=8))
    with closing(LiveWeb(tmp_path).on(database)) as web:
        assert {promise["use"] for promise in web.json("systems/pair")["promises"]} >= {"town", "farms"}
        assert web.get("/systems/pair").ok and web.get("/basins/dam", run=superseded, lang="es").ok
