import numpy as np
import pytest

from caudal import NotEnoughData, make_record
from caudal.forecast.forecaster import Forecaster
from caudal.forecast.methods.multimodel import last_error_weights, mix_traces
from tests.rivers import monthly_table

# Table 7 of Adler and Ungureanu, June to November 1994, in m³/s.
OBSERVED = [3.61, 3.18, 1.19, 0.474, 2.98, 1.71]
MEMBERS = np.array(
    [
        [3.03, 3.12, 3.80, 3.50],
        [3.36, 3.80, 3.26, 3.20],
        [1.09, 0.727, 1.26, 1.50],
        [0.220, 0.624, 0.550, 0.900],
        [1.78, 2.50, 3.20, 3.00],
        [1.02, 1.49, 2.02, 1.59],
    ]
)


def test_the_papers_july_weights():
    assert last_error_weights(MEMBERS[0], OBSERVED[0]) == pytest.approx([0.0253, 0.0355, 0.2358, 0.7035], abs=5e-5)


def test_the_papers_season_from_equal_weights():
    weights = [last_error_weights(np.full(4, np.nan), np.nan), *map(last_error_weights, MEMBERS[:-1], OBSERVED)]
    assert (MEMBERS * weights).sum(1) == pytest.approx([3.362, 3.239, 1.481, 0.459, 2.973, 1.593], abs=6e-4)


@pytest.mark.parametrize(
    ("forecasts", "observed", "expected"),
    [
        pytest.param([2, 3, 2, 5], 2, [0.5, 0, 0.5, 0], id="no error"),
        pytest.param([1, 2], 0, [0.8, 0.2], id="dry river"),
        pytest.param([0, 0], 0, [0.5, 0.5], id="dry river foreseen"),
        pytest.param([np.nan, 3, 4], 2, [1 / 3, 0.8 * 2 / 3, 0.2 * 2 / 3], id="absent last month"),
        pytest.param([1, 2], np.nan, [0.5, 0.5], id="not observed"),
    ],
)
def test_awkward_errors(forecasts, observed, expected):
    assert last_error_weights(np.array(forecasts, float), observed) == pytest.approx(expected)


def test_the_mean_of_the_traces_is_the_papers_weighted_mean():
    ensembles = [np.full((count, 12), flow) for count, flow in zip((500, 40, 500, 900), MEMBERS[1], strict=True)]
    traces = mix_traces(ensembles, last_error_weights(MEMBERS[0], OBSERVED[0]), np.random.default_rng(0))
    assert traces.mean() == pytest.approx(3.239, abs=0.003)


def test_the_weights_shown_come_from_what_the_members_issued_last_month():
    table = monthly_table(12)
    forecaster = Forecaster(make_record(table))
    members = forecaster.forecast("multimodel", "1992-04").details["members"]
    assert [member["model"] for member in members] == ["baseflow", "analogue", "arima", "watershed"]
    issued = np.array([forecaster.forecast(member["model"], "1992-03").traces_hm3[:, 0].mean() for member in members])
    merit = (issued / table.loc["1992-03", "inflow_hm3"] - 1) ** -2
    assert [member["weight"] for member in members] == pytest.approx(merit / merit.sum())


def test_one_member_is_not_a_multi_model():
    with pytest.raises(NotEnoughData, match="needs 2 of its 4 members, but baseflow needs rain"):
        Forecaster(make_record(monthly_table(12)[["inflow_hm3"]])).forecast("multimodel", "1992-04")
