from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import spearmanr

from caudal import Forecast, NotEnoughData, make_record
from caudal.forecast.joint import join_traces

ISSUE = pd.Period("2010-01", "M")


def basins(correlation, years=31):
    """Two rivers with no memory, whose log flows have that cross-correlation; they run a year past the issue."""
    logs = np.random.default_rng(1).multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], 12 * years)
    months = pd.period_range(end=ISSUE + 11, periods=len(logs), freq="M")
    return {
        site: make_record(pd.DataFrame({"inflow_hm3": np.exp(0.4 * one)}, months))
        for site, one in zip("ab", logs.T, strict=True)
    }


def forecast(seed, issue=ISSUE, shape=(200, 12), **known):
    return Forecast("blend", issue, np.exp(0.4 * np.random.default_rng(seed).standard_normal(shape)), **known)


FORECASTS = {"a": forecast(1), "b": forecast(2)}


def rows(traces):
    return sorted(map(tuple, traces))


@pytest.mark.parametrize(("correlation", "least", "most"), [(0.9, 0.8, 0.97), (0.5, 0.4, 0.8), (-0.6, -0.4, 0.1)])
def test_the_basins_are_dry_together_as_far_as_they_have_been(correlation, least, most):
    totals = join_traces(basins(correlation), FORECASTS).flows_hm3.cumsum(1)
    for months in (1, 3, 6, 12):
        assert least < spearmanr(totals[:, months - 1]).statistic < most


def test_each_basin_keeps_its_own_traces_whole():
    joint = join_traces(basins(0.8), FORECASTS)
    assert (joint.sites, joint.start, joint.lagging, joint.notes) == (("a", "b"), ISSUE, {}, ())
    for column, own in enumerate(FORECASTS.values()):
        assert rows(joint.flows_hm3[..., column]) == rows(own.traces_hm3)


def test_a_lone_basin_is_left_in_its_order():
    own = forecast(1, shape=(3000, 5))
    np.testing.assert_array_equal(join_traces(basins(0), {"a": own}).flows_hm3[..., 0], own.traces_hm3)


def test_nothing_from_the_issue_month_on_is_read():
    records = basins(0.8)
    cut = {site: record.before(ISSUE) for site, record in records.items()}
    np.testing.assert_array_equal(join_traces(records, FORECASTS).flows_hm3, join_traces(cut, FORECASTS).flows_hm3)


def test_a_basin_that_lags_is_shifted_and_named():
    old, new = forecast(2, ISSUE - 2, so_far_hm3=0.1), forecast(1, so_far_hm3=0.2)
    joint = join_traces(basins(0.8), {"a": new, "b": old})
    assert joint.start == ISSUE and joint.flows_hm3.shape == (200, 12, 2) and joint.so_far_hm3.tolist() == [0.2, 0]
    assert rows(np.hstack([joint.bridge_hm3["b"], joint.flows_hm3[:, :10, 1]])) == rows(old.traces_hm3)
    assert set(joint.flows_hm3[:, 10, 1]) <= set(basins(0.8)["b"].flow_hm3[10::12])
    assert joint.lagging == {"b": "2009-11"}
    assert joint.notes == ("The data of b end before the others': its forecast of November 2009 is used.",)
    with pytest.raises(NotEnoughData, match="the forecast of b ends in December 2009"):
        join_traces(basins(0.8), {"a": new, "b": replace(old, issue=ISSUE - 12)})


def test_unequal_forecasts_a_dry_river_and_a_record_of_one_year():
    many, dry = forecast(1, shape=(4000, 7)), Forecast("blend", ISSUE, np.zeros((200, 12)))
    joint = join_traces(basins(0.8, years=2), {"a": many, "b": dry})
    assert joint.flows_hm3.shape == (200, 7, 2)
    assert np.percentile(joint.flows_hm3.sum((1, 2)), 10) == pytest.approx(
        np.percentile(many.traces_hm3.sum(1), 10), rel=0.01
    )


def test_the_correlation_is_that_of_the_season():
    records = basins(0.95)
    flows = records["b"].monthly()
    summer = flows.index.month.isin(range(5, 10))
    flows[summer] = np.random.default_rng(0).permutation(flows[summer])
    records["b"] = make_record(flows)
    january, july = (
        spearmanr(join_traces(records, {"a": forecast(1, issue), "b": forecast(2, issue)}).flows_hm3[:, 0]).statistic
        for issue in (ISSUE, ISSUE + 6)
    )
    assert january > 0.8 and july < 0.55
