"""The days of the month under way, through the service."""

import datetime as dt

import numpy as np
import pytest

from caudal.forecast.forecaster import Forecaster
from caudal.record.weather import WeatherForecasts
from db import basins, review, runs, weather
from db.assessments import present_run
from db.known import record_of_run
from db.tables import AssessmentRow, ForecastRow, HeldRow, RunRow, ScenarioRow, ScoreRow, UpdateScoreRow, WeatherRow
from ingest import read_record
from tests.harness.basins import DailyFile
from tests.rivers import weather_table
from tests.service.live_web import one_database

QUICK_RECESSION = "lowflow = { splits = 20 }"
DAM = 'reservoir = { capacity_hm3 = 500, storage_hm3 = 100, demand = [{ name = "town", monthly_hm3 = 12 }] }'


@pytest.fixture
def daily(desk):
    desk.river = DailyFile(desk.river.path)
    return desk


def arrive(desk, *days, **options):
    for day in days:
        desk.river.reach(day, **options)
        desk.work()


def test_each_day_updates_the_forecast_and_only_the_1st_and_the_latest_stay_whole(daily):
    daily.start('models = ["climatology", "gamma"]', QUICK_RECESSION)
    arrive(daily, "1992-02-01", "1992-02-02", "1992-02-03")
    assert daily.all(RunRow.known_days) == [0, 1, 2, 3]
    run = daily.read(present_run, "a")
    flowed = daily.river.days.inflow_hm3["1992-02-01":"1992-02-03"].sum()
    assert (run.as_of, run.so_far_hm3) == (dt.date(1992, 2, 3), pytest.approx(flowed))
    stored = daily.read(runs.load_forecast, run)
    expected = Forecaster(read_record(daily.river.path)).forecast("climatology", "1992-02")
    assert stored.traces_hm3 == pytest.approx(expected.traces_hm3, rel=1e-6)
    assert (stored.so_far_days, stored.so_far_hm3) == (3, expected.so_far_hm3)
    assert [headline["so_far_days"] for headline in daily.all(RunRow.headline)] == [0, 1, 2, 3]
    kept = [(row.run_id, row.model) for row in daily.all(ForecastRow)]
    assert kept == [
        (1, "climatology"),
        (1, "gamma"),
        (2, "climatology"),
        (3, "climatology"),
        (4, "climatology"),
        (4, "gamma"),
    ]
    assert [bool(traces) for traces in daily.all(ForecastRow.traces)] == [True, True, False, False, True, True]
    assert [bool(flows) for flows in daily.all(ScenarioRow.flows)] == [False, False, False, True]
    assert daily.read(runs.standing_runs, "a") == {"1992-02": 1}
    assert [one and one["previous_as_of"] for one in daily.all(RunRow.movement)] == [
        None,
        "1992-01-31",
        "1992-02-01",
        "1992-02-02",
    ]


def test_the_1st_is_scored_as_ever_even_if_no_data_came_that_day_and_updates_apart(daily):
    daily.river.reach("1992-02-04")
    daily.start(QUICK_RECESSION)
    arrive(daily, "1992-02-09", "1992-02-18", "1992-03-02")
    days = dict(zip(daily.all(RunRow.id), daily.all(RunRow.known_days), strict=True))
    (score,) = daily.all(ScoreRow)
    assert (days[score.run_id], score.observed_hm3) == (0, pytest.approx(daily.river.days.inflow_hm3["1992-02"].sum()))
    assert [days[row.run_id] for row in daily.all(UpdateScoreRow)] == [9, 18]
    (row,) = daily.all(AssessmentRow)
    assert (row.live_skill[0]["cases"], row.update_skill[0]["cases"]) == (1, 2)
    assert [len(one["monthly"]) for one in daily.all(ForecastRow.percentiles)[:4]] == [20, 10, 20, 20]
    assert [bool(one) for one in daily.all(RunRow.assessment, RunRow.known_days > 0)] == [False, False, True, False]
    assert daily.all(UpdateScoreRow)[-1].climatology_crps_hm3 != score.climatology_crps_hm3


@one_database
def test_rain_that_lags_remakes_the_forecast_of_the_1st_without_keeping_each(daily):
    daily.river.reach("1992-01-31", rain_lag_days=2)
    daily.start(QUICK_RECESSION)
    arrive(daily, "1992-02-01", "1992-02-02", "1992-02-03", rain_lag_days=2)
    firsts = daily.all(RunRow, RunRow.known_days == 0)
    assert [run.thinned for run in firsts] == [True, True, False]
    assert daily.read(runs.standing_runs, "a") == {"1992-02": firsts[-1].id}


def test_days_that_are_taken_back_withdraw_their_update_and_bring_back_the_one_before(daily):
    daily.start(QUICK_RECESSION)
    arrive(daily, "1992-02-01", "1992-02-02")
    daily.river.reach("1992-02-01")
    daily.write(basins.reread, "a")
    run = daily.read(present_run, "a")
    assert (run.id, daily.read(runs.load_forecast, run).so_far_days) == (2, 1)
    assert daily.read(runs.standing_updates, "a") == {("1992-02", 1): 2}


@one_database
def test_the_risk_starts_from_the_latest_storage(daily):
    daily.start(QUICK_RECESSION, DAM)
    arrive(daily, "1992-02-05")
    assert daily.all(AssessmentRow.risk)[0]["initial_storage_hm3"] == 100
    daily.write(review.enter_storage, "a", 40.0, dt.date(1992, 2, 7), "Inés")
    (row,) = daily.all(AssessmentRow)
    assert row.risk["initial_storage_hm3"] == row.scenario_risk["initial_storage_hm3"] == 40


def test_weather_forecasts_are_archived_and_each_run_is_rebuilt_with_those_that_it_saw(daily):
    daily.river.reach("1992-02-10")
    daily.start(QUICK_RECESSION)

    def push(*days, seed=0):
        forecasts = WeatherForecasts.from_table(weather_table(daily.river.days, days, members=2, days=3, seed=seed))
        return daily.write(basins.push_weather, "a", forecasts.forecasts)

    issued = ("1992-01-30", "1992-02-01", "1992-02-09", "1992-02-11", "1992-02-12")
    assert (push(*issued), push(*issued)) == (5, 0)
    earlier = daily.read(present_run, "a")
    assert push("1992-02-11", seed=1) == 1
    seen = [
        daily.read(lambda session, run=run: record_of_run(session, session.get(RunRow, run.id))).weather
        for run in (earlier, daily.read(present_run, "a"))
    ]
    assert [[str(one.issued) for one in archive] for archive in seen] == [["1992-02-01", "1992-02-11"]] * 2
    assert not np.array_equal(seen[0].forecasts[-1].temp_c, seen[1].forecasts[-1].temp_c)
    assert len(daily.all(WeatherRow)) == 6
    assert daily.read(weather.archive_summary, "a") == (5, dt.date(1992, 2, 12), 2, "api")
    push("1992-02-20")
    assert "is not used yet" in daily.all(AssessmentRow.notes)[0][-1]


@one_database
def test_days_added_to_a_held_file_are_held_with_it(daily):
    daily.start(QUICK_RECESSION)
    daily.river.days *= 2
    daily.river.reach("1992-02-01")
    daily.work()
    arrive(daily, "1992-02-02")
    assert (daily.all(RunRow.known_days), daily.all(HeldRow.decision)) == ([0], ["replaced", None])


@one_database
def test_a_superseded_update_is_still_reproduced(daily, command, database_url, monkeypatch):
    monkeypatch.setenv("CAUDAL_DATABASE_URL", database_url)
    daily.start(QUICK_RECESSION)
    arrive(daily, "1992-02-20")
    daily.river.days.loc["1992-02-03", "inflow_hm3"] += 30
    arrive(daily, "1992-02-21")
    assert [command("reproduce", run).returncode for run in daily.all(RunRow.id)] == [0, 0, 0]
