import numpy as np
import pandas as pd

from caudal.alerts.system import default_system_rules, read_system_rules
from db import jobs
from db.alerts import withdraw_orphans
from db.system_alerts import review_system
from tests.harness.basins import RiverFile
from tests.service.live_web import one_database
from tests.workers.test_alerting import hook as hook
from tests.workers.test_alerting import told
from tests.workers.test_doubts import LOW, say


def operate(desk, storage_hm3):
    """As if the joint storage stayed at that."""
    readings = read_system_rules(
        default_system_rules(25, None), pd.Period(desk.river.issue), np.full((9, 12), storage_hm3)
    )
    targets = desk.write(review_system, "carrion", "Carrión", ["a"], readings, lambda _: ["hook"])
    desk.write(jobs.request, "notify", targets)


def start(desk, hook):
    desk.river = RiverFile(desk.river.path, months_ago=3)
    desk.start(LOW, top=hook.toml + '\npublic_url = "https://caudal.example.org"')


def test_a_systems_risk_raises_an_alert_that_goes_with_its_rule(desk, hook):
    start(desk, hook)
    operate(desk, 10)
    assert told(hook) == []
    desk.append(10)
    operate(desk, 10)
    (message,) = hook.accepted
    assert (message["title"], message["system_id"]) == ("Severe alert: reserve at risk, Carrión", "carrion")
    assert "joint storage" in message["text"] and message["text"].endswith("/systems/carrion")
    rules = {"a": ["low"]}
    assert desk.write(withdraw_orphans, rules, lambda _: ["hook"], {"carrion": ["reserve at risk"]}) == []
    assert desk.write(withdraw_orphans, rules, lambda _: ["hook"], {}) == ["hook"]


@one_database
def test_a_systems_alert_waits_on_a_doubtful_value_and_is_withdrawn_if_that_is_corrected(desk, hook):
    start(desk, hook)
    desk.append(0.9)
    operate(desk, 10)
    assert told(hook) == [("doubtful value", "opened")]
    say(desk, "confirm")
    operate(desk, 10)
    say(desk, "set", 9)
    operate(desk, 40)
    assert [event for rule, event in told(hook) if rule == "reserve at risk"] == ["opened", "withdrawn"]
