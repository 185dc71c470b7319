import json

import pytest

from caudal import Reservoir, forecast_inflow, reservoir_risk
from tests.rivers import daily_table
from tests.systems import system_table

TABLE = system_table(1, 15).set_axis(["inflow_hm3"], axis=1).loc[:"1985-03"].assign(storage_hm3=40.0)
CONFIG = """
[[basin]]
id = "plain"

[[basin]]
id = "dam"
year_start = 1

[basin.reservoir]
capacity_hm3 = 90
reserve_hm3 = 20
environmental_flow_hm3 = 1
demand = [{ name = "town", monthly_hm3 = 9 }]
"""


@pytest.fixture
def risk(command, tmp_path):
    TABLE.to_csv(tmp_path / "river.csv")
    (tmp_path / "caudal.toml").write_text(CONFIG)
    return lambda line: command("risk", "river.csv", "--model", "climatology", *line.split())


def test_json_holds_the_librarys_risk_as_planned_and_with_an_extra_demand(risk):
    document = json.loads(risk("--capacity-hm3 90 --demand town=9 --extra-demand-hm3 2 --json").stdout)
    reservoir = Reservoir(capacity_hm3=90, demand=[{"name": "town", "monthly_hm3": 9}])
    forecast = forecast_inflow(TABLE, model="climatology")
    for found, extra in ((document, 0), (document["what_if"], 2)):
        expected = reservoir_risk(TABLE, forecast, reservoir, extra_demand_hm3=extra)
        assert found["forecast"] == expected.model_dump(mode="json")
        assert found["scenarios"]["storage_p50_hm3"][0] == pytest.approx(expected.storage_p50_hm3[0], rel=0.02)
        assert len(found["scenarios"]["storage_p50_hm3"]) == 60
    assert document["storage_is"] == "observed"


def test_the_tables_answer_the_april_question(risk):
    shown = risk("--capacity-hm3 90 --reserve-hm3 20 --demand [bold]town=9 --extra-demand-hm3 2").stdout
    for part in (
        "In store: 40.0 of 90.0 (observed).",
        "Deficits from 1985-04 to 1985-09",
        "Chance of ending 1985-09 under the reserve of 20.0",
        "Largest allocation to 1985-09 at 90% reliability",
        "Storage at the end of each year, in 200 scenarios",
        "Chance that [bold]town is short by 1990-03",
    ):
        assert part in shown


def test_a_what_if_may_cut_a_use_and_change_the_reserve_and_the_storage(risk):
    line = "--capacity-hm3 90 --reserve-hm3 20 --demand town=90 --scenario-months 0 --json"
    document = json.loads(risk(f"{line} --change town=-10% --what-if-reserve-hm3 10 --what-if-storage-hm3 45").stdout)
    plan, changed = document["promises"][2], document["what_if"]["forecast"]["promises"][2]
    assert (plan["use"], plan["reliability"], plan["demand_hm3"], changed["demand_hm3"]) == ("town", 0.9, 540, 486)
    assert plan["volume_hm3"] < changed["volume_hm3"] <= plan["volume_hm3"] + 15.01


def test_a_record_that_ends_in_mid_month_starts_from_its_last_storage(risk, tmp_path):
    days = daily_table(12)[:"1992-04-18"].assign(storage_hm3=40.0)
    days.iloc[-1, -1] = 44
    days.to_csv(tmp_path / "river.csv")
    found = json.loads(risk("--capacity-hm3 90 --demand town=3 --json").stdout)
    for ensemble in (found["forecast"], found["scenarios"]):
        assert (ensemble["as_of"], ensemble["initial_storage_hm3"]) == ("1992-04-18", 44)
        assert ensemble["promises"][0]["demand_hm3"] == pytest.approx(3 * 5.4)


def test_options_override_the_configured_reservoir(risk):
    line = "--config caudal.toml --storage-hm3 70 --environmental-flow-m3s 1 --scenario-months 0 --json"
    document = json.loads(risk(line).stdout)
    found = document["forecast"]
    assert (found["initial_storage_hm3"], found["year_end"], document["scenarios"]) == (70, "1985-12", None)
    assert [one["demand_hm3"] for one in found["deficits"]] == pytest.approx([275 * 0.0864, 81])


def test_a_past_month_starts_from_the_storage_of_its_time(risk, tmp_path):
    TABLE.assign(storage_hm3=range(len(TABLE))).to_csv(tmp_path / "river.csv")
    document = json.loads(risk("--capacity-hm3 200 --issue 1984-04 --json").stdout)
    assert document["scenarios"]["start"] == "1984-04" and document["forecast"]["initial_storage_hm3"] == 161


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "give --capacity-hm3, or a --config"),
        ("--config caudal.toml --basin other", "choose a basin with --basin, among dam"),
        ("--basin dam", "add --config"),
        ("--capacity-hm3 90 --demand 9", "write it as NAME=VALUE"),
        ("--capacity-hm3 90 --demand town=2,5", "give one volume of zero or more, or twelve"),
        ("--capacity-hm3 90 --storage-hm3 95", "cannot be more than capacity_hm3"),
        ("--capacity-hm3 90 --reliability 90", "such as 0.9 for 90%"),
        ("--capacity-hm3 90 --issue 1990-01", "the issue month can be from 1970-11 to 1985-04"),
    ],
)
def test_a_mistake_is_one_line(risk, line, message):
    failed = risk(line)
    assert failed.returncode == 1 and message in failed.stderr and failed.stderr.count("\n") == 1


def test_an_unknown_storage_is_asked_for(risk, tmp_path):
    TABLE[["inflow_hm3"]].to_csv(tmp_path / "river.csv")
    assert "no storage_hm3 for the end of 1985-03; give --storage-hm3" in risk("--capacity-hm3 90").stderr
