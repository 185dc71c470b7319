from dataclasses import replace

import numpy as np
import pytest

from caudal import CaudalError
from caudal.reservoir import Reservoir, SystemRisk, WhatIf, assess_risk, assess_system, operate
from caudal.reservoir.promises import under_reserve
from tests.caudal.reservoir.networks import APRIL, demand, network, random_case, steady
from tests.caudal.reservoir.test_systems import CASCADE, PAIR

# Twenty traces, which bring 0 to 9.5 hm³ every month.
STEADY = np.arange(20)[:, None] / 2 * np.ones(12)
USES = [{"name": "town", "monthly_hm3": 2}, {"name": "farms", "monthly_hm3": [0, 0, 0, *[10] * 6, 0, 0, 0]}]
VALLEY = {"reserve_hm3": 25, "demand": [use | {"from": "lower"} for use in USES]}


def promised(risk, use="farms"):
    rows = risk.promises().set_index("use").loc[use]
    return pytest.approx(rows.volume_hm3.tolist(), abs=1e-3), rows.reason.fillna("").tolist()


def alone(storage, **table):
    return assess_risk(Reservoir(capacity_hm3=100, demand=USES, **table), STEADY, APRIL, storage)


def valley(storage=(30, 20), system=VALLEY):
    return steady(network(system, **CASCADE), STEADY[:, :2] / 2, dict(zip(CASCADE, storage, strict=True)))


def test_promises_worked_by_hand():
    # The traces that set the promises bring 5, 2.5, 1 and 0.5 a month. The farms can have 50 + 6 × (inflow - 2),
    # less the reserve or less the town's 6 × (2 - inflow) for the winter, whichever is more.
    risk = alone(50, reserve_hm3=7)
    assert risk.promises().columns.tolist() == ["use", "reliability", "demand_hm3", "volume_hm3", "reason"]
    assert risk.promises().reliability.tolist() == [0.5, 0.75, 0.9, 0.95] * 2
    assert promised(risk, "town") == ([12] * 4, [""] * 4)
    reserve = "Promising more would risk the reserve at the end of September 2024."
    town = "Promising more would risk leaving “town”, which comes first, short by March 2025."
    assert promised(risk) == ([60, 46, 37, 32], ["", reserve, reserve, town])
    assert risk.model_dump()["promises"][-1]["demand_hm3"] == 60


def test_with_no_reserve_the_river_and_the_town_are_still_served_all_winter():
    risk = alone(50, environmental_flow_hm3=1)
    assert promised(risk)[0] == [60, 44, 26, 20] and risk.allocation.volume_hm3 == pytest.approx(50, abs=1e-3)


def test_a_promise_of_nothing_says_what_fails_anyway():
    volumes, reasons = promised(alone(10, reserve_hm3=8))
    assert volumes == [20, 5, 0, 0] and "ending September 2024 under the reserve is 20%" in reasons[2]
    assert "“town”, which comes first, falls short by March 2025 is 15%" in promised(alone(10))[1][2]
    assert "could run out" in promised(alone(1), "town")[1][2]


def test_where_no_one_cause_is_enough_for_a_promise_of_nothing_their_joint_chance_is_given():
    inflows = np.full((20, 12), 9.0)
    inflows[:2, :6], inflows[2:4, 6:] = 2, 0
    risk = assess_risk(Reservoir(capacity_hm3=10, reserve_hm3=8, demand=USES), inflows, APRIL, 5)
    _, reasons = promised(risk)
    assert risk.promised[-2].volume_hm3 == 0 and "a reserve or a use ahead of it falls short is 20%" in reasons[2]


def test_a_cascade_promises_what_one_reservoir_of_its_size_would_and_no_water_twice():
    risk = assess_system(valley())
    assert promised(risk)[0] == alone(50, reserve_hm3=25).promises().volume_hm3[4:].tolist()
    assert [own.allocation.volume_hm3 for own in risk.reservoirs.values()] == pytest.approx([0, 12 + 19], abs=1e-3)
    assert (risk.initial_storage_hm3, risk.capacity_hm3, risk.inflow_p50_hm3) == (50, 165, 6 * 4.75)
    assert SystemRisk.model_validate_json(risk.model_dump_json()) == risk


def test_a_shortage_that_a_use_cannot_cause_does_not_cost_it_its_promise():
    system = {"demand": [demand("village", "a", 30), demand("farms", "b", 5)]}
    risk = assess_system(
        steady(network(system, **PAIR, brook={"flows_to": "b", "environmental_flow_hm3": 1}), [0, 0, 0])
    )
    assert promised(risk, "village")[0] == [50] * 4 and promised(risk)[0] == [30] * 4


@pytest.mark.parametrize("system", [{}, {"reserve_hm3": 0}])
def test_a_reservoir_that_shares_no_water_promises_what_it_would_alone(system):
    tables = {
        name: {"capacity_hm3": 100, "reserve_hm3": reserve, "demand": USES} for name, reserve in (("a", 99), ("b", 7))
    }
    risk = assess_system(steady(network(system, **tables), STEADY[:, :2], {"a": 5, "b": 50}))
    assert risk.promises().use.unique().tolist() == ["town (a)", "town (b)", "farms (a)", "farms (b)"]
    assert promised(risk, "farms (a)")[0] == [0] * 4 and promised(risk, "farms (b)")[0] == [60, 46, 37, 32]


def test_restrictions_have_a_chance_each_month_and_cut_the_promise():
    system = VALLEY | {"reserve_hm3": 0, "restriction": [{"below_hm3": 115, "supply": {"farms": 0.5}}]}
    risk = assess_system(valley((70, 95), system))
    (level,) = risk.restrictions
    # September opens with 165 - 5 × (12 - inflow), which is under 115 in the four driest traces.
    assert level.by_month[:6] == (0, 0, 0, 0, 0, 0.2) and level.probability == risk.restriction_probability == 0.2
    assert promised(risk) == ([60, 60, 55, 55], ["", "", *["The restrictions may cut the rest."] * 2])


def test_water_above_a_reservoir_counts_towards_its_own_reserve():
    net = network(upper=CASCADE["upper"] | {"reserve_hm3": 20}, lower=CASCADE["lower"] | {"reserve_hm3": 10})
    assert under_reserve(net, np.array([[30.0, 0], [29, 0], [19, 90]])).tolist() == [False, True, True]


def test_on_any_network_a_promise_holds_as_often_as_it_says():
    checked = 0
    for seed in range(25):
        case = random_case(seed, rules=False, traces=20, months=12)
        rank = len(case.network.uses) - 1
        without = case.wanted_hm3 * (np.arange(rank + 1) < rank)
        short_anyway = (without - operate(replace(case, wanted_hm3=without)).supply_hm3).sum(1)
        promises = assess_system(case).promised[-4:]
        assert [one.volume_hm3 for one in promises] == sorted((one.volume_hm3 for one in promises), reverse=True)
        for promise in (one for one in promises if one.volume_hm3):
            wanted = without.copy()
            wanted[:6, rank] = case.wanted_hm3[:6, rank] * promise.share_of_demand
            short = (wanted - operate(replace(case, wanted_hm3=wanted)).supply_hm3).sum(1)
            assert (short <= short_anyway + 1e-7).all(1).mean() >= promise.reliability, seed
            checked += 1
    assert checked > 20


@pytest.mark.parametrize(
    ("changes", "demand_hm3", "volume_hm3"),
    [
        ({"uses": ["farms=-75%"]}, 15, 15),
        ({"uses": ["town=-50 %"]}, 60, 25),
        ({"uses": ["town= 3", "farms=+6,5hm3"]}, 66.5, 16),
        ({"reserve_hm3": 15}, 60, 29),
        ({"storage": ["lower=30"]}, 60, 29),
        ({"storage": ["40"]}, 60, 9),
        ({"storage": ["70"]}, 60, 39),
    ],
)
def test_what_if_a_use_the_reserve_or_the_storage_changed(changes, demand_hm3, volume_hm3):
    farms = assess_system(WhatIf.read(**changes).applied(valley())).promises_at(0.9)[1]
    assert (farms.demand_hm3, farms.volume_hm3) == pytest.approx((demand_hm3, volume_hm3), abs=1e-3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"uses": ["farms"]}, "is not a change"),
        ({"uses": ["farms=nan"]}, "is not a change"),
        ({"uses": ["farm=1"]}, 'there is no "farm"; choose among town, farms'),
        ({"uses": ["town=-13"]}, "asks for 12.0 hm³"),
        ({"reserve_hm3": 200}, "from 0 to the capacity, 165 hm³"),
        ({"storage": ["upper=71"]}, "from 0 to the capacity, 70 hm³"),
    ],
)
def test_a_what_if_that_makes_no_sense_is_refused(changes, message):
    with pytest.raises(CaudalError, match=message):
        WhatIf.read(**changes).applied(valley())
