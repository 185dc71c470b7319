"""Alerts beside doubtful, corrected and late values, from the file to the webhook."""

from dataclasses import replace

import numpy as np
import pytest

from caudal.assessment.assess import assess
from db import corrections, review
from db.tables import AlertEventRow, AlertRow, AssessmentRow
from tests.rivers import daily_table
from tests.service.live_web import one_database
from tests.workers.test_alerting import hook as hook
from tests.workers.test_alerting import told

LOW = 'alert = [{ name = "low", on = "observed", below_hm3 = 1, within_months = 1 }]'
DOUBT = "doubtful value"


def say(desk, action, value=None, months_ago=0):
    month = desk.river.flows.index[-1 - months_ago].start_time.date()
    desk.write(review.review_value, "a", "inflow_hm3", "month", month, action, value)


def append_together(desk, *inflows_hm3):
    for inflow_hm3 in inflows_hm3:
        desk.river.append(inflow_hm3)
    desk.work()


def test_people_are_asked_to_check_a_value_and_its_drought_waits_until_it_is_confirmed(desk, hook):
    desk.start(LOW, top=hook.toml + '\npublic_url = "https://caudal.example.org"')
    desk.append(0.9)
    (asked,) = hook.accepted
    assert asked["title"] == "Please check: doubtful value, a"
    assert "is given as 0.900 hm³" in asked["text"] and "If that is right, the alert “low” is due" in asked["text"]
    assert asked["text"].endswith("https://caudal.example.org/review?basin=a")
    assert [one["value"] for one in desk.all(AssessmentRow.headline)[0]["suspect"]] == [0.9]
    say(desk, "confirm")
    assert told(hook)[1:] == [(DOUBT, "resolved"), ("low", "opened")]
    assert desk.all(AssessmentRow.headline)[0]["suspect"] == []


@one_database
@pytest.mark.parametrize(("action", "value"), [("set", 9), ("exclude", None)])
def test_a_doubtful_value_that_is_corrected_never_announces_a_drought(desk, hook, action, value):
    desk.start(LOW, top=hook.toml)
    desk.append(0.9)
    say(desk, action, value)
    assert told(hook) == [(DOUBT, "opened"), (DOUBT, "resolved")]


@one_database
def test_a_real_extreme_is_borne_out_by_the_next_month_even_if_that_one_is_over_the_limit(desk, hook):
    desk.start(LOW, top=hook.toml)
    desk.append(0.9, 1.05)
    assert told(hook) == [(DOUBT, "opened"), (DOUBT, "resolved"), ("low", "opened")]


@one_database
def test_an_extreme_that_is_confirmed_late_is_not_lost(desk, hook):
    desk.start(LOW, top=hook.toml)
    desk.append(0.9, 10)
    say(desk, "confirm", months_ago=1)
    assert [event for rule, event in told(hook) if rule == "low"] == ["opened", "resolved"]


@one_database
def test_a_doubtful_high_value_ends_no_alert_and_changes_no_drought_state(desk, hook):
    desk.start(LOW.replace("below_hm3 = 1,", "below_hm3 = 20,"), "drought = { ssi_months = 1 }", top=hook.toml)
    desk.append(5)
    desk.river.append(0.2)
    desk.work()
    (drought,) = desk.all(AssessmentRow.drought)
    assert drought["drought_class"] == "none" and "“extreme drought”" in drought["notes"][-1]
    desk.river.revise(-1, 120)
    desk.work()
    assert desk.all(AlertRow, AlertRow.rule == "low")[0].state == "open"


@one_database
@pytest.mark.parametrize("later", [(), (1.05,)])
def test_an_alert_that_a_corrected_value_opened_is_withdrawn_despite_hysteresis(desk, hook, later):
    desk.start(top=hook.toml)
    desk.append(0.9, *later)
    say(desk, "set", 1.08, months_ago=len(later))
    assert told(hook) == [("low", "opened"), ("low", "withdrawn")]
    assert hook.accepted[1]["title"] == "Withdrawn: low, a" and "were corrected" in hook.accepted[1]["text"]


@one_database
def test_a_correction_leaves_an_alert_that_another_month_would_have_opened(desk, hook):
    desk.start(top=hook.toml)
    desk.append(0.9, 0.8, 1.05)
    say(desk, "set", 9, months_ago=2)
    assert desk.all(AlertEventRow.event) == ["opened"]


@one_database
def test_a_forecast_alert_is_withdrawn_when_its_source_revises_the_value(desk, hook):
    rule = 'alert = [{ name = "dry", below_percentile = 20, within_months = 1 }]\nhold_doubtful = false'
    desk.river.flows[:] = desk.river.flows.rolling(6, min_periods=1).mean()
    desk.river.save()
    desk.start(rule, 'models = ["arima"]', top=hook.toml)
    desk.append(11, 5)
    desk.river.revise(-1, 11)
    desk.work()
    assert told(hook)[-2:] == [("dry", "opened"), ("dry", "withdrawn")]


def test_a_rename_withdraws_the_alert_and_people_are_told(desk, hook):
    desk.start(top=hook.toml)
    desk.append(0.9)
    desk.start(LOW.replace('"low"', '"very low"') + "\nhold_doubtful = false", top=hook.toml)
    assert told(hook) == [("low", "opened"), ("low", "withdrawn"), ("very low", "opened")]
    assert "does not mean that the shortage is over" in hook.accepted[1]["text"]


@one_database
def test_every_month_of_several_that_arrive_together_is_judged_once(desk, hook):
    desk.start(top=hook.toml)
    append_together(desk, 0.9, 0.2, 8, 9)
    desk.write(corrections.correct, "a", "inflow_hm3", "month", desk.river.flows.index[0].start_time.date(), "set", 7)
    assert told(hook) == [("low", "opened"), ("low", "escalated"), ("low", "resolved")]
    assert [message["reading"]["value"] for message in hook.accepted] == [0.9, 0.2, 8]


@one_database
def test_days_move_an_alert_but_one_that_resolved_this_month_returns_only_as_severe(desk, monkeypatch):
    days, chances = daily_table(9)[["inflow_m3s"]], dict(enumerate([0, 60, 10, 2, 60, 90], 3))

    def with_chance(basin, record, forecast, *arguments, **options):
        traces = np.where(np.arange(100)[:, None] < chances[forecast.so_far_days], 0.0, np.full((100, 12), 9.0))
        return assess(basin, record, replace(forecast, traces_hm3=traces), *arguments, **options)

    monkeypatch.setattr("workers.tasks.forecasting.assess", with_chance)
    for day in chances:
        days[: f"1989-09-{day:02}"].to_csv(desk.river.path)
        desk.start('alert = [{ name = "dry", below_hm3 = 1 }]')
    events = [(row.event, row.reading["probability"]) for row in desk.all(AlertEventRow)]
    assert events == [("opened", 0.6), ("resolved", 0.02), ("opened", 0.9)]
