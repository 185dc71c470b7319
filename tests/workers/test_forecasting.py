import datetime as dt

import numpy as np
import pytest
from sqlalchemy import select, update

from caudal.basin import Basin, Outlook
from caudal.core.months import as_month
from caudal.forecast.forecaster import Forecaster
from caudal.forecast.methods.climatology import Climatology
from caudal.forecast.methods.gamma import Gamma
from caudal.observations import Observations
from db import basins, corrections, jobs, known, observations, runs
from db.assessments import present_recession, present_run
from db.tables import (
    AssessmentRow,
    FitRow,
    ForecastRow,
    JobRow,
    ObservationRow,
    RunRow,
    ScenarioRow,
    ScoreRow,
    SourceRow,
)
from ingest import read_record
from service.monitoring.status import job_problems
from tests.harness.basins import RiverFile
from tests.harness.inline import QUICK, basin_toml, configure
from tests.rivers import daily_table

A = Basin(id="a")


def stored_flows(desk):
    return desk.read(observations.load, "a").assemble(A).record.by_month["inflow_hm3"]


def early_in_the_year(desk):
    return f"year_start = {(as_month(desk.river.issue) - 2).month}"


def test_the_service_issues_what_the_library_does(desk):
    desk.start('models = ["gamma", "climatology", "baseflow"]', early_in_the_year(desk))
    (run,) = desk.all(RunRow)
    assert run.model == "gamma"
    expected = Forecaster(read_record(desk.river.path, year_start=(as_month(run.issue) - 2).month)).forecast(
        "gamma", run.issue
    )
    assert desk.read(runs.load_forecast, run, "gamma").traces_hm3 == pytest.approx(expected.traces_hm3, rel=1e-6)
    stored = desk.all(ForecastRow.percentiles, ForecastRow.model == "gamma")[0]
    assert stored["cumulative"]["p10"] == pytest.approx(expected.cumulative().p10.tolist(), rel=1e-6)
    assert "rain" in run.left_out["baseflow"]


def test_only_changed_values_are_stored_and_an_old_run_can_still_see_its_own(desk):
    desk.start()
    original = desk.river.flows.to_numpy().copy()
    desk.river.revise(5, 7.25)
    desk.append(8.5)
    assert desk.all(ObservationRow.value, ObservationRow.revision == 2) == [7.25, 8.5]
    seen = desk.read(observations.load_as_of, "a", desk.all(RunRow.inputs)[0]).assemble(A).record
    assert seen.by_month["inflow_hm3"].tolist() == original.tolist()


def test_a_value_revised_back_brings_its_run_back_without_computing(desk, monkeypatch):
    desk.start()
    original = desk.river.flows.iloc[5]
    desk.river.revise(5, 7.25)
    desk.work()
    monkeypatch.setattr(Climatology, "sample", None)
    desk.river.revise(5, original)
    desk.work()
    assert desk.read(job_problems) == []
    assert desk.all(AssessmentRow.run_id) == desk.all(RunRow.id)[:1]
    assert len(desk.all(ScenarioRow)) == 2


def test_a_monthly_update_uses_the_stored_fit(desk, monkeypatch):
    desk.start('models = ["gamma"]', early_in_the_year(desk))
    monkeypatch.setattr(Gamma, "fit", None)
    desk.append(9)
    assert desk.read(present_run, "a").issue == desk.river.issue


def test_a_stored_fit_that_cannot_be_read_is_made_again_and_replaced(desk):
    desk.start('models = ["gamma"]', early_in_the_year(desk))
    fits = desk.all(FitRow.fit)
    desk.write(lambda session: session.execute(update(FitRow).values(fit='{"of": "another version"}')))
    desk.append(9)
    assert (desk.read(present_run, "a").issue, desk.all(FitRow.fit)) == (desk.river.issue, fits)


def test_a_new_name_or_rule_makes_no_new_run_but_a_new_seed_does(desk):
    desk.start()
    desk.start('name = "Other"', 'alert = [{ name = "high", below_hm3 = 999 }]')
    assert len(desk.all(RunRow)) == 1
    assert desk.all(AssessmentRow.rules)[0]["readings"][0]["probability"] == 1
    desk.start("seed = 1")
    assert len(desk.all(RunRow)) == 2


@pytest.mark.parametrize("content", ["", "<html>Service unavailable</html>\n", "date,inflow_hm3\n"])
def test_a_broken_file_erases_nothing_and_is_read_again_once_mended(desk, content):
    desk.start()
    desk.river.path.write_text(content)
    desk.work()
    (problem,) = desk.read(job_problems)
    assert (problem.basins, problem.subject) == (("a",), "file a.csv")
    assert stored_flows(desk).tolist() == desk.river.flows.tolist()
    desk.append(9)
    assert (desk.read(job_problems), len(desk.all(RunRow))) == ([], 2)


def test_a_bad_basin_stops_neither_the_others_nor_its_system(desk):
    RiverFile(desk.folder / "short.csv", years=1)
    desk.start('system = "s"', more=basin_toml("absent", 'system = "s"') + basin_toml("short", QUICK, 'system = "s"'))
    assert desk.all(RunRow.basin_id) == ["a"]
    assert desk.all(ScenarioRow.about)[0]["sites"] == ["a"]
    reasons = {(problem.task, *problem.basins): problem.reason for problem in desk.read(job_problems)}
    assert "absent.csv" in reasons["pull", "absent"]
    assert "in 3 years" in reasons["forecast", "short"]


def test_a_correction_survives_the_next_pull_and_outranks_a_pushed_value(desk):
    desk.start()
    day = desk.river.flows.index[5].start_time.date()
    pushed = Observations("inflow_hm3", "month", np.array([day], "datetime64[D]"), np.array([3.0]))
    assert desk.write(basins.push_observations, "a", [pushed]) == 1
    assert stored_flows(desk)[5] == 3
    desk.write(corrections.correct, "a", "inflow_hm3", "month", day, "exclude")
    desk.river.revise(5, 99)
    desk.append(9)
    assert np.isnan(stored_flows(desk)[5])
    desk.write(corrections.correct, "a", "inflow_hm3", "month", day, "undo")
    assert stored_flows(desk)[5] == 3


def test_a_mistyped_row_is_pointed_out_and_gone_after_a_reread(desk):
    desk.start()
    desk.river.path.write_text(desk.river.path.read_text() + f"{as_month(desk.river.issue) + 5},3\n")
    desk.work()
    mistaken = desk.read(present_run, "a")
    desk.append(9)
    assert "no longer in the source" in desk.all(SourceRow.notes)[0][-1]
    assert desk.write(basins.reread, "a") == "file a.csv"
    assert desk.read(present_run, "a").issue == desk.river.issue < mistaken.issue
    inputs = desk.all(RunRow.inputs, RunRow.id == mistaken.id)[0]
    assert desk.read(observations.load_as_of, "a", inputs).assemble(A).record.by_month["inflow_hm3"][-1] == 3
    assert (desk.start().warnings, desk.read(job_problems)) == ([], [])


def test_a_renamed_file_is_warned_of_and_keeps_its_history_under_its_old_name(desk):
    desk.start()
    desk.river.flows[-24:].to_csv(desk.folder / "b.csv")
    renamed = (desk.folder / "caudal.toml").read_text().replace('path = "a.csv"', 'path = "b.csv"')
    assert 'give the new source name = "a.csv"' in configure(desk.database, desk.folder, renamed).warnings[0]
    configure(desk.database, desk.folder, renamed.replace('path = "b.csv"', 'path = "b.csv", name = "a.csv"'))
    desk.work()
    assert stored_flows(desk).tolist() == desk.river.flows.tolist()
    assert not any("no longer" in note for note in desk.all(SourceRow.notes)[0])


def test_an_outlook_moves_the_forecast(desk):
    desk.start()
    desk.write(basins.set_outlook, "a", Outlook(issue=desk.river.issue, dry=1, normal=0, wet=0))
    neutral, dry = (stored["cumulative"]["mean"][2] for stored in desk.all(ForecastRow.percentiles))
    assert dry < 0.95 * neutral


def test_a_retired_basin_keeps_its_data_and_comes_back_with_it(desk):
    RiverFile(desk.folder / "b.csv", seed=1)
    desk.start(more=basin_toml("b", QUICK))
    assert desk.start().retired == ["b"]
    assert "b" not in desk.all(JobRow.subject)
    assert desk.start(more=basin_toml("b", QUICK)).added == ["b"]
    assert sorted(desk.all(RunRow.basin_id)) == ["a", "b"]


def test_the_recession_is_issued_as_soon_as_its_window_closes(desk):
    days = daily_table(years=20)
    starts = []
    for last_day in ("2000-04-13", "2000-04-14"):
        days[:last_day].to_csv(desk.river.path)
        desk.start("lowflow = { splits = 20 }")
        recession = desk.read(present_recession, "a")
        starts.append(recession and recession.start)
    assert starts[0] != starts[1] == dt.date(2000, 4, 15)
    assert desk.all(RunRow.known_days) == [0, 13, 14]


def test_earlier_forecasts_are_scored_as_their_months_arrive_and_again_when_revised(desk):
    desk.start("replay_months = 3")
    assert desk.all(RunRow.replayed) == [True, True, True, False]
    assert desk.all(ScoreRow.observed_hm3)[:2] == pytest.approx(
        [desk.river.flows.iloc[-3], desk.river.flows.iloc[-3:].sum()]
    )
    desk.river.revise(-1, 40)
    desk.work()
    last = desk.all(ScoreRow)[-1]
    assert (last.observed_hm3, last.inside) == (40, False)
    assert [(one["months"], one["cases"]) for one in desk.all(AssessmentRow.live_skill)[0]] == [(1, 3), (3, 1)]


def test_retention_removes_only_old_traces_and_scenarios(desk):
    desk.start()
    desk.append(0.5, 9)
    kept = (ObservationRow.value, ForecastRow.percentiles, ScoreRow.crps_hm3, ScenarioRow.about)
    before = [desk.all(column) for column in kept]
    desk.start(top="retention_days = 1")
    assert all(desk.all(ForecastRow.traces))
    desk.start(top="retention_days = 0")
    assert [bool(traces) for traces in desk.all(ForecastRow.traces)] == [False, False, True]
    assert [bool(flows) for flows in desk.all(ScenarioRow.flows)] == [False, False, True]
    assert [desk.all(column) for column in kept] == before


def test_a_reservoirs_risk_is_stored_for_the_traces_and_for_the_scenarios(desk):
    desk.start('reservoir = { capacity_hm3 = 50, storage_hm3 = 20, demand = [{ name = "town", monthly_hm3 = 12 }] }')
    (row,) = desk.all(AssessmentRow)
    assert row.risk.keys() == row.scenario_risk.keys()
    assert "stated in the configuration" in row.notes[0]


def test_a_portal_that_has_not_answered_yet_holds_up_no_file_and_fails_no_forecast(desk, monkeypatch):
    monkeypatch.setattr(known, "WAIT_FOR_PORTAL", dt.timedelta(0))
    portal = '{ kind = "http", url = "http://127.0.0.1:9/never-asked.csv" }'
    both = f'[[basin]]\nid = "a"\n{QUICK}\nsource = [{{ kind = "file", path = "a.csv" }}, {portal}]\n'
    configure(desk.database, desk.folder, f'{both}[[basin]]\nid = "b"\nsource = [{portal}]\n')
    with desk.database.write() as session:
        for source in session.scalars(select(SourceRow.id).filter_by(kind="http")).all():
            jobs.claim(session, session.scalar(select(JobRow.id).filter_by(kind="pull", subject=str(source))))
    desk.work()
    assert (desk.all(RunRow.basin_id), desk.read(job_problems)) == (["a"], [])
