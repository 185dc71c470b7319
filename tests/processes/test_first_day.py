"""One service whose processes are spawned, as on macOS, while twelve portals hang."""

import json
from contextlib import ExitStack, closing
from types import SimpleNamespace

import psutil
import pytest
from sqlalchemy import select

from db import jobs
from db.tables import BasinRow, JobRow, RunRow, TaskCountRow
from tests.harness.basins import LOW_FLOW, RiverFile
from tests.harness.inline import QUICK, basin_toml
from tests.harness.receivers import SilentPortal, Webhook
from tests.harness.service import Service
from tests.harness.waiting import wait_for
from tests.ingest.portals import files
from tests.ingest.standin import StandIn

HEAD = """scenarios = { count = 10, months = 12 }
notify = [{ name = "hook", kind = "webhook", url_env = "HOOK_URL", secret_env = "HOOK_SECRET" }]
"""


def source_toml(url):
    return f'[[basin.source]]\nkind = "http"\nurl = "{url}"\n'


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first-day")
    with ExitStack() as stack:
        silent = [stack.enter_context(closing(SilentPortal())) for _ in range(12)]
        webhook, healthy = stack.enter_context(closing(Webhook())), stack.enter_context(closing(StandIn()))
        river = RiverFile(folder / "a.csv", months_ago=1)
        healthy.portal = files({"/web.csv": river.path.read_text()})
        hung = "".join(source_toml(f"{portal.url}/{number}.csv") for portal in silent for number in range(5))
        config = (
            f'{HEAD}[[basin]]\nid = "hung"\n{hung}'
            f'[[basin]]\nid = "web"\n{QUICK}\n{source_toml(healthy.url + "/web.csv")}'
            f'[[basin]]\nid = "a"\n{QUICK}\n{LOW_FLOW}\n{source_toml(silent[0].url + "/rain.csv")}'
            '[[basin.source]]\nkind = "file"\npath = "a.csv"\n'
        )
        (folder / "caudal.toml").write_text(config)
        hook = {"HOOK_URL": webhook.url, "HOOK_SECRET": "a-long-shared-secret"}
        service = Service(folder, CAUDAL_START_METHOD="spawn", CAUDAL_WORKERS=1, **hook)
        stack.enter_context(service).start()
        wait_for(lambda: all(len(portal.connections) >= 4 for portal in silent), "every portal to hang")
        yield SimpleNamespace(service=service, river=river, webhook=webhook, silent=silent, config=config)


def forecast_basins(service):
    return {basin for (basin,) in service.rows(select(RunRow.basin_id))}


def test_hung_portals_delay_no_forecast_notification_or_readiness(day):
    wait_for(lambda: forecast_basins(day.service) == {"a", "web"}, "the file's basin and the healthy portal's", 60)
    day.river.append(0.9)
    wait_for(lambda: day.webhook.accepted, "the alert", 60)
    assert day.service.ready()
    # All the while they hung, a few at a time for each portal.
    assert [len(portal.connections) for portal in day.silent] == [4] * 12
    assert len(day.service.rows(select(JobRow.id).filter_by(kind="pull").where(jobs.RUNNING))) >= 48
    assert all("worker" not in child.cmdline() for child in day.service.child("worker").children())


def test_a_broken_edit_changes_nothing_and_a_good_one_is_applied(day):
    def said():
        return json.dumps(json.loads(day.service.run("status", "--json").stdout)["problems"])

    path, edited = day.service.folder / "caudal.toml", day.config + basin_toml("b", QUICK, path="a.csv")
    before = day.service.rows(select(BasinRow.id, BasinRow.active, BasinRow.settings))
    path.write_text(edited + "area_km = 3\n")
    wait_for(lambda: "has changed but is not applied" in day.service.log(), "the broken edit to be noticed")
    assert day.service.rows(select(BasinRow.id, BasinRow.active, BasinRow.settings)) == before
    assert "area_km2" in said()
    path.write_text(edited)
    wait_for(lambda: "b" in forecast_basins(day.service), "the new basin")
    assert "has changed and is applied: 1 basin(s) added" in day.service.log()
    assert day.service.metric("caudal_config_valid") == [1]


def test_stopping_gives_the_hung_pulls_back_and_leaves_no_process(day):
    everything = psutil.Process(day.service.process.pid).children(recursive=True)
    assert day.service.stop() == 0
    assert psutil.wait_procs(everything, 30)[1] == []
    assert (
        day.service.rows(select(JobRow.error).filter_by(kind="pull").where(jobs.RUNNING | (JobRow.failures > 0))) == []
    )
    assert day.service.rows(select(TaskCountRow.kind).filter_by(outcome="lost")) == []
    assert "Traceback" not in day.service.log()
