import datetime as dt

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from caudal import NotEnoughData, make_record
from caudal.alerts.lifecycle import next_event
from caudal.alerts.reading import Situation, read_rule, read_staleness
from caudal.alerts.rule import Rule
from caudal.alerts.wording import describe, title
from caudal.lowflow import RecessionSettings, forecast_recession
from tests.rivers import daily_table, steady_record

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


def test_a_recession_rule_gives_the_crossing_date_and_clears_after_the_season():
    record = make_record(daily_table(years=25))
    spring = record.before("2005-05")
    recession = forecast_recession(spring, RecessionSettings(splits=20))
    rule = {"recession": recession, "on": "recession", "below_m3s": recession.q0_m3s / 2}
    soon, later = (read(spring, within_months=months, **rule) for months in (1, 5))
    assert soon.probability < later.probability
    assert later.level == "severe"
    assert recession.start < later.crossing_date < dt.date(2005, 9, 30)
    assert f"The likeliest date is {later.crossing_date.day} " in describe(later)
    assert read(steady_record(end="2005-11"), **rule).level == "clear"


def test_data_are_stale_from_the_day_after_the_limit():
    levels = [read_staleness(pd.Period("2020-04"), dt.date(2020, 5, day), 45).level for day in (16, 17)]
    assert levels == ["clear", "warning"]


def test_the_message_says_what_where_when_and_how_likely():
    reading = read(below_percentile=20)
    assert title("opened", "Canales", reading) == "Alert: rule, Canales"
    assert describe(reading) == (
        "The chance that inflow from October to December 2020 will be under 14.4 hm³ is 50%. "
        "The central forecast is 13.5 hm³. Only 20 in 100 earlier years fell under that threshold."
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


@pytest.mark.parametrize(
    ("months", "last_month", "by"), [(1, "2005-05", (5, 31)), (3, "2005-07", (7, 31)), (9, "2005-10", (10, 15))]
)
def test_a_recession_rule_looks_to_the_end_of_its_last_month_or_of_the_season(months, last_month, by):
    spring = make_record(daily_table(years=25)).before("2005-05")
    recession = forecast_recession(spring, RecessionSettings(splits=20))
    limit = recession.curve().p50[pd.Timestamp(2005, *by)]
    reading = read(spring, recession=recession, on="recession", below_m3s=limit, within_months=months)
    assert (reading.last_month, reading.probability) == (last_month, pytest.approx(0.5, abs=0.05))
