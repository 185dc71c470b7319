"""The paper's two generators, against its worked values."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.tsa.api import VAR

from caudal.synthetic import SystemRecord
from caudal.synthetic.ar2 import yule_walker
from caudal.synthetic.neural import NeuralGenerator, grow_network
from caudal.synthetic.two_lag import LogScores
from tests.systems import system_table

PHI1 = np.array([[0.664, 0.093], [0.030, 0.667]])
PHI2 = np.array([[0.163, -0.097], [-0.038, 0.193]])
THETA = np.array([[0.587, 0], [0.483, 0.278]])


@pytest.fixture(scope="module")
def scores():
    values = np.random.default_rng(1).standard_normal((40_000, 2)) @ THETA.T
    for month in range(2, len(values)):
        values[month] += PHI1 @ values[month - 1] + PHI2 @ values[month - 2]
    return values


def residual_correlation(root):
    covariance = root @ root.T
    return covariance[0, 1] / np.sqrt(covariance.diagonal().prod())


# With two sites so alike, a coefficient's standard error is still 0.011.
@pytest.mark.parametrize(("missing", "tolerance"), [(0, 0.04), (0.1, 0.06)])
def test_the_papers_matrices_are_recovered(scores, missing, tolerance):
    gaps = np.random.default_rng(2).random(scores.shape) < missing
    phi1, phi2, theta = yule_walker(np.where(gaps, np.nan, scores / scores.std(0)))
    assert np.array([phi1, phi2, theta]) == pytest.approx(np.array([PHI1, PHI2, THETA]), abs=tolerance)
    assert residual_correlation(theta) == pytest.approx(0.867, abs=0.01)


def test_moments_agree_with_least_squares(scores):
    standard = stats.zscore(scores[:5000])
    assert np.array(yule_walker(standard)[:2]) == pytest.approx(VAR(standard).fit(2, trend="n").coefs, abs=0.005)


def test_the_transform_is_the_papers_and_can_be_undone():
    table = system_table(1)
    system, january = SystemRecord.from_table(table), table[table.index.month == 1].to_numpy()[:, 0]
    transform = LogScores.fit(system)
    found = transform.scores(system.flows_hm3, system.start)
    shift = 0.35 / stats.skew(january) ** 2 * january.mean()
    assert found[3::12, 0] == pytest.approx(stats.zscore(np.log10(january + shift)))
    assert transform.flows_hm3(found[None], system.start)[0] == pytest.approx(system.flows_hm3)


def test_the_networks_noise_is_tied_as_its_residuals_are(scores):
    months = pd.period_range("1900-10", periods=1440, freq="M")
    fit = NeuralGenerator.fit(SystemRecord.from_table(pd.DataFrame(50 + 8 * scores[:1440], months)))
    assert residual_correlation(fit.loading) == pytest.approx(0.867, abs=0.03)
    dry = np.full((1, 2), -1.0)
    assert fit.expected(dry, dry)[0] == pytest.approx((PHI1 + PHI2) @ dry[0], abs=0.15)


def test_the_hidden_layer_grows_only_while_it_helps():
    rng = np.random.default_rng(0)
    inputs, noise = rng.random((400, 2)), rng.normal(0, 0.03, (400, 1))
    straight = grow_network(inputs, 0.3 + 0.3 * inputs[:, :1] + noise)
    curved = grow_network(inputs, 0.2 + 2 * (inputs[:, :1] - 0.5) ** 2 + noise)
    assert straight.hidden_weights.shape[1] == 1 < curved.hidden_weights.shape[1]
    assert curved.predict(np.array([[0.1, 0.5], [0.5, 0.5]]))[:, 0] == pytest.approx([0.52, 0.2], abs=0.03)
