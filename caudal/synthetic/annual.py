"""Annual totals, and the correction that gives synthetic years the record's distribution of them."""

from typing import Self

import numpy as np
from scipy.special import ndtr

from caudal.core.frozen import Array, Frozen
from caudal.synthetic.marginals import values_at
from caudal.synthetic.system_record import LEAST_YEARS

# A year has a total if its observed months usually bring this share of the water.
LEAST_SHARE = 0.75
KNOTS = np.linspace(-2.75, 2.75, 23)
# The correction stops short of the record's totals, since it disturbs the months, and needs this many for that much.
STRENGTH, FULL_YEARS = 0.8, 20
LARGEST_FACTOR = 3


def annual_totals(years_hm3: np.ndarray) -> np.ndarray:
    """Years × sites from years × sites × 12. Small gaps are filled in proportion, and large ones leave no total.

    Every site keeps its most complete years, however poor. The totals' mean is the sum of the monthly means.
    """
    monthly_mean = np.nanmean(years_hm3, 0) + 1e-12
    share = (np.isfinite(years_hm3) * monthly_mean).sum(2) / monthly_mean.sum(1)
    enough = share >= np.minimum(np.sort(share, 0)[-LEAST_YEARS], LEAST_SHARE)
    totals = np.nansum(years_hm3, 2) / np.where(enough, share, np.nan)
    return totals * monthly_mean.sum(1) / np.maximum(np.nanmean(totals, 0), 1e-12)


class AnnualCorrection(Frozen):
    """Quantile mapping, as sites × knots: a year with that total has all its months multiplied by that factor."""

    totals_hm3: Array
    factors: Array

    @classmethod
    def fit(cls, simulated_hm3: np.ndarray, quantiles_hm3: np.ndarray, years: np.ndarray) -> Self:
        """From uncorrected totals (years × sites), and the record's annual quantiles and number of totals."""
        simulated = np.quantile(simulated_hm3, ndtr(KNOTS), axis=0)
        wanted = values_at(quantiles_hm3, np.tile(KNOTS, (len(years), 1))).T
        ratio = np.divide(wanted, simulated, out=np.ones(wanted.shape), where=simulated > 0)
        strength = STRENGTH * np.minimum((years - LEAST_YEARS) / (FULL_YEARS - LEAST_YEARS), 1)
        return cls(totals_hm3=simulated.T, factors=(np.minimum(ratio, LARGEST_FACTOR) ** strength).T)

    def apply(self, years_hm3: np.ndarray) -> None:
        """Correct sites × 12 × … in place."""
        for months, knots, factors in zip(years_hm3, self.totals_hm3, self.factors, strict=True):
            months *= np.interp(months.sum(0), knots, factors)
