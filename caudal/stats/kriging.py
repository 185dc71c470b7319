"""Variography and ordinary cokriging, of any number of variables at points in any number of dimensions."""

import numpy as np
from scipy.spatial.distance import cdist, pdist

from caudal.core.frozen import Array, Frozen
from caudal.stats.covariance import clip_eigenvalues

LAG_CLASSES = 8
# The ranges tried, as multiples of the mean distance between points.
RANGES = np.array([0.75, 1.0, 1.5, 2.0, 3.0])
LEAST_NUGGET = 0.02


class Coregionalisation(Frozen):
    """The linear model ``γ(h) = nugget + sill · (1 − exp(−(h / range)²))`` for h > 0. ``nugget`` and ``sill`` are
    variables × variables and positive semi-definite, and so is every system made from them."""

    nugget: Array
    sill: Array
    range: float

    def structure(self, distances: np.ndarray) -> np.ndarray:
        return -np.expm1(-((distances / self.range) ** 2))

    def of_first(self, variables: int) -> "Coregionalisation":
        """The model of the first few variables alone."""
        kept = np.s_[:variables, :variables]
        return Coregionalisation(nugget=self.nugget[kept], sill=self.sill[kept], range=self.range)


def experimental_variogram(points: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """``γ_uw(h) = Σ (z_u(i) − z_u(j)) (z_w(i) − z_w(j)) / (2 m(h))``, from the points that have every variable.

    Returns the mean distance h, the number of pairs m(h) and the matrix γ(h) of classes about equal in pairs.
    """
    complete = np.isfinite(values).all(1)
    points, values = points[complete], values[complete]
    first, second = np.nonzero(~np.tri(len(points), dtype=bool))
    # Rounded, so that pairs equally far apart fall in one class.
    apart = pdist(points).round(9)
    edges = np.sort(apart)[np.arange(1, LAG_CLASSES) * len(apart) // LAG_CLASSES]
    lag_class, differences = np.searchsorted(edges, apart), (values[first] - values[second]).T
    pairs = np.bincount(lag_class)
    products = np.array([[np.bincount(lag_class, u * w) for u in differences] for w in differences]).T[pairs > 0]
    distances, pairs = np.bincount(lag_class, apart)[pairs > 0], pairs[pairs > 0]
    return distances / pairs, pairs, products / (2 * pairs[:, None, None])


def fit_coregionalisation(lags: np.ndarray, pairs: np.ndarray, variogram: np.ndarray) -> Coregionalisation:
    """Least squares by the number of pairs, for each of a few ranges, with each matrix then made semi-definite."""
    weights = pairs / pairs.sum()
    ranges = RANGES * (weights @ lags or 1.0)
    structures = -np.expm1(-((lags / ranges[:, None]) ** 2))
    levels, overall = structures @ weights, np.tensordot(weights, variogram, 1)
    offsets = structures - levels[:, None]
    slopes = np.tensordot(offsets * weights, variogram, 1) / (offsets**2 @ weights + 1e-9)[:, None, None]
    nuggets = clip_eigenvalues(overall - levels[:, None, None] * clip_eigenvalues(slopes, 0), LEAST_NUGGET)
    # The sill again, under the nugget that was allowed.
    reach = np.tensordot(structures * weights, variogram, 1) - levels[:, None, None] * nuggets
    sills = clip_eigenvalues(reach / (structures**2 @ weights + 1e-9)[:, None, None], 0)
    misfits = variogram - nuggets[:, None] - structures[..., None, None] * sills[:, None]
    best = ((misfits**2).sum((2, 3)) @ weights).round(9).argmin()
    return Coregionalisation(nugget=nuggets[best], sill=sills[best], range=ranges[best])


def kriging_system(
    model: Coregionalisation, points: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The variable and the point of each known value, and the matrix of ``Σ_l Σ_i λ_li γ_lw(i, j) + ψ_w = γ_uw(j, P)``.

    The weights of the target's own variable add up to one, and those of each other to zero. The nugget parts any two
    different points, even where they coincide.
    """
    variable, point = np.nonzero(np.isfinite(values.T))
    (size, variables), known = values.shape, np.flatnonzero(np.isfinite(values.T))
    structure, apart = model.structure(cdist(points, points))[:, None], 1 - np.eye(size)[:, None]
    # Variables × points × variables × points.
    variogram = model.nugget[:, None, :, None] * apart + model.sill[:, None, :, None] * structure
    system = np.zeros((len(known) + variables,) * 2)
    system[:-variables, :-variables] = variogram.reshape(values.size, -1).take(known, 0).take(known, 1)
    system[:-variables, -variables:] = variable[:, None] == np.arange(variables)
    system[-variables:, :-variables] = system[:-variables, -variables:].T
    return variable, point, system


def cross_validate(model: Coregionalisation, points: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What :func:`cokrige` gives at each point from all the others, as points × variables, where it has every variable.

    With B the point's block of the inverse system A⁻¹, its errors are ``B⁻¹ (A⁻¹ z)`` and their covariance ``−B⁻¹``
    (Dubrule, 1983).
    """
    variable, point, system = kriging_system(model, points, values)
    inverse, whole = np.linalg.inv(system)[: len(point), : len(point)], np.isfinite(values).all(1)
    rows = np.flatnonzero(whole[point]).reshape(values.shape[1], -1).T
    blocks = np.linalg.inv(inverse[rows[:, :, None], rows[:, None]])
    estimates, variances = np.full((2, *values.shape), np.nan)
    estimates[whole] = values[whole] - (blocks @ (inverse @ values[point, variable])[rows, None])[..., 0]
    variances[whole] = np.maximum(-np.linalg.diagonal(blocks), 0)
    return estimates, variances


def cokrige(
    model: Coregionalisation, points: np.ndarray, values: np.ndarray, at: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The estimate and the variance of every variable at one new point. ``values`` is points × variables, with gaps."""
    variable, point, system = kriging_system(model, points, values)
    count, variables = len(point), values.shape[1]
    to_new = model.nugget[variable] + model.sill[variable] * model.structure(cdist(points, at[None]))[point]
    wanted = np.vstack([to_new, np.eye(variables)])
    solution = np.linalg.solve(system, wanted)
    return values[point, variable] @ solution[:count], np.maximum((solution * wanted).sum(0), 0)
