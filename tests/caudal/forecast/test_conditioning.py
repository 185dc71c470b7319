import numpy as np
import pytest
from pydantic import ValidationError

from caudal.forecast.conditioning import Conditioning, tercile_shares
from caudal.forecast.past_years.rain import outlook_rain_mm
from caudal.forecast.past_years.resampling import draw


def test_a_year_one_half_life_older_counts_half():
    weights = Conditioning(half_life_years=10).weights(np.array([1.0, 11, 21]), np.zeros(3))
    assert weights == pytest.approx(np.array([4, 2, 1]) / 7)


def test_ties_and_gaps_share_the_thirds():
    shares = tercile_shares(np.array([0, 0, 0, 0, 5, 9, np.nan]))
    np.testing.assert_allclose(shares[[0, 4, 6]], [[0.5, 0.5, 0], [0, 0, 1], [1 / 3] * 3], atol=1e-12)


def test_an_outlook_must_add_up():
    with pytest.raises(ValidationError, match=r"add up to 1\.5"):
        Conditioning(outlook=(0.5, 0.5, 0.5))


@pytest.mark.parametrize(
    ("wording", "exceedance"),
    [
        ("extremely dry", [95, 90]),
        ("very dry", [90, 80]),
        ("dry", [80, 60]),
        ("wet", [40, 20]),
        ("very wet", [20, 10]),
        ("extremely wet", [10, 5]),
    ],
)
def test_a_worded_outlook_is_the_papers_exceedance_band(wording, exceedance):
    assert 100 - outlook_rain_mm(np.arange(101.0), wording, np.array([0, 1])) == pytest.approx(exceedance)


@pytest.mark.parametrize("seed", range(20))
def test_a_draw_is_within_one_of_its_weights(seed):
    rng = np.random.default_rng(seed)
    weights = np.append(rng.dirichlet(np.full(12, 0.4)), 0)
    counts = np.bincount(draw(weights, rng, 500), minlength=13)
    assert np.abs(counts - 500 * weights).max() < 1 and counts[-1] == 0
