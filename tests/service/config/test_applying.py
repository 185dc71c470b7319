"""Systems of caudal.toml, and the basins made in the browser beside them."""

from contextlib import closing

import numpy as np
import pytest

from caudal import CaudalError
from caudal.basin import Basin
from caudal.observations import Observations
from db import backup
from db.alerts import OPEN
from db.assessments import assessed_record, present_run
from db.basins import active_basins, basin_of, push_observations, put_setting
from db.database import Database, now
from db.known import record_of_run
from db.tables import AlertRow, BasinRow, RunRow, SystemRow
from service.config.applying import retire_browser_basin, save_browser_basin
from service.config.export import as_toml
from service.monitoring.status import job_problems, service_status
from tests.harness.basins import RiverFile
from tests.harness.inline import QUICK, basin_toml, configure
from tests.service.live_web import one_database

WATCHED = Basin.model_validate(
    {
        "id": "web",
        "name": 'Río "Frío"',
        "models": ["climatology"],
        "season": "apr-jul",
        "alert": [{"name": "always", "below_hm3": 999}],
        "reservoir": {"capacity_hm3": 50, "storage_hm3": 20, "demand": [{"name": "town", "monthly_hm3": 9}]},
    }
)


@pytest.fixture
def watching(desk):
    desk.start()
    flows = desk.river.flows
    months = flows.index.to_timestamp().to_numpy().astype("datetime64[D]")

    def watch(session):
        save_browser_basin(session, WATCHED, "Inés")
        push_observations(session, "web", [Observations("inflow_hm3", "month", months, flows.to_numpy())])

    desk.write(watch)
    return desk


def test_a_basin_made_in_the_browser_survives_apply_and_a_backup(watching):
    alerts = watching.all(AlertRow.id, AlertRow.basin_id == "web", OPEN)
    assert alerts and watching.start("seed = 1").retired == []
    assert watching.all(AlertRow.id, AlertRow.basin_id == "web", OPEN) == alerts
    backup.back_up(watching.database, watching.folder / "backup.zip")
    with closing(Database(f"sqlite:///{watching.folder / 'restored.db'}")) as watching.database:
        backup.restore(watching.database, watching.folder / "backup.zip")
        configure(watching.database, watching.folder, "basin = []")
        assert [(row.id, row.saved_by) for row in watching.read(active_basins)] == [("web", "Inés")]
        watching.write(save_browser_basin, WATCHED.model_copy(update={"seed": 2}))
        assert watching.read(present_run, "web").seed == 2
        watching.write(retire_browser_basin, "web")
        assert (watching.read(active_basins), watching.all(AlertRow, OPEN)) == ([], [])


@one_database
def test_its_exported_table_is_taken_over_by_the_file_with_nothing_lost(watching):
    before = watching.read(present_run, "web").id, basin_of(watching.all(BasinRow, BasinRow.id == "web")[0])
    applied = watching.start(more=watching.read(as_toml))
    (row,) = watching.all(BasinRow, BasinRow.id == "web")
    assert (watching.read(present_run, "web").id, basin_of(row)) == before
    assert "takes it over" in applied.warnings[0] and watching.read(as_toml) == ""
    for change in (lambda session: save_browser_basin(session, WATCHED), lambda s: retire_browser_basin(s, "web")):
        with pytest.raises(CaudalError, match="belongs to a basin of"):
            watching.write(change)


@one_database
def test_it_cannot_join_a_system_by_the_chance_of_its_id(desk):
    configure(desk.database, desk.folder, basin_toml("a", 'system = "web"'))
    with pytest.raises(CaudalError, match="is that of a system"):
        desk.write(save_browser_basin, WATCHED)


def test_a_lower_basin_is_forecast_from_its_own_inflow_and_follows_the_release_above(desk):
    above = RiverFile(desk.folder / "up.csv", seed=1).flows.to_frame().assign(release_hm3=2.0)
    above.to_csv(desk.folder / "up.csv")
    dam = 'reservoir = { capacity_hm3 = 50, storage_hm3 = 20, flows_to = "a" }'
    more = basin_toml("up", QUICK, 'system = "s"', dam) + '[[system]]\nid = "s"\nreserve_hm3 = 25\n'
    lower = "reservoir = { capacity_hm3 = 30, storage_hm3 = 10 }"
    desk.start('system = "s"', "inflow_includes_upstream = true", lower, more=more)
    assert (desk.read(job_problems), desk.all(SystemRow.settings)) == ([], [{"id": "s", "reserve_hm3": 25}])
    first, own = desk.read(present_run, "a").id, desk.river.flows.to_numpy() - 2
    above.iloc[-1, 1] = 3
    above.to_csv(desk.folder / "up.csv")
    desk.work()
    seen = desk.read(assessed_record, Basin(id="a")).flow_hm3
    assert seen - own == pytest.approx(np.append(np.zeros(len(own) - 1), -1))
    assert desk.read(lambda session: record_of_run(session, session.get(RunRow, first))).flow_hm3 == pytest.approx(own)


@one_database
def test_a_broken_edit_shows_until_a_good_one_is_applied(desk):
    desk.start()
    desk.write(put_setting, "config_error", {"error": "caudal.toml: no such setting", "at": now().isoformat()})
    assert "no such setting" in next(p.reason for p in desk.read(service_status, {}).problems if p.task == "config")
    desk.start()
    assert "config" not in [problem.task for problem in desk.read(service_status, {}).problems]
