import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from pydantic import ValidationError

from caudal import CaudalError
from caudal.reservoir import Reservoir, simulate

APRIL = pd.Period("2024-04")
TOWN, FARMS = {"name": "town", "monthly_hm3": 4}, {"name": "farms", "monthly_hm3": 10}

volumes = st.floats(0, 50)
monthly = volumes | st.lists(volumes, min_size=12, max_size=12)


@st.composite
def cases(draw):
    """The arguments of ``simulate``. The storage may start below the dead storage or above the capacity."""
    capacity = draw(st.floats(0.01, 500))
    losses = [{}, {"evaporation_hm3": draw(monthly)}, {"evaporation_mm": draw(monthly), "surface_km2": 40}]
    flows = [{}, {"environmental_flow_hm3": draw(monthly)}, {"environmental_flow_m3s": draw(monthly)}]
    reservoir = Reservoir(
        capacity_hm3=capacity,
        dead_storage_hm3=capacity * draw(st.floats(0, 0.9)),
        demand=[
            {"name": f"use {at}", "monthly_hm3": one} for at, one in enumerate(draw(st.lists(monthly, max_size=3)))
        ],
        **draw(st.sampled_from(losses)),
        **draw(st.sampled_from(flows)),
    )
    inflows = draw(arrays(float, st.tuples(st.integers(1, 3), st.integers(1, 30)), elements=st.floats(-5, 300)))
    return reservoir, inflows, APRIL + draw(st.integers(0, 11)), capacity * draw(st.floats(0, 1.1))


def for_any_reservoir(test):
    return settings(max_examples=100, deadline=None, derandomize=True, database=None)(given(cases(), volumes)(test))


@for_any_reservoir
def test_water_is_conserved_every_month(case, extra):
    _, inflows, _, storage = case
    found = simulate(*case, extra_demand_hm3=extra)
    gone = found.supplied_hm3.sum(0) + found.evaporation_hm3 + found.spill_hm3
    np.testing.assert_allclose(np.diff(found.storage_hm3, prepend=storage), inflows.clip(0) - gone, atol=1e-9)
    for part in (found.supplied_hm3, found.deficit_hm3, found.evaporation_hm3, found.spill_hm3, found.storage_hm3):
        assert (part >= 0).all()


@for_any_reservoir
def test_spills_deficits_and_priorities_keep_the_rules(case, extra):
    reservoir, found = case[0], simulate(*case, extra_demand_hm3=extra)
    assert (found.storage_hm3 <= reservoir.capacity_hm3).all()
    assert (found.storage_hm3[found.spill_hm3 > 0] == reservoir.capacity_hm3).all()
    assert (found.storage_hm3[found.supplied_hm3.sum(0) > 0] >= reservoir.dead_storage_hm3 - 1e-9).all()
    for rank, short in enumerate(found.deficit_hm3 > 1e-9):
        assert (found.storage_hm3[short] <= reservoir.dead_storage_hm3 + 1e-9).all()
        assert not found.supplied_hm3[rank + 1 :, short].any()


def test_a_balance_worked_by_hand():
    reservoir = Reservoir(
        capacity_hm3=30, dead_storage_hm3=5, evaporation_hm3=1, environmental_flow_hm3=2, demand=[TOWN, FARMS]
    )
    found = simulate(reservoir, np.array([[30, 0, 0, 4, 0]]), APRIL, 20)
    assert found.uses == ("environmental flow", "town", "farms")
    assert found.storage_hm3[0].tolist() == [30, 13, 5, 5, 4] and found.spill_hm3[0].tolist() == [3, 0, 0, 0, 0]
    assert found.supplied_hm3[:, 0].tolist() == [[2, 2, 2, 2, 0], [4, 4, 4, 1, 0], [10, 10, 1, 0, 0]]


def test_rates_depths_and_monthly_lists_follow_the_calendar():
    reservoir = Reservoir(
        capacity_hm3=800,
        environmental_flow_m3s=1,
        evaporation_mm=[0, 200, *[0] * 10],
        surface_km2=10,
        demand=[{"name": "farms", "monthly_hm3": list(range(1, 13))}],
    )
    found = simulate(reservoir, np.zeros((1, 2)), pd.Period("2024-02"), 100)
    assert found.wanted_hm3 == pytest.approx(np.array([[29 * 0.0864, 31 * 0.0864], [2, 3]]))
    # An eighth of the volume has a quarter of the surface.
    assert found.evaporation_hm3[0] == pytest.approx([0.2 * 10 / 4, 0])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"dead_storage_hm3": 50}, "must be less than capacity_hm3"),
        ({"reserve_hm3": 51}, "cannot be more than capacity_hm3"),
        ({"reliability": 90}, "such as 0.9 for 90%"),
        ({"evaporation_mm": 80}, "needs surface_km2"),
        ({"evaporation_hm3": [1, 2]}, "has 2 values; give one, or twelve"),
        ({"evaporation_hm3": float("nan")}, "finite number"),
        ({"environmental_flow_hm3": 0, "environmental_flow_m3s": 1}, "not both"),
        ({"demand": [TOWN, TOWN]}, '"town" is taken'),
    ],
)
def test_a_reservoir_that_makes_no_sense_is_refused(table, message):
    with pytest.raises(ValidationError, match=message):
        Reservoir(capacity_hm3=50, **table)


def test_a_missing_inflow_is_never_taken_for_zero():
    with pytest.raises(CaudalError, match="no missing value"):
        simulate(Reservoir(capacity_hm3=50), np.array([[1, np.nan]]), APRIL, 10)
