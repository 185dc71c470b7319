import numpy as np
import pandas as pd
import pytest
import scoringrules
from scipy import stats

from caudal import Forecaster, make_record
from caudal.verification import crps
from caudal.verification.skill_label import LEAST_SKILL, NO_BETTER, UNKNOWN, measure_skill, skill_label


def labels(years, signal, cells=1000):
    """Of a forecast that knows that share of a normal variable's variance, and learns the rest from the other years."""
    known, rest = np.random.default_rng(years).standard_normal((2, years, cells))
    known, rest, own = known * np.sqrt(signal), rest * np.sqrt(1 - signal), np.eye(years, dtype=bool)[:, None]
    observed, errors = known + rest, np.where(own, np.nan, rest.T)
    losses = scoringrules.crps_normal(observed, known + np.nanmean(errors, 2), np.nanstd(errors, 2, ddof=1))
    skill, by_luck, _ = measure_skill(losses, crps(np.where(own, np.nan, observed.T), observed, skip_missing=True))
    return np.array([skill_label(*pair) for pair in zip(skill, by_luck, strict=True)])


@pytest.mark.parametrize("years", [6, 8, 12, 30])
def test_smoothing_the_climate_seldom_earns_a_word(years):
    assert np.isin(labels(years, 0), list(LEAST_SKILL)).mean() < 0.05


def test_real_skill_earns_its_word_given_the_years():
    assert (labels(30, 0.7) == "good").mean() > 0.85 and np.isin(labels(8, 0.9), list(LEAST_SKILL)).mean() > 0.9


def test_the_blend_seldom_earns_a_word_on_eight_years_of_noise():
    words, months = [], pd.period_range(end="2020-09", periods=96, freq="M")
    for inflow in np.random.default_rng(0).lognormal(2, 0.6, (6, 96)):
        forecaster = Forecaster(make_record(pd.DataFrame({"inflow_hm3": inflow}, months)), check_values=False)
        for month in range(0, 12, 2):
            words += forecaster.forecast("blend", months[-1] + 1 + month).details["skill"]
    assert np.mean([one["skill"] is not None for one in words]) > 0.5
    assert np.mean([one["label"] in LEAST_SKILL for one in words]) < 0.05


def test_luck_is_a_paired_t_test_beyond_the_gain_of_smoothing():
    losses, references = np.random.default_rng(0).lognormal(size=(2, 12, 2))
    losses[:2, 0] = references[:7, 1] = np.nan
    skill, by_luck, cases = measure_skill(losses, references)
    gains, mean = (references - losses)[2:, 0], references[2:, 0].mean()
    assert cases.tolist() == [10, 5] and np.isnan(skill[1]) and skill[0] == pytest.approx(gains.mean() / mean)
    assert by_luck[0] == pytest.approx(0.1 + stats.t.ppf(0.8, 9) * stats.sem(gains) / mean)


@pytest.mark.parametrize(
    ("skill", "by_luck", "label"),
    [
        (0.3, 0.2, "good"),
        (0.15, 0.1, "fair"),
        (0.05, 0.04, "slight"),
        (0.3, 0.31, UNKNOWN),
        (0.04, 0.3, NO_BETTER),
        (None, None, UNKNOWN),
    ],
)
def test_the_words(skill, by_luck, label):
    assert skill_label(skill, by_luck) == label
