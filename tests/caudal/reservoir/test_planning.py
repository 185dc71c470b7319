import numpy as np
import pandas as pd
import pytest

from caudal import NotEnoughData, make_record
from caudal.reservoir import Case, operate
from caudal.reservoir.planning import firm_yield_hm3, record_case, reliabilities
from caudal.reservoir.replay import Replay, summarise_replay
from tests.caudal.reservoir.networks import demand, network

OCTOBER = pd.Period("2000-10")
FLOWS = np.random.default_rng(1).gamma(1.5, 6, 300)


def record(flows, **columns):
    return make_record(pd.DataFrame({"inflow_hm3": flows, **columns}, pd.period_range(OCTOBER, periods=len(flows))))


def test_reliability_and_the_worst_deficits_worked_by_hand():
    flows = np.full((12, 12), 1.0)
    flows[3, -3:], flows[4, :6], flows[11, 0] = 0, 0.5, 0
    case = Case.of(network({"demand": [demand("farms", "a", 1)]}, a={}), flows.reshape(1, -1, 1), OCTOBER)
    (found,) = reliabilities(case, operate(case))
    assert (found.by_time, found.by_volume) == pytest.approx((134 / 144, 137 / 144))
    assert found.worst_deficits == pytest.approx({1: 3 / 12, 2: 6 / 12, 10: 7 / 12}) and found.within_irrigation_limits


def test_the_firm_yield_is_the_draft_whose_sequent_peak_is_the_capacity():
    case = Case.of(network(a={"capacity_hm3": 42, "dead_storage_hm3": 2}), FLOWS.reshape(1, -1, 1), OCTOBER)
    shortfall = np.append(0, firm_yield_hm3(case)[0] / 12 - FLOWS).cumsum()
    assert (shortfall - np.minimum.accumulate(shortfall)).max() == pytest.approx(40, abs=1e-4)


def test_a_gap_is_never_run_through():
    flows = FLOWS.copy()
    flows[100] = np.nan
    net, records = network(a={"capacity_hm3": 9}), {"a": record(flows)}
    assert record_case(net, records).start == OCTOBER + 101
    assert record_case(net, records, last="2001-09").inflows_hm3.shape == (1, 12, 1)
    with pytest.raises(NotEnoughData, match=r'"a" is missing in 2009-02.*from 2009-03 to 2025-09'):
        record_case(net, records, "2005-01", "2012-01")


def replayed(flows, year):
    dam = {"capacity_hm3": 200, "reserve_hm3": 10, "storage_hm3": 5, "demand": [{"name": "farms", "monthly_hm3": 40}]}
    records = {"a": record(flows, storage_hm3=100.0)}
    return Replay(network(a=dam), records, {"a": ["knn"]}).issue(pd.Period(f"{year}-04"))


def test_a_replay_promises_from_the_past_alone_and_is_judged_on_what_came():
    dry = FLOWS.copy()
    dry[246:] = 0
    usual, drought = replayed(FLOWS, 2021), replayed(dry, 2021)
    made = usual.method != "foresight"
    assert usual.promised_hm3[made].tolist() == drought.promised_hm3[made].tolist()
    assert drought.promised_hm3[~made].tolist() == pytest.approx([90] * 4, abs=1e-3)
    assert not drought.kept[made].any() and drought.kept[~made].all() and (drought.delivered_hm3 <= 100).all()
    assert (usual.kept == (usual.promised_hm3 <= 90 + FLOWS[246:252].sum())).all()

    nothing = drought.assign(issue="other", promised_hm3=0.0, kept=True)
    summary = summarise_replay(pd.concat([drought, nothing], ignore_index=True)).set_index("method").loc["forecast"]
    assert (summary[["years", "promises", "kept"]].to_numpy() == [2, 1, 0]).all()
    with pytest.raises(NotEnoughData, match="not all observed"):
        replayed(FLOWS, 2025)
