"""Annual totals, and the correction that gives synthetic years the record's distribution of them."""

from typing import Self

import numpy as np
from scipy.special import ndtr

from caudal.core.frozen import Array, Frozen
from caudal.synthetic.history import LEAST_YEARS
from caudal.synthetic.marginals import values_at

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
    usual = np.nanmean(years_hm3, 0) + 1e-12
    share = (np.isfinite(years_hm3) * usual).sum(2) / usual.sum(1)
    enough = share >= np.minimum(np.sort(share, 0)[-LEAST_YEARS], LEAST_SHARE)
    totals = np.nansum(years_hm3, 2) / np.where(enough, share, np.nan)
    return totals * usual.sum(1) / np.maximum(np.nanmean(totals, 0), 1e-12)


class AnnualCorrection(Frozen):
    """Sites × knots: a year with that total has all its months multiplied by that factor."""

    totals_hm3: Array
    factors: Array

    @classmethod
    def fit(cls, made_hm3: np.ndarray, quantiles_hm3: np.ndarray, years: np.ndarray) -> Self:
        """From uncorrected totals (years × sites), and the record's annual quantiles and number of totals."""
        made = np.quantile(made_hm3, ndtr(KNOTS), axis=0)
        wanted = values_at(quantiles_hm3, np.tile(KNOTS, (len(years), 1))).T
        ratio = np.divide(wanted, made, out=np.ones(made.shape), where=made > 0)
        strength = STRENGTH * np.minimum((years - LEAST_YEARS) / (FULL_YEARS - LEAST_YEARS), 1)
        return cls(totals_hm3=made.T, factors=(np.minimum(ratio, LARGEST_FACTOR) ** strength).T)

    def apply(self, years_hm3: np.ndarray) -> None:
        """Correct sites × 12 × … in place."""
        for months, knots, factors in zip(years_hm3, self.totals_hm3, self.factors, strict=True):
            months *= np.interp(months.sum(0), knots, factors)
