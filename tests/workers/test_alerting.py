import datetime as dt
import hashlib
import hmac
import logging
from contextlib import closing

import pytest

from caudal.assessment.assess import assess
from db import alerts, corrections, jobs
from db.database import now
from db.tables import AlertEventRow, AlertRow, AssessmentRow, JobRow, OutboxRow
from service.monitoring.status import job_problems
from tests.harness.basins import RiverFile
from tests.harness.inline import configure
from tests.harness.receivers import Mailbox
from tests.service.live_web import one_database

SECRET = "a-long-shared-secret"


@pytest.fixture
def hook(webhook, monkeypatch):
    monkeypatch.setenv("HOOK_URL", webhook.url)
    monkeypatch.setenv("HOOK_SECRET", SECRET)
    webhook.toml = 'notify = [{ name = "hook", kind = "webhook", url_env = "HOOK_URL", secret_env = "HOOK_SECRET" }]'
    return webhook


def told(hook):
    return [(message["reading"]["rule"], message["event"]) for message in hook.accepted]


def test_an_alert_opens_is_acknowledged_escalates_and_resolves_with_no_repeats(desk, hook):
    desk.start(top=hook.toml)
    desk.append(0.9, 1.05, 0.8)
    desk.write(alerts.acknowledge, desk.all(AlertRow.id)[0], "duty officer")
    assert desk.all(AlertRow)[0].state == "acknowledged"
    desk.append(0.2)
    assert desk.all(AlertRow)[0].state == "open"
    desk.append(0.1, 5, 5)
    assert desk.all(AlertEventRow.event) == ["opened", "acknowledged", "escalated", "resolved"]
    assert told(hook) == [("low", "opened"), ("low", "escalated"), ("low", "resolved")]


def test_history_and_replays_notify_nobody_but_a_drought_that_lasts_does(desk, hook):
    for inflow_hm3 in (0.9, 5, 0.9):
        desk.river.append(inflow_hm3)
    desk.start("replay_months = 4", top=hook.toml)
    assert desk.all(AlertEventRow.event) == ["opened", "resolved", "opened"]
    assert desk.all(OutboxRow) == []
    desk.append(0.9)
    assert told(hook) == [("low", "opened")]


@one_database
def test_loading_more_of_an_old_record_notifies_nobody(desk, hook):
    desk.start("stale_after_days = 45", top=hook.toml)
    desk.append(0.1)
    assert (sorted(desk.all(AlertRow.rule)), hook.posts) == (["low", "stale data"], [])


@one_database
def test_a_month_that_is_published_late_is_still_news(desk, hook):
    desk.river = RiverFile(desk.river.path, months_ago=3)
    desk.start("stale_after_days = 45", top=hook.toml)
    desk.append(0.9)
    assert told(hook) == [("low", "opened")]


def test_data_that_stop_raise_a_stale_alert_and_never_a_drought(desk, hook, monkeypatch):
    desk.river = RiverFile(desk.river.path, months_ago=1)
    desk.start("stale_after_days = 70", top=hook.toml)
    with monkeypatch.context() as later:
        later.setattr("workers.tasks.upkeep.now", lambda: now() + dt.timedelta(days=60))
        for _ in range(2):
            desk.write(jobs.request, "upkeep", ["all"])
    assert "missing data, not a drought" in hook.accepted[0]["text"]
    desk.append(10)
    assert told(hook) == [("stale data", "opened"), ("stale data", "resolved")]


@one_database
def test_a_feed_that_is_dead_from_the_start_is_announced_a_day_later(desk, hook, monkeypatch):
    desk.start("stale_after_days = 45", top=hook.toml)
    assert told(hook) == []
    for module in ("workers.tasks.upkeep", "db.alerts"):
        monkeypatch.setattr(f"{module}.now", lambda: now() + dt.timedelta(days=2))
    desk.write(jobs.request, "upkeep", ["all"])
    assert told(hook) == [("stale data", "opened")]


@one_database
def test_a_replayed_run_that_becomes_the_present_one_is_live(desk, hook):
    desk.start("replay_months = 1", top=hook.toml)
    last = desk.river.flows.index[-1].start_time.date()
    desk.write(corrections.correct, "a", "inflow_hm3", "month", last, "exclude")
    desk.write(corrections.correct, "a", "inflow_hm3", "month", last, "set", 0.9)
    assert told(hook) == [("low", "opened")]


def test_a_target_that_replaces_a_broken_one_gets_its_messages(desk, hook):
    broken = 'notify = [{ name = "old", url_env = "UNSET" }]'
    desk.start(top=broken)
    desk.append(0.9)
    assert 'the target "old" was removed with messages undelivered' in desk.start().warnings[0]
    desk.start(top=broken)
    assert desk.start(top=hook.toml).warnings == []
    assert told(hook) == [("low", "opened")]


def test_a_rule_that_is_removed_during_a_forecast_opens_no_alert(desk, monkeypatch):
    def assess_while_reconfigured(*arguments, **options):
        monkeypatch.undo()
        configure(desk.database, desk.folder, (desk.folder / "caudal.toml").read_text().replace('"low"', '"new"'))
        return assess(*arguments, **options)

    desk.start()
    monkeypatch.setattr("workers.tasks.forecasting.assess", assess_while_reconfigured)
    desk.append(0.9)
    assert desk.all(AlertRow.rule) == ["new"]


def test_a_basin_without_rules_gets_the_default_and_a_removed_rule_is_withdrawn(desk):
    desk.start()
    desk.append(0.5)
    desk.start("alert = []")
    assert desk.all(AlertEventRow.event)[:2] == ["opened", "withdrawn"]
    assert [reading["rule"] for reading in desk.all(AssessmentRow.rules)[0]["readings"]] == [
        "dry quarter",
        "very low flow",
    ]


def test_a_webhook_is_signed_and_retried_in_order_under_one_key_with_no_secret_shown(desk, hook, caplog):
    caplog.set_level(logging.INFO)
    desk.start('name = "Quéntar"', top=hook.toml + '\npublic_url = "https://caudal.example.org/"')
    hook.status = 503
    desk.append(0.9, 5)
    assert [problem.reason for problem in desk.read(job_problems)] == ["the webhook answered HTTP 503"]
    hook.status = 200
    desk.write(jobs.request, "notify", ["hook"])
    assert told(hook) == [("low", "opened"), ("low", "resolved")]
    assert len({headers["Idempotency-Key"] for _, headers, _ in hook.posts[:-1]}) == 1
    _, headers, body = hook.posts[-1]
    signature = hmac.new(SECRET.encode(), headers["X-Caudal-Timestamp"].encode() + b"." + body, hashlib.sha256)
    assert headers["X-Caudal-Signature"] == f"sha256={signature.hexdigest()}"
    assert hook.accepted[0]["title"] == "Alert: low, Quéntar"
    assert hook.accepted[0]["text"].endswith("\nhttps://caudal.example.org/basins/a")
    assert desk.all(JobRow.error, JobRow.error.is_not(None)) == []
    assert "503" in caplog.text and SECRET not in caplog.text and "private-path" not in caplog.text


@one_database
def test_mail_arrives_in_the_targets_language_with_the_name_as_text(desk):
    with closing(Mailbox()) as mailbox:
        desk.start(
            'name = "<b>Quéntar</b>"', top=f'notify = [{{ name = "m", url = "{mailbox.url}", language = "es" }}]'
        )
        desk.append(0.9)
    (mail,) = mailbox.messages
    assert mail["Subject"] == "Aviso: low, <b>Quéntar</b>"
    for part in mail.walk():
        if part.get_content_type() == "text/html":
            assert "<b>" not in part.get_content()
    assert "fue de 0,900 hm³, frente a un umbral de 1,00 hm³" in mail.get_body(["plain"]).get_content().replace(
        "\xa0", " "
    )
