import numpy as np
import pytest
from scipy import stats

from caudal.assessment.drought import DroughtSettings, assess_drought, standardised_index, state_index
from tests.rivers import steady_record


def test_the_standardised_index_matches_a_gamma_fitted_by_scipy():
    reference = np.random.default_rng(1).gamma(2.5, 4, 60)
    values = np.array([2.0, 6, 10, 20])
    expected = stats.norm.ppf(stats.gamma.cdf(values, *stats.gamma.fit(reference, floc=0)))
    assert standardised_index(values, reference) == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize(
    ("dry_years", "expected"), [(2, stats.norm.ppf(0.05)), (8, stats.norm.ppf(0.2)), (18, 0), (20, 0)]
)
def test_a_zero_scores_by_how_usual_it_is(dry_years, expected):
    reference = np.append(np.zeros(dry_years), np.arange(1.0, 21 - dry_years))
    zero, trickle = standardised_index(np.array([0.0, 1e-3]), reference)
    assert zero == pytest.approx(expected)
    assert trickle > zero


def test_the_state_index_is_linear_on_each_side_of_the_centre():
    reference = np.array([10.0, 20, 30, 60])
    assert state_index(np.array([5.0, 10, 20, 30, 45, 60, 99]), reference).tolist() == [0, 0, 0.25, 0.5, 0.75, 1, 1]
    assert state_index(np.array([25.0]), reference, "median") == 0.5


@pytest.mark.parametrize("level", [0.0, 3.3])
def test_a_river_that_never_changes_is_normal(level):
    record = steady_record(inflow_hm3=level)
    drought = assess_drought(record, record.issue, np.full((10, 12), np.float32(level), float), DroughtSettings())
    assert (drought.state, drought.ssi) == ("normal", 0)
    assert {month.states for month in drought.forecast} == {(1, 0, 0, 0)}


def test_forecast_chances_join_observed_months_to_the_traces():
    record = steady_record()
    traces = np.repeat([0.0, 30, 30, 30], 12).reshape(4, 12)
    drought = assess_drought(record, record.issue, traces, DroughtSettings(indicator="inflow", ssi_months=3))
    assert (drought.month, drought.state_index) == ("2020-09", 1)
    assert drought.forecast[0].states == (1, 0, 0, 0)
    assert drought.forecast[5].states == (0.75, 0, 0, 0.25)
    assert drought.forecast[2].ssi_below == (0.25, 0.25, 0.25)


@pytest.mark.parametrize(
    ("storage", "state"), [(40, "normal"), (39, "pre-alert"), (25, "pre-alert"), (11, "emergency")]
)
def test_a_plans_own_storage_levels_set_the_states(storage, state):
    record = steady_record(storage_hm3=np.append(np.full(239, 60.0), storage))
    settings = DroughtSettings(indicator="storage", levels_hm3=(40, 25, 12))
    assert assess_drought(record, record.issue, np.ones((2, 1)), settings).state == state


def test_a_gap_is_unknown_and_not_a_drought():
    flows = np.full(240, 5.0)
    flows[-2] = np.nan
    record = steady_record(inflow_hm3=flows)
    drought = assess_drought(record, record.issue, np.full((2, 12), 5.0), DroughtSettings())
    assert (drought.state, drought.ssi) == (None, None)
    assert "needs the inflow of each of the last 6 months" in drought.notes[0]
    assert drought.forecast[-1].states == (1, 0, 0, 0)


def test_a_plans_twelve_levels_apply_each_at_the_end_of_its_own_month():
    # Only September and November ask for more than is stored.
    asked = np.array([40.0, 40, 40, 40, 40, 40, 40, 40, 70, 40, 130, 40])
    settings = DroughtSettings(indicator="storage", levels_hm3=[(asked * share).tolist() for share in (1, 0.5, 0.25)])
    record = steady_record(storage_hm3=60.0)
    drought = assess_drought(record, record.issue, np.ones((2, 3)), settings, np.full((2, 3), 60.0))
    assert (drought.month, drought.state) == ("2020-09", "pre-alert")
    assert [month.states for month in drought.forecast] == [(1, 0, 0, 0), (0, 0, 1, 0), (1, 0, 0, 0)]


@pytest.mark.parametrize(
    ("index", "state", "name"),
    [
        (-0.9, "normal", "none"),
        (-1.1, "pre-alert", "moderate"),
        (-1.6, "alert", "severe"),
        (-2.1, "emergency", "extreme"),
    ],
)
def test_by_default_the_state_is_the_class_of_the_six_month_index(index, state, name):
    years = np.random.default_rng(0).gamma(6, 2, 19)
    half_year = stats.gamma.ppf(stats.norm.cdf(index), *stats.gamma.fit(6 * years, floc=0))
    # The last three months are ordinary only if the three before them are forgotten.
    last = np.array([9.0] * 6 + [0] * 3 + [half_year / 3] * 3)
    record = steady_record(inflow_hm3=np.append(np.repeat(years, 12), last), storage_hm3=1.0)
    drought = assess_drought(record, record.issue, np.ones((2, 1)), DroughtSettings())
    assert (drought.ssi, drought.state, drought.drought_class) == (pytest.approx(index, abs=0.01), state, name)


@pytest.mark.parametrize("own", [{"indicator": "storage"}, {}])
def test_a_plans_own_levels_have_the_plans_names_and_need_no_earlier_years(own):
    record = steady_record(years=1, inflow_hm3=3.0, storage_hm3=18.0)
    drought = assess_drought(record, record.issue, np.ones((2, 1)), DroughtSettings(levels_hm3=(40, 25, 12), **own))
    assert (drought.state, drought.drought_class, drought.name) == ("alert", None, "alert")
