"""What must hold on any network, checked on random ones, and against linear programming."""

import numpy as np
import pytest
from scipy.optimize import linprog

from caudal.reservoir import Case, operate
from tests.caudal.reservoir.networks import random_case


def gains(case, run):
    """Traces × months × basins: the change in storage, and all that explains it but what the demands took."""
    net, at = case.network, case.network.basins.index
    gained = case.inflows_hm3 - run.evaporation_hm3 - run.release_hm3 - run.spill_hm3
    for name, node in net.nodes.items():
        if node.flows_to:
            gained[..., at(node.flows_to)] += run.release_hm3[..., at(name)] + run.spill_hm3[..., at(name)]
    for number, transfer in enumerate(net.system.transfer):
        gained[..., at(transfer.source)] -= run.transfer_hm3[..., number]
        gained[..., at(transfer.to)] += run.transfer_hm3[..., number]
    for rank, use in enumerate(net.uses):
        if use.demand and use.demand.returns_to:
            gained[..., at(use.demand.returns_to)] += use.demand.return_share * run.supply_hm3[..., rank]
    opening = np.broadcast_to(case.storage_hm3[:, None], run.storage_hm3[:, :1].shape)
    return np.diff(run.storage_hm3, axis=1, prepend=opening), gained


def test_water_is_conserved_and_every_limit_is_kept():
    for seed in range(250):
        case = random_case(seed)
        net, run = case.network, operate(case)
        change, gained = gains(case, run)
        taken, is_demand = gained - change, np.array([use.demand is not None for use in net.uses])
        np.testing.assert_allclose(taken.sum(2), run.supply_hm3 @ is_demand, rtol=0, atol=1e-9, err_msg=f"{seed=}")
        assert (taken >= -1e-9).all() and (run.supply_hm3 <= case.wanted_hm3).all()
        assert all((part >= 0).all() for name, part in vars(run).items() if name != "restriction")
        for at, name in enumerate(net.basins):
            dam, users = net.reservoirs.get(name), [name in use.intakes for use in net.uses] * is_demand
            assert (taken[..., at] <= run.supply_hm3 @ users + 1e-9).all()
            limit = np.resize(np.roll(dam.flood_limit_hm3 or dam.capacity_hm3, -3), 14) if dam else 0
            room = limit - run.storage_hm3[..., at]
            fallen = np.diff(run.storage_hm3[..., at]) + run.evaporation_hm3[:, 1:, at] < -1e-9
            assert (run.storage_hm3[:, 1:, at][fallen] >= (dam.dead_storage_hm3 if dam else 0) - 1e-9).all()
            assert (room >= 0).all() and (room[run.spill_hm3[..., at] > 0] == 0).all()
        for rank in np.flatnonzero(~is_demand):
            at = net.basins.index(net.uses[rank].intakes[0])
            assert (run.release_hm3[..., at] >= run.supply_hm3[..., rank]).all()
        for number, transfer in enumerate(net.system.transfer):
            sent = run.transfer_hm3[..., number]
            assert (sent <= np.resize(np.roll(transfer.most_hm3, -3), 14) + 1e-9).all()
            assert max(sent[:, :6].sum(1).max(), sent[:, 6:].sum(1).max()) <= (transfer.most_yearly_hm3 or 1e9) + 1e-9


def first_month_as_a_program(case, run):
    """Each basin's balance over its kept water, outflow, transfers, intakes and the supplies, with their bounds."""
    net, at = case.network, case.network.basins.index
    basins, uses = len(net.basins), len(net.uses)
    columns, bounds = [], []

    def variable(entries, most=None):
        columns.append(np.zeros(basins + uses))
        for row, value in entries:
            columns[-1][row] += value
        bounds.append([0, most])

    def outflow(name):
        return [(at(name), 1), *([(at(to), -1)] if (to := net.nodes[name].flows_to) else [])]

    for rank, use in enumerate(net.uses):
        back = [(at(use.demand.returns_to), -use.demand.return_share)] if use.demand and use.demand.returns_to else []
        variable([(basins + rank, 1), *back] if use.demand else outflow(use.intakes[0]), case.wanted_hm3[0, rank])
    dams = [net.reservoirs.get(name) for name in net.basins]
    for place, dam in enumerate(dams):
        most = (dam.flood_limit_hm3 or [dam.capacity_hm3] * 12)[3] - dam.dead_storage_hm3 if dam else 0
        variable([(place, 1)], most)
    for name in net.basins:
        variable(outflow(name))
    for transfer in net.system.transfer:
        variable([(at(transfer.source), 1), (at(transfer.to), -1)], transfer.most_hm3[3])
    for rank, use in enumerate(net.uses):
        for name in use.intakes if use.demand else ():
            variable([(at(name), 1), (basins + rank, -1)])
    dead = np.array([dam.dead_storage_hm3 if dam else 0 for dam in dams])
    water = case.storage_hm3[0] + case.inflows_hm3[0, 0] - run.evaporation_hm3[0, 0] - dead
    return np.transpose(columns), np.append(water, np.zeros(uses)), bounds, dead


@pytest.mark.parametrize("returns", [False, True])
def test_each_use_gets_the_most_that_those_ahead_leave_possible(returns):
    compared = short = 0
    for seed in range(90):
        case = random_case(seed, returns=returns, rules=False, traces=1, months=1)
        run = operate(case)
        matrix, water, bounds, _ = first_month_as_a_program(case, run)
        if (water < 0).any():
            continue
        for rank, supplied in enumerate(run.supply_hm3[0, 0]):
            if supplied < case.wanted_hm3[0, rank]:
                best = linprog(-np.eye(len(bounds))[rank], A_eq=matrix, b_eq=water, bounds=bounds)
                assert supplied == pytest.approx(-best.fun, abs=1e-6), (seed, rank)
                short += 1
            bounds[rank][0] = max(supplied - 1e-9, 0)
        compared += 1
    assert compared > 60 and short > 25


def test_water_is_kept_as_far_upstream_as_the_uses_allow():
    compared = 0
    for seed in range(400):
        case = random_case(seed, returns=False, rules=False, traces=1, months=1)
        if seed % 2:
            # Full reservoirs, whose spills the uses compete for.
            case = Case.of(case.network, 2 * case.inflows_hm3, case.start)
        net, run = case.network, operate(case)
        matrix, water, bounds, dead = first_month_as_a_program(case, run)
        if (water < 0).any() or net.system.transfer:
            continue
        uses, basins = len(net.uses), len(net.basins)
        bounds[:uses] = [(max(supplied - 1e-9, 0), supplied) for supplied in run.supply_hm3[0, 0]]
        worth = np.zeros(len(bounds))
        worth[uses : uses + basins] = [1 + net.draw_order.index(name) for name in net.basins]
        best = linprog(-worth, A_eq=matrix, b_eq=water, bounds=bounds)
        np.testing.assert_allclose(run.storage_hm3[0, 0], best.x[uses : uses + basins] + dead, atol=1e-6, err_msg=seed)
        compared += 1
    assert compared > 150
