import pandas as pd
import pytest

from caudal import CaudalError, make_record
from caudal.alerts.backtest import PastIssue, past_cases, tally
from caudal.alerts.rule import DEFAULT_RULE, Rule
from caudal.basin import Basin
from tests.rivers import daily_table, monthly_table

JANUARY = pd.Period("2000-01")
ISSUES = pd.period_range("2004-10", "2006-07", freq="M")
BASIN = Basin(id="a", models=("gamma",))


def test_a_worked_tally():
    # A shortage from March to April, seen in June; and another in July, seen in October.
    chances, seen = [0.1, 0.6, 0.7, 0.4, 0.1, 0.1, 0.3], [None, None, 5, 6, None, None, 9]
    cases = [PastIssue(JANUARY + i, p, s and JANUARY + s) for i, (p, s) in enumerate(zip(chances, seen, strict=True))]
    assert tally(cases, [0.3, 0.5]).to_numpy().tolist() == [[3, 0, 1, 3, 2, 2, 3.5, 2, 0], [2, 1, 1, 3, 2, 1, 4, 1, 0]]
    assert tally(cases, [0.5], hysteresis=1).hits.item() == 1


def test_past_chances_do_not_know_the_future_but_outcomes_do():
    table = monthly_table()
    drier = table.copy()
    drier.loc[ISSUES[-1] :, "inflow_hm3"] = 0.0
    usual, dry = (past_cases(BASIN, DEFAULT_RULE, make_record(data), ISSUES) for data in (table, drier))
    assert [case.probability for case in usual] == [case.probability for case in dry]
    assert (usual[-1].seen, dry[-1].seen) == (None, ISSUES[-1] + 3)


def test_a_recession_rule_is_judged_on_the_daily_flows():
    table = daily_table(years=25)
    rule = Rule(name="low", on="recession", below_m3s=float(table.inflow_m3s["2005-07-15"]), within_months=4)
    basin = Basin(id="a", lowflow={"splits": 20})
    (case,) = past_cases(basin, rule, make_record(table), [pd.Period("2005-05")])
    summer = table.inflow_m3s["2005-05":"2005-08"]
    assert case.seen == summer[summer < rule.below_m3s[0]].index[0].to_period("M") + 1


def test_a_rule_on_observed_flow_has_nothing_to_test():
    with pytest.raises(CaudalError, match="no forecast to test"):
        past_cases(BASIN, Rule(name="x", on="observed", below_hm3=1), make_record(monthly_table(10)), ISSUES)


def test_a_river_already_under_its_limit_counts_in_the_outcome_as_it_does_in_the_chance():
    table = daily_table(years=15)
    table.loc["1995-05-31", "inflow_m3s"] = 1e-4
    rule = Rule(name="low", on="recession", below_m3s=1e-3, within_months=1)
    (case,) = past_cases(Basin(id="a", lowflow={"splits": 20}), rule, make_record(table), [pd.Period("1995-06")])
    assert (case.probability, case.seen) == (1, pd.Period("1995-06"))
