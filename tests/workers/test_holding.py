"""No wrong number reaches a decision unannounced: held files, withdrawn runs, ages and stated storages."""

import datetime as dt
import json

import numpy as np
import pytest

from caudal import CaudalError
from caudal.core.months import as_month
from db import held, review, runs
from db.assessments import present_run
from db.known import present_record
from db.tables import AssessmentRow, BasinRow, CorrectionRow, HeldRow, RunRow
from service.monitoring.metrics import DatabaseCollector
from service.monitoring.status import job_problems, service_status
from tests.harness.basins import RiverFile
from tests.harness.inline import QUICK, configure
from tests.service.live_web import one_database


def stored_flows(desk):
    return desk.read(present_record, "a").by_month["inflow_hm3"].tolist()


def metric(desk, name):
    (family,) = (one for one in DatabaseCollector(desk.database, {}).collect() if one.name == f"caudal_{name}")
    return {tuple(sample.labels.values()): sample.value for sample in family.samples}


def problems(desk, task):
    return [problem.reason for problem in desk.read(service_status, {}).problems if problem.task == task]


@pytest.fixture
def swapped(desk):
    """Another basin's file has taken the place of this one's."""
    desk.start()
    desk.own, desk.river = desk.river, RiverFile(desk.river.path, seed=1)
    desk.append(9)
    return desk


def test_another_basins_file_is_held_until_it_is_accepted(swapped):
    assert (stored_flows(swapped), len(swapped.all(RunRow))) == (swapped.own.flows.tolist(), 1)
    (problem,) = swapped.read(job_problems)
    assert (problem.state, problem.basins) == ("held", ("a",))
    assert "change 144 stored values" in problem.reason and "caudal held --accept 1" in problem.reason
    assert metric(swapped, "held_files") == {("a", "file a.csv"): 1}
    swapped.write(held.accept, 1, "Inés")
    assert stored_flows(swapped) == swapped.river.flows.tolist()
    assert (swapped.read(job_problems), swapped.read(present_run, "a").issue) == ([], swapped.river.issue)
    assert [(row.decision, row.decided_by) for row in swapped.read(held.decided)] == [("accepted", "Inés")]
    with pytest.raises(CaudalError, match="no file is held under the number 1"):
        swapped.write(held.accept, 1)


@one_database
def test_a_dropped_file_stays_out_even_as_it_grows_and_the_right_one_ends_the_hold(
    swapped, command, database_url, monkeypatch
):
    monkeypatch.setenv("CAUDAL_DATABASE_URL", database_url)
    assert [row["id"] for row in json.loads(command("held", "--json").stdout)] == [1]
    assert "Dropped file a.csv" in command("held", "--drop", 1).stdout
    swapped.work()
    assert "No file is held" in command("held").stdout
    swapped.append(8)
    assert (stored_flows(swapped), len(swapped.read(held.waiting))) == (swapped.own.flows.tolist(), 1)
    swapped.river = swapped.own
    swapped.append(7)
    assert stored_flows(swapped) == swapped.own.flows.tolist()
    assert swapped.all(HeldRow.decision) == ["dropped", "replaced"]


@one_database
@pytest.mark.parametrize(
    ("months", "factor", "is_held"), [(24, 1.5, False), (25, 1.5, True), (144, 1.01, False), (144, 1.05, True)]
)
def test_an_ordinary_revision_is_not_held(desk, months, factor, is_held):
    desk.start()
    desk.river.flows.iloc[-months:] *= factor
    desk.append(9)
    assert bool(desk.read(held.waiting)) == is_held


@one_database
def test_a_change_of_reading_settings_rewrites_the_history_once(desk):
    desk.river.flows.to_frame("inflow_hm3").assign(other=desk.river.flows * 2).to_csv(desk.river.path)
    desk.start()
    source = 'source = [{ kind = "file", path = "a.csv", columns = { other = "inflow_hm3", inflow_hm3 = "ignore" } }]'
    configure(desk.database, desk.folder, f'[[basin]]\nid = "a"\n{QUICK}\n{source}')
    desk.work()
    assert stored_flows(desk) == (desk.river.flows * 2).tolist()
    desk.river.flows.to_frame().assign(other=desk.river.flows).to_csv(desk.river.path)
    desk.work()
    assert len(desk.read(held.waiting)) == 1


@one_database
def test_a_run_leaves_the_history_with_the_month_that_brought_it_and_comes_back_with_it(desk):
    desk.start()
    first, day = desk.river.issue, as_month(desk.river.issue).start_time.date()
    desk.append(99)
    desk.write(review.review_value, "a", "inflow_hm3", "month", day, "exclude")
    assert desk.read(runs.standing_runs, "a") == {first: 1}
    desk.write(review.review_value, "a", "inflow_hm3", "month", day, "undo")
    assert desk.read(runs.standing_runs, "a") == {first: 1, desk.river.issue: 2}


@one_database
def test_a_doubtful_value_is_kept_with_its_run_until_it_is_confirmed_and_no_longer_than_it_stays(desk):
    desk.start()
    day = as_month(desk.river.issue).start_time.date()
    desk.append(150)
    assert [one["value"] for one in desk.all(RunRow.headline)[-1]["suspect"]] == [150]
    desk.write(review.review_value, "a", "inflow_hm3", "month", day, "confirm", None, "", "Inés")
    assert [headline["suspect"] for headline in desk.all(RunRow.headline)] == [[], []]
    assert [(row.by, row.value) for row in desk.all(CorrectionRow)] == [("Inés", 150)]
    desk.river.revise(-1, 160)
    desk.work()
    assert metric(desk, "suspect_values") == {("a",): 1}


@one_database
def test_an_undated_storage_counts_from_when_it_was_first_loaded(desk):
    dam = 'reservoir = {{ capacity_hm3 = 50, storage_hm3 = {}, demand = [{{ name = "town", monthly_hm3 = 9 }}] }}'
    desk.start(dam.format(20))
    assert desk.all(BasinRow.storage_date) == [as_month(desk.river.issue).start_time.date() - dt.timedelta(1)]
    desk.append(9)
    desk.start(dam.format(20), 'name = "Renamed"')
    (row,) = desk.all(AssessmentRow)
    assert (row.risk, row.scenario_risk) == (None, None)
    assert "give the present one" in row.notes[0]
    desk.start(dam.format(30))
    assert desk.all(AssessmentRow.risk)[0]["initial_storage_hm3"] == 30


@one_database
def test_rain_that_has_stopped_is_late_but_snow_out_of_its_season_is_not(desk):
    flows = RiverFile(desk.river.path, months_ago=0).flows
    table = flows.to_frame().assign(precip_mm=flows * 5, temp_c=12.0, swe_mm=flows * 20)
    table.iloc[-14:, 1] = np.nan
    table.loc[table.index.month.isin(table.index.month[-6:]), "swe_mm"] = np.nan
    table.to_csv(desk.river.path)
    desk.start("stale_after_days = 45")
    (reason,) = problems(desk, "data")
    assert "no precip_mm after" in reason
    assert [labels for labels, late in metric(desk, "variable_late").items() if late] == [("a", "precip_mm")]
    assert metric(desk, "variable_age_seconds")["a", "precip_mm"] > 14 * 30 * 86400
    desk.start("stale_after_days = 45", 'unwatched = ["precip_mm"]')
    assert problems(desk, "data") == []


@one_database
def test_a_record_too_short_for_scenarios_is_a_note(desk):
    desk.river = RiverFile(desk.river.path, years=4)
    desk.start()
    assert desk.read(job_problems) == []
    assert "years" in desk.read(service_status, {}).notes["a"][0]
