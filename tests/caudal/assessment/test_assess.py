import numpy as np
import pytest

from caudal import Forecast, Forecaster, make_record
from caudal.alerts.judging import Memory
from caudal.assessment.assess import assess
from caudal.basin import Basin
from tests.rivers import monthly_table, steady_record

RECORD = steady_record()
BASIN = Basin(id="a", season=(4, 7), alert=[{"name": "dry", "below_hm3": 1, "within_months": 1}])


def with_chance(percent, known_days):
    traces = np.full((100, 12), 5.0)
    traces[:percent] = 0
    return Forecast("blend", RECORD.issue, traces, known_days=known_days)


@pytest.mark.parametrize(
    ("percent", "known_days", "months_since", "level"),
    [(50, 9, 0, "warning"), (10, 9, 0, "watch"), (4, 9, 0, "clear"), (10, 9, 1, "clear"), (10, 0, 0, "clear")],
)
def test_a_days_update_opens_an_alert_but_ends_one_only_if_little_chance_is_left(
    percent, known_days, months_since, level
):
    memory = Memory(RECORD.issue - months_since)
    assert assess(BASIN, RECORD, with_chance(percent, known_days), memory=memory).findings[-1].reading.level == level


def test_the_headline_has_the_basins_season():
    season = assess(BASIN, RECORD, with_chance(0, 0)).headline.season
    assert (season.first_month, season.p50_hm3) == ("2021-04", 20)


def test_a_slip_changes_the_forecast_but_neither_the_drought_state_nor_an_alert():
    table = monthly_table()[:"2010-09"]
    table.iloc[-1, 0] /= 30
    record, basin = make_record(table), Basin(id="a", models=["arima"], drought={"ssi_months": 1})
    forecast = Forecaster(record).forecast("arima", record.issue)
    held, plain = (assess(basin.model_copy(update={"hold_doubtful": hold}), record, forecast) for hold in (True, False))
    assert held.headline == plain.headline and [one.kind for one in held.headline.suspect] == ["low"]
    assert (held.drought.drought_class, plain.drought.drought_class) == ("none", "extreme")
    raised = [[one.reading.rule for one in found.findings if one.reading.raises] for found in (held, plain)]
    assert raised[0] == ["doubtful value"] and "dry quarter" in raised[1]
    assert "“extreme drought” with it, and “no drought” without it" in held.findings[0].reading.consequences[1]


def test_no_drought_is_announced_on_the_guess_that_replaces_a_doubtfully_high_value():
    table = monthly_table()[:"2010-02"]
    table.iloc[-1, 0] *= 30
    record, basin = make_record(table), Basin(id="a", models=["climatology"], drought={"ssi_months": 1})
    drought = assess(basin, record, Forecaster(record).forecast("climatology", record.issue)).drought
    assert drought.drought_class == "none" and "the state may be “moderate drought”" in drought.notes[-1]
