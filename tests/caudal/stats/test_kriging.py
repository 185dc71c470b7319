from itertools import combinations

import numpy as np
import pytest
from pykrige.ok import OrdinaryKriging
from pykrige.ok3d import OrdinaryKriging3D

from caudal.stats.kriging import (
    Coregionalisation,
    cokrige,
    cross_validate,
    experimental_variogram,
    fit_coregionalisation,
)

TWO = Coregionalisation(nugget=[[0.3, 0.05], [0.05, 0.2]], sill=[[0.8, 0.6], [0.6, 0.9]], range=1.4)


def field(seed=0, dimensions=3, count=30):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(count, dimensions))
    return points, np.sin(points[:, :1]) + rng.normal(0, 0.4, (count, 2)), rng.normal(size=dimensions)


@pytest.mark.parametrize(("dimensions", "library"), [(2, OrdinaryKriging), (3, OrdinaryKriging3D)])
def test_one_target_is_pykriges_ordinary_kriging(dimensions, library):
    points, values, at = field(dimensions=dimensions)
    model = fit_coregionalisation(*experimental_variogram(points, values[:, :1]))
    # PyKrige's Gaussian model divides the distance by 4/7 of its range.
    parameters = {"psill": model.sill.item(), "nugget": model.nugget.item(), "range": model.range * 7 / 4}
    kriging = library(*points.T, values[:, 0], variogram_model="gaussian", variogram_parameters=parameters)
    assert model.sill.item() > 0.1
    np.testing.assert_allclose(cokrige(model, points, values[:, :1], at), kriging.execute("points", *at[:, None]))


def test_two_targets_with_gaps_match_generalised_least_squares():
    """The same estimator by another road: covariances, and each variable's mean estimated first."""
    points, values, at = field()
    values[:8, 1] = np.nan
    everywhere = np.vstack([points, at])
    near = np.exp(-((everywhere[:, None] - everywhere) ** 2).sum(2) / TWO.range**2)
    covariance = np.kron(near, TWO.sill) + np.kron(np.eye(31), TWO.nugget)
    known = np.flatnonzero(np.isfinite(values.ravel()))
    inverse, to_new = np.linalg.inv(covariance[np.ix_(known, known)]), covariance[known, -2:]
    design, data = np.tile(np.eye(2), (30, 1))[known], values.ravel()[known]
    mean_covariance = np.linalg.inv(design.T @ inverse @ design)
    means = mean_covariance @ design.T @ inverse @ data
    left = np.eye(2) - design.T @ inverse @ to_new
    estimates, variances = cokrige(TWO, points, values, at)
    assert estimates == pytest.approx(means + to_new.T @ inverse @ (data - design @ means))
    assert variances == pytest.approx(
        np.diag(covariance[-2:, -2:] - to_new.T @ inverse @ to_new + left.T @ mean_covariance @ left)
    )


def test_the_cross_variogram_is_half_the_mean_product_of_differences():
    points, values = np.array([[0.0], [1], [2]]), np.array([[1.0, 5], [3, 4], [4, 1]])
    lags, pairs, variogram = experimental_variogram(points, values)
    assert (lags.tolist(), pairs.tolist()) == ([1, 2], [2, 1])
    np.testing.assert_allclose(variogram, [[[5 / 4, -5 / 4], [-5 / 4, 10 / 4]], [[9 / 2, -6], [-6, 8]]])


def test_every_pair_is_counted_once():
    points, values, _ = field()
    _, pairs, variogram = experimental_variogram(points, values)
    assert pairs @ variogram[:, 0, 1] == pytest.approx(sum((a - b).prod() / 2 for a, b in combinations(values, 2)))


def test_an_exact_variogram_gives_back_its_model():
    lags = np.linspace(0.2, 2.6, 8)
    fit = fit_coregionalisation(lags, np.full(8, 50), TWO.nugget + TWO.structure(lags)[:, None, None] * TWO.sill)
    assert fit.range == pytest.approx(TWO.range)
    np.testing.assert_allclose([fit.nugget, fit.sill], [TWO.nugget, TWO.sill], atol=1e-6)


@pytest.mark.parametrize("seed", range(15))
def test_any_fit_is_definite_even_with_repeated_points_and_twin_variables(seed):
    points, values, at = field(seed, count=10)
    points[1], values[:, 1] = points[0], values[:, seed % 2]
    model = fit_coregionalisation(*experimental_variogram(points, values))
    assert np.linalg.eigvalsh(model.nugget).min() > 0 and np.linalg.eigvalsh(model.sill).min() > -1e-9
    estimates, variances = cokrige(model, points, values, at)
    assert np.isfinite(estimates).all() and (variances > 0).all()


def test_cross_validation_is_kriging_each_point_from_the_others():
    points, values, _ = field()
    values[:4, 1] = np.nan
    found = np.array(cross_validate(TWO, points, values))
    assert np.isnan(found[:, :4]).all()
    for at in range(4, 30):
        np.testing.assert_allclose(
            found[:, at], cokrige(TWO, np.delete(points, at, 0), np.delete(values, at, 0), points[at])
        )
