import json

import pytest
from sqlalchemy import update

from db import jobs
from db.tables import JobRow, ObservationRow, RunRow
from service.cli.main import COMMANDS
from service.config.file import load_config
from service.embedded.cycle import request_cycle
from tests.harness.inline import basin_toml
from tests.rivers import monthly_table

# These test the commands; what they store is tested on both databases elsewhere.
on_sqlite = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)


@pytest.fixture
def served(desk, database_url, monkeypatch):
    monkeypatch.setenv("CAUDAL_DATABASE_URL", database_url)
    desk.start()
    return desk


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_explains_itself(command, name):
    done = command(name, "--help")
    assert (done.returncode, f"caudal {name}" in done.stdout) == (0, True)


def test_init_writes_a_configuration_that_loads_and_never_overwrites_one(command, tmp_path):
    assert command("init").returncode == 0
    assert [basin.id for basin in load_config(tmp_path / "caudal.toml").basins] == ["river"]
    again = command("init")
    assert (again.returncode, "already exists" in again.stderr) == (1, True)


def test_the_examples_commented_settings_are_valid_too(command, tmp_path):
    command("init")
    _, *lines = (tmp_path / "caudal.toml").read_text().splitlines()
    (tmp_path / "caudal.toml").write_text(
        "\n".join(x.removeprefix("# ") for x in lines if not x.startswith("# Sources"))
    )
    config = load_config(tmp_path / "caudal.toml")
    assert config.options.notify and config.basins[0].basin.reservoir.demand


@pytest.mark.parametrize(
    ("arguments", "variables", "line"),
    [
        (["serve"], {}, "caudal.toml does not exist; name the file with --config"),
        (["status"], {}, "there is no database at"),
        (["web"], {"CAUDAL_PORT": "eighty"}, "CAUDAL_PORT: "),
        (["beat"], {"CAUDAL_BROKER_URL": "amqp://u:hunter2@localhost"}, "must name a Redis server"),
        (["restore", "absent.zip"], {}, "absent.zip does not exist"),
    ],
)
def test_a_mistake_gives_one_line_and_no_traceback(command, monkeypatch, arguments, variables, line):
    monkeypatch.setattr("signal.signal", lambda *_: None)
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    done = command(*arguments)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert line in done.stderr and "hunter2" not in done.stderr


def test_a_database_that_refuses_is_named_without_its_password(command, postgres, monkeypatch):
    monkeypatch.setenv("CAUDAL_DATABASE_URL", f"postgresql://nobody:hunter2@127.0.0.1:{postgres.port}/absent")
    done = command("status")
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "check CAUDAL_DATABASE_URL" in done.stderr and "hunter2" not in done.stderr


@on_sqlite
def test_status_names_what_fails_and_why(command, served):
    served.start(more=basin_toml("b"))
    done = command("status")
    assert done.returncode == 1
    assert "failing: pull file b.csv (for b): " in done.stdout
    assert "late: queue: no heartbeat" in done.stdout
    assert [basin["run_id"] for basin in json.loads(command("status", "--json").stdout)["basins"]] == [1, None]


@on_sqlite
def test_alerts_are_listed_and_acknowledged(command, served):
    served.append(0.9)
    assert "was 0.900 hm³, against a threshold of 1.00 hm³" in command("alerts").stdout
    assert command("acknowledge", 1, "--by", "duty officer").returncode == 0
    assert json.loads(command("alerts", "--json").stdout)[0]["state"] == "acknowledged"
    assert "there is no alert 2" in command("acknowledge", 2).stderr


def test_a_corrected_run_and_the_one_before_it_can_both_be_reproduced(command, served):
    month = served.river.flows.index[-3]
    history = json.loads(command("correct", "a", month, "--value", 2, "--variable", "inflow_m3s", "--json").stdout)
    assert [(entry["origin"], entry["inflow_hm3"]) for entry in history] == [
        ("file a.csv", served.river.flows[month]),
        ("correction: set", pytest.approx(2 * 0.0864 * month.days_in_month)),
    ]
    served.work()
    assert [command("reproduce", run).returncode for run in served.all(RunRow.id)] == [0, 0]
    with served.database.write() as session:
        session.execute(update(ObservationRow).values(value=ObservationRow.value * 1.01))
    assert "now differs" in command("reproduce", 1).stdout


@on_sqlite
def test_a_day_of_a_monthly_record_cannot_be_corrected(command, served):
    month = served.river.flows.index[-3]
    assert f"write the date as {month}" in command("correct", "a", f"{month}-01", "--value", 2).stderr


@on_sqlite
def test_a_cycle_asks_again_for_what_a_killed_one_left_and_for_the_upkeep(served):
    with served.database.write() as session:
        jobs.claim(session, *jobs.request(session, "forecast", ["a"]))
    request_cycle(served.database)
    assert sorted(served.all(JobRow.kind, JobRow.wanted > JobRow.taken)) == ["forecast", "pull", "upkeep", "validate"]


@on_sqlite
def test_backup_and_restore(command, served, monkeypatch):
    assert "144 observations, 1 runs" in command("backup", "all.zip").stdout
    assert "already exists" in command("backup", "all.zip").stderr
    monkeypatch.delenv("CAUDAL_DATABASE_URL")
    assert "not a Caudal backup" in command("restore", "a.csv").stderr
    assert command("restore", "all.zip").returncode == command("reproduce", 1).returncode == 0


def test_a_test_message_reports_each_target(command, webhook, tmp_path, monkeypatch):
    monkeypatch.setenv("HOOK_SECRET", "a-long-shared-secret")
    good = f'{{ name = "good", kind = "webhook", url = "{webhook.url}", secret_env = "HOOK_SECRET" }}'
    (tmp_path / "caudal.toml").write_text(
        f'notify = [{good}, {{ name = "bad", url_env = "UNSET" }}]\n' + basin_toml("a")
    )
    done = command("test-notify")
    assert done.stdout == "good: sent\nbad: the environment variable UNSET is not set where the workers run\n"
    assert (done.returncode, [message["event"] for message in webhook.accepted]) == (1, ["test"])


def test_backtest_counts_every_month_once_at_each_probability(command, tmp_path):
    monthly_table(14).to_csv(tmp_path / "river.csv")
    report = json.loads(
        command("backtest", "river.csv", "--below-percentile", 40, "--from", "1992-10", "--json").stdout
    )
    rows = report["by_probability"]
    assert {row["hits"] + row["misses"] + row["false_alarms"] + row["rightly_quiet"] for row in rows} == {22}
    assert rows[0]["hits"] + rows[0]["false_alarms"] > rows[-1]["hits"] + rows[-1]["false_alarms"]
