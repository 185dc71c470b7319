import datetime as dt
from functools import cache

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from caudal import NotEnoughData, make_record
from caudal.alerts.doubt import agreed
from caudal.alerts.lifecycle import next_event
from caudal.alerts.reading import Situation, read_rule, read_staleness
from caudal.alerts.rule import Rule, default_rules
from caudal.alerts.system import default_system_rules, read_system_rules
from caudal.alerts.wording import describe, title
from caudal.lowflow import RecessionSettings, forecast_recession
from caudal.lowflow.restart import restarted
from tests.caudal.lowflow.test_recession import receding_river
from tests.rivers import steady_record

RECORD = steady_record()
# Ten traces, with 0, 1, ... 9 hm³ in every month.
TRACES = np.repeat(np.arange(10.0), 12).reshape(10, 12)


def read(record=RECORD, traces=TRACES, storage=None, recession=None, **rule):
    return read_rule(Rule(name="rule", **rule), Situation(record, record.issue, traces, storage, recession))


@pytest.mark.parametrize(
    ("rule", "threshold", "probability"),
    [
        ({"below_hm3": 10}, 10, 0.4),
        ({"below_hm3": 2.5, "of": "any_month"}, 2.5, 0.3),
        ({"below_hm3": list(range(1, 13)), "within_months": 4}, 10 + 11 + 12 + 1, 0.9),
        ({"below_m3s": 1}, 1, 0.3),
        ({"below_percentile": 20}, 3 * 4.8, 0.5),
        ({"below_percentile": 50, "reference": (2000, 2008)}, 3 * 5, 0.5),
    ],
)
def test_the_chance_is_the_share_of_traces_under_the_threshold(rule, threshold, probability):
    reading = read(**rule)
    assert (reading.threshold, reading.probability) == pytest.approx((threshold, probability), rel=1e-5)


def test_one_short_month_counts_for_any_month_but_not_for_the_total():
    traces = np.array([[9.0, 0.1, 9]])
    assert read(traces=traces, below_m3s=1).level == "clear"
    reading = read(traces=traces, below_m3s=1, of="any_month")
    assert (reading.level, reading.worst_month, reading.value) == ("severe", "2020-11", pytest.approx(0.1 / 2.592))


@pytest.mark.parametrize(("below", "level"), [(1.5, "clear"), (2.5, "watch"), (4.5, "warning"), (7.5, "severe")])
def test_levels_follow_the_chance(below, level):
    assert read(below_hm3=below, within_months=1).level == level


@pytest.mark.parametrize(("below", "level"), [(18, "clear"), (19, "watch"), (21, "warning"), (41, "severe")])
def test_an_observed_rule_has_its_hysteresis_in_the_flow(below, level):
    assert read(on="observed", below_hm3=below, within_months=1).level == level


def test_an_alert_opens_escalates_and_resolves_once_each():
    events, level = [], None
    for reading in ["watch", "warning", "watch", "warning", "severe", "warning", "severe", "watch", "clear", "clear"]:
        if event := next_event(level, reading):
            events.append(event)
            level = None if event == "resolved" else reading
    assert events == ["opened", "escalated", "resolved"]


def test_a_gap_is_never_read_as_a_drought():
    flows = np.full(240, 5.0)
    flows[-2] = np.nan
    with pytest.raises(NotEnoughData, match="each of the last 3 month"):
        read(steady_record(inflow_hm3=flows), on="observed", below_hm3=12)


@pytest.mark.parametrize("rule", [{"below_hm3": 0}, {"below_m3s": 0, "of": "any_month"}, {"below_percentile": 20}])
def test_a_river_that_dries_every_summer_alerts_only_when_it_dries_in_winter(rule):
    year = np.array([3.0, 5, 8, 9, 8, 6, 3, 1, 0, 0, 0, 0])
    record, dry = steady_record(inflow_hm3=np.tile(year, 20)), np.zeros((10, 12))
    assert read(record.before("2020-07"), dry, **rule).level == "clear"
    assert read(record.before("2020-01"), dry, **rule).level == "severe"
    assert read(record.before("2020-01"), np.roll(year, -3)[None], **rule).level == "clear"


def test_a_storage_rule_looks_at_every_month_end():
    storage = np.array([[30.0, 19, 30], [30, 30, 30]])
    reading = read(storage=storage, on="storage", below_hm3=20)
    assert (reading.probability, reading.worst_month) == (0.5, "2020-11")
    with pytest.raises(NotEnoughData, match="present storage"):
        read(on="storage", below_hm3=20)


@cache
def summer():
    """A river that loses about 2% a day from every April, and its forecast of 2009."""
    table = receding_river(end="2009-12-31")
    return table, forecast_recession(make_record(table), RecessionSettings(splits=20))


def read_on(day, limit_m3s, factor=1.0, **rule):
    """With the flow since June multiplied by ``factor``."""
    table, recession = summer()
    table = table.loc[:day].copy()
    table.loc["2009-06-01":] *= factor
    return read(make_record(table), recession=recession, on="recession", below_m3s=limit_m3s, **rule)


@pytest.mark.parametrize(("months", "last_month"), [(1, "2009-05"), (3, "2009-07"), (9, "2009-10")])
def test_a_recession_rule_looks_to_the_end_of_its_last_month_or_of_the_season(months, last_month):
    table, recession = summer()
    central = restarted(recession, make_record(table[:"2009-04-30"])).curve().p50[last_month]
    reading = read_on("2009-04-30", central.iloc[-1] * 1.001, within_months=months)
    assert (reading.last_month, reading.probability) == (last_month, pytest.approx(0.5, abs=0.03))
    assert f"The likeliest date is {central.index[-1].day} " in describe(reading)


def test_a_recession_rule_restarts_from_the_latest_flow():
    flow = summer()[0].inflow_m3s["2009-07-31"]
    under, far_above = (
        read_on("2009-07-31", 0.4 * flow, 0.3, within_months=1),
        read_on("2009-07-31", 1.5 * flow, 8, within_months=1),
    )
    assert (under.probability, under.crossing_date, far_above.probability) == (1, None, 0)
    assert describe(under).startswith("The flow is already under") and "on 31 July 2009" in describe(under)
    assert far_above.crossing_date is None or far_above.crossing_date > dt.date(2009, 8, 31)


def test_the_end_of_the_season_clears_a_recession_rule_only_if_the_river_is_over_its_limit():
    flow = summer()[0].inflow_m3s["2009-10-20"]
    assert [read_on("2009-10-20", share * flow).level for share in (0.9, 1.1)] == ["clear", "watch"]
    assert "not under way" in describe(read_on("2009-10-20", flow))


def test_data_are_stale_from_the_day_after_the_limit():
    levels = [read_staleness(pd.Period("2020-04"), dt.date(2020, 5, day), 45).level for day in (16, 17)]
    assert levels == ["clear", "warning"]


def test_the_message_says_what_where_when_and_how_likely():
    reading = read(below_percentile=20)
    assert title("opened", "Canales", reading) == "Alert: rule, Canales"
    assert describe(reading) == (
        "The chance that inflow from October to December 2020 will be under 14.4 hm³ is 50%. "
        "The central forecast is 13.5 hm³. That threshold marks the driest 20% of past years."
    )
    assert "de octubre a diciembre de 2020 sea inferior a 14,4 hm³" in describe(reading, "es")


@pytest.mark.parametrize(
    ("rule", "reason"),
    [
        ({}, "exactly one of"),
        ({"below_hm3": [1, 2]}, "give one, or twelve"),
        ({"below_hm3": 1, "on": "recession"}, "one positive value of below_m3s"),
        ({"below_hm3": 1, "resolve_probability": 0.7}, "resolve_probability ≤ probability"),
    ],
)
def test_a_rule_that_makes_no_sense_says_why(rule, reason):
    with pytest.raises(ValidationError, match=reason):
        Rule(name="rule", **rule)


@pytest.mark.parametrize(("flow", "level"), [(9.99, "warning"), (10, "watch"), (5, "warning"), (11, "clear")])
def test_a_flow_on_a_threshold_is_not_under_it(flow, level):
    assert read(steady_record(inflow_hm3=flow), on="observed", below_hm3=10, within_months=1).level == level


def test_an_observed_rule_takes_the_twelve_thresholds_of_the_months_that_passed():
    reading = read(on="observed", below_hm3=list(range(1, 13)), within_months=2)
    assert (reading.first_month, reading.last_month, reading.threshold) == ("2020-08", "2020-09", 8 + 9)


def test_a_reserve_gives_a_basin_a_default_rule_on_storage():
    assert [rule.on for rule in default_rules()] == ["forecast", "observed"]
    assert [(rule.on, rule.below_hm3) for rule in default_rules(25)[2:]] == [("storage", (25,))]


def test_a_systems_restriction_is_foreseen_from_the_end_of_the_month_before():
    levels = [60 if month == 1 else 10 for month in range(1, 13)]
    reserve, restricted = read_system_rules(default_system_rules(20, levels), RECORD.issue, np.full((4, 12), 50.0))
    assert (reserve.level, restricted.level, restricted.worst_month) == ("clear", "severe", "2020-12")


@pytest.mark.parametrize(
    ("given", "without", "latest", "is_open", "level"),
    [
        (9, 0, (), False, "watch"),
        (0, 9, (), False, "watch"),
        (9, 5, (), False, "warning"),
        (6, 5, {"low"}, False, "watch"),
        (9, 8, {"low"}, True, "warning"),
        (5, 6, {"high"}, False, "warning"),
        (0, 1, {"high"}, True, "watch"),
        (0, 1, {"high"}, False, "clear"),
    ],
)
def test_an_alert_moves_only_as_far_as_it_would_without_a_doubtful_value(given, without, latest, is_open, level):
    readings = (
        read(below_hm3=max(tenths - 0.5, 1e-9), within_months=1, traces=TRACES + 1e-6) for tenths in (given, without)
    )
    assert agreed(*readings, latest, is_open).level == level
