import json
import signal
from contextlib import closing

import psutil
import pytest
from sqlalchemy import select

from db.tables import JobRow, RunRow, ScenarioRow
from tests.harness.basins import LOW_FLOW, RiverFile
from tests.harness.inline import QUICK, basin_toml
from tests.harness.redis import Redis
from tests.harness.service import Service
from tests.harness.waiting import wait_for
from tests.shared_data import SHARED, needs_shared


def follow_a_file(service, river):
    """Append a month, revise an old value, touch the file."""

    def runs():
        return service.get("/api/v1/basins/a/runs").json()

    def await_runs(count):
        wait_for(lambda: len(runs()) == count, f"{count} runs")
        service.settle()
        assert len(service.rows(select(ScenarioRow.id))) == count
        return service.metric("caudal_forecast_inflow_cubic_meters", basin="a")

    first = await_runs(1)
    river.append(0.4)
    assert await_runs(2) != first
    assert service.get("/api/v1/basins/a/forecast").json()["issue"] == river.issue
    assert service.rows(select(ScenarioRow.start, ScenarioRow.count, ScenarioRow.months))[-1] == (river.issue, 200, 60)
    assert "low" in [alert["rule"] for alert in service.get("/api/v1/alerts").json()]
    assert service.metric("caudal_alerts_open", basin="a", kind="observed") == [1]

    kept = service.rows(select(RunRow.__table__).order_by(RunRow.id))
    river.revise(30, 1.5)
    await_runs(3)
    assert service.rows(select(RunRow.__table__).order_by(RunRow.id))[:2] == kept

    def attempts():
        return dict(service.rows(select(JobRow.kind, JobRow.attempts)))

    before = attempts()
    river.path.touch()
    wait_for(lambda: attempts()["pull"] > before["pull"], "the touched file to be looked at")
    service.settle()
    assert attempts() | {"pull": 0} == before | {"pull": 0}


def test_serve_follows_a_file_restarts_what_dies_and_stops_everything(tmp_path):
    river = RiverFile(tmp_path / "a.csv")
    (tmp_path / "caudal.toml").write_text(basin_toml("a", QUICK, LOW_FLOW))
    (tmp_path / "db.py").write_text("raise SystemExit('the working folder shadowed our package')")
    with Service(tmp_path, CAUDAL_LOG_FORMAT="json") as service:
        service.start()
        follow_a_file(service, river)
        listening = [c.laddr.ip for c in service.child("web").net_connections() if c.status == psutil.CONN_LISTEN]
        assert (listening, service.child("broker").net_connections("inet")) == (["127.0.0.1"], [])
        assert "already running" in service.run("serve").stderr

        for role in ("web", "beat"):
            service.child(role).kill()
        river.append()
        wait_for(service.ready, "the web to be back")
        wait_for(lambda: service.metric("caudal_runs_total") == [4], "the beat to be back")

        everything = psutil.Process(service.process.pid).children(recursive=True)
        assert service.stop(signal.SIGINT) == 0
        assert psutil.wait_procs(everything, 30)[1] == []
        events = [
            json.loads(line) for line in service.log().splitlines() if not line.startswith(("Caudal", "It keeps"))
        ]
        assert [(event["task"], event["basin"]) for event in events if event.get("run") == 2] == [("forecast", "a")]


def test_the_production_roles_do_the_same_on_postgresql_and_the_users_redis(tmp_path, postgres):
    river = RiverFile(tmp_path / "a.csv")
    (tmp_path / "caudal.toml").write_text(basin_toml("a", 'models = ["analogue", "climatology"]', LOW_FLOW))
    with closing(Redis()) as redis, Service(tmp_path, postgres.new_database(), CAUDAL_BROKER_URL=redis.url) as service:
        assert service.run("migrate").returncode == service.run("apply").returncode == 0
        for role in ("worker", "beat", "web"):
            service.spawn(role)
        wait_for(service.ready, "the roles")
        follow_a_file(service, river)

        redis.close()
        assert service.metric("caudal_broker_up") == [0]
        assert (service.get("/healthz").status_code, service.get("/readyz").status_code) == (200, 503)
        status = service.run("status")
        assert (status.returncode, "the broker does not answer" in status.stdout) == (1, True)
        river.append()
        redis.start()
        wait_for(lambda: service.metric("caudal_runs_total") == [4], "work to go on")
        assert redis.password not in service.log() + status.stdout + status.stderr


def test_run_forecasts_the_good_basin_and_fails_for_the_bad_one(tmp_path):
    RiverFile(tmp_path / "a.csv")
    (tmp_path / "b.csv").write_text("date,inflow_hm3\n2020-01,1\n2020-01,2\n2020-02,3\n")
    (tmp_path / "caudal.toml").write_text(basin_toml("a", QUICK) + basin_toml("b", QUICK))
    with Service(tmp_path) as service:
        done = service.run("run", "--json")
    summary = json.loads(done.stdout)
    assert (done.returncode, done.stderr) == (1, "")
    assert [bool(basin["headline"]) for basin in summary["basins"]] == [True, False]
    assert summary["problems"][0]["reason"].startswith("b.csv, line")


class TestSpanishReservoirs:
    @needs_shared
    @pytest.mark.timeout(600)
    def test_all_fourteen_are_forecast_through_the_queue(self, tmp_path):
        files = sorted(path for path in (SHARED / "data/spain_monthly").glob("*.csv") if path.stem != "catalog")
        (tmp_path / "caudal.toml").write_text("".join(basin_toml(p.stem, 'system = "duero"', path=p) for p in files))
        with Service(tmp_path) as service:
            service.start().settle(540)
            assert service.rows(select(JobRow.kind, JobRow.error).where(JobRow.error.is_not(None))) == []
            assert service.rows(select(RunRow.model)) == [("blend",)] * 14
            assert len(service.rows(select(ScenarioRow.about).order_by(ScenarioRow.id))[-1].about["sites"]) == 14
            assert service.stop() == 0
