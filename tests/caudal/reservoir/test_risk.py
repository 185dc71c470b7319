import numpy as np
import pandas as pd
import pytest

from caudal import CaudalError
from caudal.reservoir import Reservoir, Risk, assess_risk, simulate

APRIL = pd.Period("2024-04")
# Ten traces, which bring 1 to 10 hm³ every month.
STEADY = np.arange(1.0, 11)[:, None] * np.ones(12)
RESERVOIR = Reservoir(capacity_hm3=100, reserve_hm3=10, demand=[{"name": "town", "monthly_hm3": 8}])


def test_a_risk_worked_by_hand():
    # To September the town wants 48, and the traces have 36, 42, 48, 54, 60 and so on.
    risk = assess_risk(RESERVOIR, STEADY, APRIL, 30)
    (town,), (whole,) = risk.deficits, risk.horizon_deficits
    assert (risk.year_end, town.demand_hm3, town.probability) == ("2024-09", 48, 0.2)
    assert (town.mean_hm3, town.mean_if_short_hm3, town.p90_hm3) == pytest.approx((1.8, 9, 6.6))
    assert (whole.demand_hm3, whole.probability, risk.reserve_probability) == (96, 0.5, 0.4)
    assert risk.storage().loc["2024-04"].tolist() == pytest.approx([23.9, 27.5, 31.1])
    assert (risk.allocation.volume_hm3, risk.allocation.without_reserve_hm3) == pytest.approx((32, 42), abs=1e-3)
    assert risk.allocation.share_of_demand == pytest.approx(2 / 3, abs=1e-4)
    assert Risk.model_validate_json(risk.model_dump_json()) == risk


def test_the_year_ends_where_the_basin_says_and_traces_that_stop_short_judge_no_reserve():
    assert assess_risk(RESERVOIR, STEADY, APRIL, 30, year_start=1).year_end == "2024-12"
    short = assess_risk(RESERVOIR, STEADY[:, :3], APRIL, 30)
    assert short.year_end == "2024-06" and short.reserve_probability is None


def test_an_extra_demand_is_served_last_and_still_drains_the_store():
    risk = assess_risk(RESERVOIR, STEADY, APRIL, 30, extra_demand_hm3=3)
    assert [(one.name, one.probability) for one in risk.deficits] == [("town", 0.5), ("extra demand", 0.5)]
    assert risk.reserve_probability == 0.7
    with pytest.raises(CaudalError, match="extra demand must be a volume of zero or more"):
        assess_risk(RESERVOIR, STEADY, APRIL, 30, extra_demand_hm3=-1)


def test_nothing_is_allocated_when_the_reserve_is_out_of_reach():
    allocation = assess_risk(Reservoir(capacity_hm3=100, reserve_hm3=90), STEADY, APRIL, 30).allocation
    assert (allocation.volume_hm3, allocation.share_of_demand) == (0, None)
    assert allocation.without_reserve_hm3 == pytest.approx(42, abs=1e-3)


def test_the_allocation_leaves_water_for_the_river_after_the_season():
    farms = {"name": "farms", "monthly_hm3": [0, 0, 0, 0, 5, 5, 0, 0, 0, 0, 0, 0]}
    reservoir = Reservoir(capacity_hm3=100, environmental_flow_hm3=1, demand=[farms])
    assert assess_risk(reservoir, np.zeros((1, 6)), APRIL, 30).allocation.volume_hm3 == pytest.approx(24, abs=1e-3)
    # April's shortage is not the allocation's doing.
    late_rain = np.array([[0, 20, 0, 0, 0, 0]])
    assert assess_risk(reservoir, late_rain, APRIL, 0).allocation.volume_hm3 == pytest.approx(15, abs=1e-3)


@pytest.mark.parametrize("seed", range(20))
def test_the_allocation_holds_at_its_reliability_and_a_little_more_does_not(seed):
    rng = np.random.default_rng(seed)
    inflows, shape = rng.lognormal(2, 0.8, (100, 6)), rng.random(12)
    table = {
        "capacity_hm3": rng.uniform(40, 120),
        "dead_storage_hm3": rng.uniform(0, 5),
        "reserve_hm3": rng.uniform(0, 15),
        "reliability": rng.choice([0.5, 0.8, 0.9, 0.95, 1]),
        "environmental_flow_hm3": rng.uniform(0, 1),
        "evaporation_mm": 100,
        "surface_km2": rng.uniform(1, 10),
    }

    def taking(volume):
        return Reservoir(**table, demand=[{"name": "all", "monthly_hm3": list(volume * shape / shape[3:9].sum())}])

    def reliability(volume):
        found = simulate(taking(volume), inflows, APRIL, 35)
        return (
            (found.deficit_hm3.sum((0, 2)) < 1e-6) & (found.storage_hm3[:, -1] > table["reserve_hm3"] - 1e-6)
        ).mean()

    volume = assess_risk(taking(rng.uniform(1, 200)), inflows, APRIL, 35).allocation.volume_hm3
    assert reliability(volume) >= table["reliability"] > reliability(volume + 0.01)
