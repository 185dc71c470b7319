"""The multi-site autoregression ``Y_t = Φ1 Y_t−1 + Φ2 Y_t−2 + Θ ξ_t``, fitted by the method of moments."""

from typing import Self

import numpy as np

from caudal.core.frozen import Array
from caudal.stats.covariance import cholesky_factor, cross_correlation, nearest_correlation, pairwise_correlation
from caudal.synthetic.system_record import SystemRecord
from caudal.synthetic.two_lag import LogScores, TwoLagGenerator

# With fewer months than this for each coefficient of a site, the lagged cross-correlations are mostly noise.
MONTHS_PER_COEFFICIENT = 10


class AR2(TwoLagGenerator):
    name = "ar2"

    phi1: Array
    phi2: Array

    @classmethod
    def fit(cls, system: SystemRecord) -> Self:
        transform = LogScores.fit(system)
        phi1, phi2, theta = yule_walker(transform.scores(system.flows_hm3, system.start))
        return cls(sites=system.sites, transform=transform, phi1=phi1, phi2=phi2, loading=theta)

    def expected(self, last: np.ndarray, before_last: np.ndarray) -> np.ndarray:
        return last @ self.phi1.T + before_last @ self.phi2.T


def yule_walker(scores: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Φ1, Φ2 and Θ from months × sites of standard scores, which may have gaps.

    Pairs of sites that overlap in different years can give moments that no process has. Those, and the moments of
    too short a record, are shrunk towards a process with one autocorrelation for all sites, until they are valid.
    """
    sites = scores.shape[1]
    lag0 = nearest_correlation(cross_correlation(scores), 1e-4)
    lag1, lag2 = (pairwise_correlation(scores[lag:], scores[:-lag]) for lag in (1, 2))
    observed = np.block([[lag0, lag1, lag2], [lag1.T, lag0, lag1], [lag2.T, lag1.T, lag0]])
    first, second = (np.clip(lag.diagonal().mean(), -0.97, 0.97) for lag in (lag1, lag2))
    second = max(second, 2 * first**2 - 0.99)
    prior = np.kron([[1, first, second], [first, 1, first], [second, first, 1]], lag0)

    whitening = np.linalg.inv(np.linalg.cholesky(prior))
    least = np.linalg.eigvalsh(whitening @ observed @ whitening.T)[0]
    months = np.median(np.isfinite(scores).sum(0))
    weight = min(1, 0.95 / max(1 - least, 1e-9), months / (2 * sites * MONTHS_PER_COEFFICIENT))
    moments = weight * observed + (1 - weight) * prior

    phi = np.linalg.solve(moments[sites:, sites:], moments[sites:, :sites]).T
    return phi[:, :sites], phi[:, sites:], cholesky_factor(lag0 - phi @ moments[sites:, :sites])
