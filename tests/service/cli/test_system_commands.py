import json

import numpy as np
import pandas as pd
import pytest

from tests.service.cascade import LAST_MONTH, SYSTEM, cascade_toml, write_cascade


@pytest.fixture
def own(tmp_path):
    (tmp_path / "caudal.toml").write_text(cascade_toml(), encoding="utf-8")
    return write_cascade(tmp_path)


@pytest.fixture
def caudal(command, own):
    def run(line):
        result = command(*line.split())
        assert result.returncode == 0, result.stderr
        return json.loads(result.stdout) if "--json" in line else result.stdout

    return run


def test_simulate_writes_a_balance_that_closes_on_the_own_inflows(caudal, own, tmp_path):
    first, last = LAST_MONTH - 100, LAST_MONTH - 5
    shown = caudal(f"simulate --config caudal.toml --system carrion --from {first} --to {last} --out run.csv")
    assert "from 165 hm³ in store" in shown and "Firm yield" in shown and "level 1" in shown
    rows = pd.read_csv(tmp_path / "run.csv")
    assert rows.columns.tolist() == ["date", "quantity", "name", "hm3"]
    run, inflow = rows.pivot_table("hm3", "date", ["quantity", "name"]), own[first:last].to_numpy()
    down = run["release"] + run["spill"]
    np.testing.assert_allclose(np.diff(run["storage", "upper"], prepend=70), inflow[:, 0] - down.upper, atol=1e-9)
    gained = inflow[:, 1] + down.upper - down.lower - run["supply"].sum(axis=1)
    np.testing.assert_allclose(np.diff(run["storage", "lower"], prepend=95), gained, atol=1e-9)
    np.testing.assert_allclose(run["supply"] + run["deficit"], np.tile([26, 2], (96, 1)))


def test_simulate_on_synthetic_series_and_from_a_stated_storage(caudal, own, tmp_path):
    found = caudal("simulate --series 5 --years 12 --model ar2 --storage 10 --out run.csv --json")
    town, farms = found["uses"]
    assert town["by_time"] > 0.99 and farms["by_volume"] == pytest.approx((own.mean().sum() - 2) / 26, abs=0.03)
    assert found["firm_yield_hm3"]["p10"] < found["firm_yield_hm3"]["p90"] < 12 * own.mean().sum() * 1.1
    assert pd.read_csv(tmp_path / "run.csv").series.unique().tolist() == [1, 2, 3, 4, 5]


def test_promise_sets_a_what_if_beside_the_plan(caudal):
    found = caudal("promise --change town=-100% --json")
    plan, changed = (
        [one for one in risk["promises"] if one["reliability"] == 0.9] for risk in (found, found["what_if"])
    )
    assert plan[0]["volume_hm3"] == 16 and changed[0]["demand_hm3"] == 0
    assert 0 < plan[1]["volume_hm3"] < changed[1]["volume_hm3"] < 208
    shown = caudal("promise --reserve-hm3 60")
    assert "=farms, at 90%: Promising more would risk the reserve" in shown and "as planned" in shown


def test_replay_counts_the_promises_and_names_the_years_left_out(caudal):
    line = f"replay --month {(LAST_MONTH + 1).month} --from {LAST_MONTH.year - 12}"
    found = caudal(f"{line} --json")
    years = {one["issue"] for one in found["promises"]}
    assert len(years) >= 3 and len(years) + len(found["skipped"]) >= 12 and found["storage_is"] == "observed"
    assert all(one["kept"] for one in found["promises"] if one["method"] == "foresight")
    assert "is left out: " in caudal(f"{line} --simulated-storage")


@pytest.mark.parametrize(
    ("line", "edit", "message"),
    [
        ("simulate --system ebro", None, "choose a system with --system, among carrion"),
        ("simulate --from 1950-01", None, "the longest unbroken record of the system is from"),
        ("simulate --series 3 --from 2020-01", None, "give --from and --to for the record, or --series"),
        ("simulate", ("caudal.toml", "capacity_hm3 = 95", 'capacity_hm3 = 95, flows_to = "upper"'), "in a loop"),
        ("simulate", ("caudal.toml", SYSTEM, SYSTEM.replace('["lower"]', '["lowre"]')), 'names "lowre"'),
        ("simulate", ("upper.csv", "release_hm3", "precip_mm"), 'add release_hm3 to the record of "upper"'),
        ("simulate --out upper.csv", None, "that is the record being read"),
        ("promise --change town=half", None, "is not a change"),
        ("replay --from 1950 --to 1951", None, "no year can be replayed"),
        ("risk lower.csv --config caudal.toml --basin lower", None, "shares its water, so it cannot be run alone"),
    ],
)
def test_a_mistake_is_one_line(command, own, tmp_path, line, edit, message):
    if edit:
        path = tmp_path / edit[0]
        path.write_text(path.read_text(encoding="utf-8").replace(*edit[1:]), encoding="utf-8")
    failed = command(*line.split())
    assert failed.returncode == 1 and message in failed.stderr and failed.stderr.count("\n") == 1
