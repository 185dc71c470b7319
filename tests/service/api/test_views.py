import datetime as dt

import pytest

from db.database import now
from db.retention import prune_some
from tests.harness.basins import RiverFile
from tests.harness.inline import QUICK, basin_toml
from tests.service.live_web import counted_queries, one_database
from tests.service.valley import copy_basin


@one_database
def test_lists_cost_the_same_queries_for_any_number_of_basins(own_api, desk):
    def queries():
        with counted_queries(desk.database) as statements:
            sizes = [len(own_api.json(path)) for path in ("basins", "alerts", "runs", "sources")]
            own_api.json("status")
        return sizes, len(statements)

    desk.append(0.5)
    few = queries()
    copy_basin(desk.database, "a", 20)
    assert few[0] == [1, 1, 2, 1]
    assert queries() == ([21, 21, 22, 21], few[1])


@one_database
def test_percentiles_outlive_traces(own_api, desk):
    old = own_api.json("basins/a/forecast")
    desk.append(10)
    desk.write(prune_some, now() + dt.timedelta(1))
    assert own_api.json("basins/a/forecast", run=old["run_id"]) == old | {"has_traces": False}
    assert own_api.get("basins/a/export", run=old["run_id"]).ok
    gone = own_api.get("basins/a/export", run=old["run_id"], what="traces")
    assert gone.status_code == 404
    assert "retention" in gone.text


@one_database
def test_a_retired_basin_leaves_the_lists(own_api, desk):
    RiverFile(desk.folder / "b.csv")
    desk.start(more=basin_toml("b", QUICK))
    assert [(one["id"], one["stale"]) for one in own_api.json("basins", order="worst") if one["id"] == "b"] == [
        ("b", True)
    ]
    desk.start()
    assert {one["basin_id"] for one in own_api.json("runs") + own_api.json("sources")} == {"a"}
    assert own_api.get("basins/b/forecast").status_code == 404


@one_database
def test_the_blend_shows_its_members_skill_and_similar_years(live_web, desk):
    desk.start('models = ["blend"]')
    skill = live_web.on(desk.database).json("basins/a/skill")
    assert skill["model"] == "blend"
    assert sum(member["weight"] for member in skill["members"]) == pytest.approx(1, abs=0.01)
    assert {1, 3, 6, 12} <= {span["months"] for span in skill["skill"]}
    assert [len(row) for row in skill["skill_by_season"]["rows"]] == [4] * 12
    year = skill["similar_years"][0]
    assert year["inflow_hm3"] == pytest.approx(desk.river.flows[year["start"] :][:12].sum(), rel=1e-3)


@one_database
def test_a_basin_can_be_fed_by_the_api_alone(own_api, desk):
    desk.start(more=f'[[basin]]\nid = "b"\n{QUICK}')
    assert own_api.get("basins/b/quality").status_code == 404
    rows = [{"date": str(month), "inflow_hm3": flow} for month, flow in desk.river.flows.items()]
    assert own_api.write("POST", "basins/b/observations", rows).ok
    desk.work()
    assert own_api.json("basins/b/forecast")["issue"] == desk.river.issue
