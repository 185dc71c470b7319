"""Systems worked by hand."""

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from caudal import CaudalError, NotEnoughData, make_record
from caudal.basin import Basin
from caudal.reservoir import Case, System, check_systems, linked_basins, operate, own_inflow
from tests.caudal.reservoir.networks import APRIL, basins_of, demand, network, steady

CASCADE = {"upper": {"capacity_hm3": 70, "flows_to": "lower"}, "lower": {"capacity_hm3": 95}}
PAIR = {"a": {"capacity_hm3": 50}, "b": {"capacity_hm3": 50}}


def test_the_lower_reservoir_empties_first_and_then_the_upper_releases_what_it_lacks():
    net = network({"demand": [demand("farms", "lower", 30)]}, **CASCADE)
    run = operate(steady(net, [5, 0], {"lower": 40}, months=5))
    assert run.storage_hm3[0].tolist() == [[70, 15], [60, 0], [35, 0], [10, 0], [0, 0]]
    assert run.spill_hm3[0, :, 0].tolist() == [5, 0, 0, 0, 0] and run.release_hm3[0, :, 0].tolist() == [
        0,
        15,
        30,
        30,
        15,
    ]
    assert run.supply_hm3[0, :, 0].tolist() == [30, 30, 30, 30, 15]


def test_a_use_with_a_choice_leaves_the_water_that_another_needs():
    net = network({"demand": [demand("town", ["a", "b"], 8), demand("farms", "a", 9)]}, **PAIR)
    run = operate(steady(net, [0, 0], {"a": 10, "b": 20}, months=1))
    assert run.supply_hm3[0, 0].tolist() == [8, 9] and run.storage_hm3[0, 0].tolist() == [0, 13]


def test_an_environmental_flow_and_a_return_flow_serve_again_below():
    uses = [demand("town", "lower", 8), demand("farms", "upper", 10, return_share=0.5, returns_to="lower")]
    tables = CASCADE | {"upper": CASCADE["upper"] | {"environmental_flow_hm3": 3}}
    run = operate(steady(network({"demand": uses}, **tables), [0, 0], {"upper": 10, "lower": 0}, months=1))
    assert run.supply_hm3[0, 0] == pytest.approx([3, 8, 4]) and run.release_hm3[0, 0, 0] == pytest.approx(6)


def test_a_river_with_no_dam_keeps_nothing_and_a_flood_limit_spills():
    limits = [50, 50, 50, 30, *[50] * 8]
    net = network(
        {"demand": [demand("mill", "brook", 4)]}, brook={"flows_to": "a"}, a=PAIR["a"] | {"flood_limit_hm3": limits}
    )
    run = operate(Case.of(net, np.array([[[10.0, 0], [1, 9]]]), APRIL))
    assert run.supply_hm3[0, :, 0].tolist() == [4, 1] and run.storage_hm3[0].tolist() == [[0, 30], [0, 39]]
    assert run.spill_hm3[0, 0].tolist() == [6, 26]


def test_the_lowest_restriction_that_applies_reads_the_joint_storage_as_the_month_opens():
    cuts = [{"below_hm3": 30, "supply": {"farms": 0.2}}, {"below_hm3": 60, "supply": {"farms": 0.7, "town": 0.5}}]
    net = network(
        {"demand": [demand("town", "lower", 2), demand("farms", "lower", 20)], "restriction": cuts}, **CASCADE
    )
    run = operate(steady(net, [0, 0], {"upper": 50, "lower": 10}, months=4))
    assert run.supply_hm3[0].tolist() == [[2, 20], [1, 14], [2, 4], [2, 4]]
    assert run.restriction[0].tolist() == [-1, 0, 1, 1]


def test_a_transfer_carries_only_what_is_lacking_up_to_its_limit():
    system = {"demand": [demand("town", "b", 8)], "transfer": [{"from": "a", "to": "b", "most_hm3": 5}]}
    run = operate(steady(network(system, **PAIR), [0, 0], {"b": 12}, months=3))
    assert run.transfer_hm3[0, :, 0].tolist() == [0, 4, 5] and run.supply_hm3[0, :, 0].tolist() == [8, 8, 5]


def test_the_tajo_segura_rule_of_2021_month_by_month():
    level_3 = [602, 597, 591, 586, 645, 673, 688, 661, 631, 613, 609, 605]
    levels = [
        {"below_hm3": 1300, "inflow_below_hm3": 1400, "most_hm3": 27},
        {"below_hm3": level_3, "or_equal": True, "most_hm3": 20},
        {"below_hm3": 400, "most_hm3": 0},
    ]
    rule = {"from": "bolarque", "most_hm3": 60, "most_yearly_hm3": 650, "level": levels}
    dams = {"entrepenas": {"capacity_hm3": 813}, "buendia": {"capacity_hm3": 1705}}
    tables = {name: table | {"flows_to": "bolarque"} for name, table in dams.items()}
    net = network({"transfer": [rule]}, **tables, bolarque={"environmental_flow_hm3": 23})
    inflows = np.random.default_rng(0).gamma(2, 9, (60, 120, 3)) * [1, 1, 0] * np.linspace(0.3, 4, 60)[:, None, None]
    inflows[:10, 30, 1] = 1400
    run = operate(Case.of(net, inflows, pd.Period("2000-10"), {"entrepenas": 313, "buendia": 300}))

    found = set()
    for trace, sent in enumerate(run.transfer_hm3[..., 0]):
        storages = [613, *run.storage_hm3[trace].sum(1)]
        for month in range(120):
            storage, year = storages[month], inflows[trace, max(month - 12, 0) : month].sum()
            level = 1 if storage >= 1300 or year >= 1400 else 2
            level = 4 if storage < 400 else 3 if storage <= level_3[(month + 9) % 12] else level
            expected = min([60, 27, 20, 0][level - 1], 650 - sent[month - month % 12 : month].sum())
            assert sent[month] == pytest.approx(expected, abs=1e-9)
            found.add((level, storage >= 1300, round(expected)))
    assert found >= {(1, True, 60), (1, False, 60), (1, True, 50), (2, False, 27), (3, False, 20), (4, False, 0)}


@pytest.mark.parametrize(
    ("system", "tables", "message"),
    [
        ({}, {"lower": {"capacity_hm3": 9, "flows_to": "upper"}}, "in a loop, (upper|lower) → (upper|lower) → "),
        ({}, {"lower": {"capacity_hm3": 9, "flows_to": "lower"}}, "in a loop, lower → lower"),
        ({"transfer": [{"from": "lower", "to": "upper", "most_hm3": 1}]}, {}, "in a loop"),
        ({}, {"lower": {"flows_to": "sea"}}, 'lower.flows_to names "sea", which is not a basin.*upper, lower'),
        ({"demand": [demand("town", "lowre", 1)]}, {}, 'demand "town" names "lowre"'),
        ({"restriction": [{"below_hm3": 9, "supply": {"farm": 1}}]}, {}, 'a restriction names "farm"'),
        ({"reserve_hm3": 166}, {}, r"more than the joint capacity \(165\)"),
        ({"id": "vally"}, {}, 'no basin belongs to the system "vally"'),
    ],
)
def test_a_network_that_makes_no_sense_is_refused(system, tables, message):
    with pytest.raises(CaudalError, match=message):
        check_systems([System(**{"id": "valley"} | system)], basins_of(**CASCADE | tables))


def test_other_mistakes_in_a_system_are_named():
    with pytest.raises(CaudalError, match='no basin has flows_to = "a"'):
        check_systems([], [Basin(id="a", inflow_includes_upstream=True)])
    with pytest.raises(ValidationError, match="needs both return_share and returns_to"):
        System(id="valley", demand=[demand("town", "a", 1, return_share=0.5)])


def test_reservoirs_that_share_nothing_stay_apart_and_keep_their_demands_names():
    own = {name: table | {"demand": [{"name": "town", "monthly_hm3": 1}]} for name, table in PAIR.items()}
    assert linked_basins(None, basins_of(**own)) == set() and linked_basins(None, basins_of(**CASCADE)) == set(CASCADE)
    assert [use.name for use in network(**own).uses] == ["town (a)", "town (b)"]


def table(first, freq="M", **columns):
    return make_record(pd.DataFrame(columns, pd.period_range(first, periods=len(columns["inflow_hm3"]), freq=freq)))


def test_a_lower_basins_own_inflow_is_its_record_less_what_came_from_above():
    lower = table("2020-01", inflow_hm3=[20, 21, 22, 23])
    above = {
        "dam": table("2020-02", inflow_hm3=[9, 9, 9], release_hm3=[5, np.nan, 7]),
        "brook": table("2019-12", inflow_hm3=[1] * 6),
    }
    np.testing.assert_array_equal(own_inflow(lower, above, rivers=["brook"]).flow_hm3, [np.nan, 15, np.nan, 15])
    with pytest.raises(NotEnoughData, match='add release_hm3 to the record of "brook"'):
        own_inflow(lower, above)


def test_own_inflow_keeps_its_days_only_where_the_release_has_days():
    lower = table("2020-01-01", "D", inflow_hm3=[3] * 70)
    daily = own_inflow(lower, {"dam": table("2020-02-01", "D", inflow_hm3=[9] * 35, release_hm3=[1] * 35)})
    assert daily.flow_hm3[1] == 58 and daily.days_of("inflow_hm3", daily.issue).tolist() == [2] * 6
    monthly = own_inflow(lower, {"dam": table("2020-01", inflow_hm3=[9, 9], release_hm3=[31, 29])})
    assert monthly.flow_hm3[:2].tolist() == [62, 58] and not monthly.has("inflow_hm3", daily=True)
