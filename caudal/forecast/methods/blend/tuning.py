"""The members' weights and the blend's spread, learnt from cross-validated errors and shrunk towards their priors."""

from itertools import product
from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtr, ndtri

from caudal.core.frozen import Array, Frozen
from caudal.forecast.methods.blend.cross_validation import FoldForecasts
from caudal.forecast.methods.blend.distribution import (
    KNOTS,
    Distribution,
    average_quantiles,
    correlated_scores,
    scores_of,
    values_at,
)
from caudal.forecast.methods.blend.members import DAILY, MONTHLY, NEW_GAUGE, WITH_SNOW
from caudal.forecast.methods.blend.regression import Regression
from caudal.forecast.methods.blend.series import LEADS
from caudal.forecast.methods.blend.snow import SNOW_REGRESSION
from caudal.forecast.methods.blend.training import OFFSET, TrainingData
from caudal.verification.ensemble import quantile_score

# A river may want each weight this many times larger or smaller.
WEIGHT_FACTORS = (1 / 3, 1, 3)
# The log-odds that a year of cases gives to one set of weights over another that has twice its loss.
EVIDENCE_A_YEAR = 6
# The spread inflation of the dry and of the wet side that most rivers need by lead, and the years that it is worth.
PRIOR_INFLATION, PRIOR_INFLATION_YEARS = np.array([[1.0], [1.03]]) - 0.06 * np.exp(-LEADS), 20
# The spread is learnt on the 1st. Later in the month the members' errors are their own rather than the weather's, and
# partly cancel, so by its end the dry and the wet side of the days left are narrowed by these shares.
LATE_NARROWING = (0.2, 0.08)
HALF_LIFE_YEARS = 20
# No trace brings more in a month than this many times the greatest on record.
CEILING, NEW_GAUGE_CEILING = 3, 30
# A new gauge's inflation, with the watershed model and without: in the first month, in far ones, and over its years.
NEW_GAUGE_INFLATION = {True: (0.87, 0.97, 0.08), False: (0.95, 1.12, 0.15)}

_SCORED = np.abs(KNOTS) <= 1.5
_KNOT_DENSITY = np.exp(-(KNOTS**2) / 2)
_LEAD_KERNEL = np.exp(-0.5 * (np.log((LEADS[:, None] + 1) / (LEADS + 1)) / 0.4) ** 2)


class Spread(NamedTuple):
    """What a set of members needs beyond what is learnt: a factor on the dry side's inflation, and the share of what
    the correlation between months lacks that is added to it, since droughts persist more than members show."""

    dry: float = 1.0
    correlation: float = 0.15

    @classmethod
    def of(cls, members: tuple[str, ...]) -> "Spread":
        if SNOW_REGRESSION in members:
            # What melts early cannot melt late.
            return cls(correlation=0.05)
        if members[0] == Regression.name:
            # With no rain to explain it, a drift surprises more than it does folds that learn from later years too.
            return cls(dry=1.1)
        return cls()


class Tuning(Frozen):
    """``weights`` is members × leads. ``inflation`` is (dry, wet) × leads, and multiplies the normal scores on that
    side of the median. A flow under ``dry_below_hm3`` is a dry river."""

    members: tuple[str, ...]
    weights: Array
    inflation: Array
    dry_below_hm3: float = 0.0
    ceiling: float = CEILING

    @classmethod
    def prior(cls, members: tuple[str, ...]) -> Self:
        priors = next(priors for priors in (NEW_GAUGE, DAILY, MONTHLY, WITH_SNOW) if set(members) <= set(priors))
        first, far = np.array([priors[name] for name in members]).T[:, :, None]
        weights = far + (first - far) * np.exp(-LEADS / 3)
        return cls(members=members, weights=weights / weights.sum(0), inflation=PRIOR_INFLATION)

    @classmethod
    def of_new_gauge(cls, members: tuple[str, ...], data: TrainingData) -> Self:
        """Nothing can be cross-validated yet, and the greatest month on record says little of the greatest to come."""
        first, far, one_year = NEW_GAUGE_INFLATION[len(members) > 1]
        inflation = np.tile(far + (first - far) * np.exp(-LEADS) + one_year / data.years, (2, 1))
        dry_below_hm3 = OFFSET * data.mean_hm3 * (data.record.flow_hm3 == 0).any()
        return cls.prior(members).model_copy(
            update={"inflation": inflation, "ceiling": NEW_GAUGE_CEILING, "dry_below_hm3": dry_below_hm3}
        )

    @classmethod
    def learn(cls, members: tuple[str, ...], forecasts: list[FoldForecasts], data: TrainingData) -> Self:
        prior = cls.prior(members)
        if not forecasts:
            return prior
        quantiles = np.array([np.concatenate([f.members[name].quantiles for f in forecasts]) for name in members])
        observed_hm3 = np.concatenate([f.observed_hm3 for f in forecasts])
        starts = np.concatenate([f.starts for f in forecasts])
        # Cases × leads, in years of evidence.
        case_weights = data.weights(HALF_LIFE_YEARS)[starts, None] / 12 * np.isfinite(observed_hm3)
        observed = data.box_cox(np.nan_to_num(observed_hm3))

        weights = posterior_weights(prior.weights, quantiles, observed, case_weights)
        blended = average_quantiles(quantiles, weights)
        dry_below_hm3 = dry_threshold(data.volumes(blended[:, 0]), observed_hm3[:, 0] == 0, case_weights[:, 0])
        scores = scores_of(blended, np.maximum(observed, data.box_cox(np.array(dry_below_hm3))))
        scores = np.where(observed_hm3 <= dry_below_hm3, randomised_scores(scores, starts), scores)
        inflation = spread_inflation(scores, case_weights)
        return cls(members=members, weights=weights, inflation=inflation, dry_below_hm3=dry_below_hm3)

    def blend(self, members: dict[str, Distribution]) -> Distribution:
        return Distribution.average([members[name] for name in self.members], self.weights)

    def traces(self, blend: Distribution, data: TrainingData, count: int, rng: np.random.Generator) -> np.ndarray:
        """Starts × traces × leads of hm³, the first month being at the rate of its days to come."""
        spread = Spread.of(self.members)
        scores = correlated_scores(inflate_correlation(blend.correlation, spread.correlation), count, rng)
        dry, wet = self.inflation
        if self.members == tuple(DAILY):
            dry, wet = self.inflation * (1 - np.outer(LATE_NARROWING, (1 - data.share_to_come) ** 1.5))
        scores *= np.where(scores < 0, spread.dry * dry, wet)
        volumes = data.volumes(values_at(blend.quantiles, scores))
        ceiling = self.ceiling * np.nanmax(data.record.flow_hm3) / data.share_to_come
        return np.where(volumes < self.dry_below_hm3, 0, np.minimum(volumes, ceiling))


def central_loss(quantiles: np.ndarray, observed: np.ndarray, case_weights: np.ndarray) -> np.ndarray:
    """The CRPS within the central knots, summed over the cases. From candidates × leads × cases × knots, and cases ×
    leads of the rest, it gives candidates × leads."""
    levels = np.tile(ndtr(KNOTS[_SCORED]), len(observed)).astype(quantiles.dtype)
    outcomes = np.repeat(observed.T, _SCORED.sum(), 1).astype(quantiles.dtype)
    losses = quantile_score(quantiles.reshape(*quantiles.shape[:2], -1), outcomes, levels)
    weights = (case_weights.T[:, :, None] * _KNOT_DENSITY[_SCORED]).reshape(len(LEADS), -1)
    return np.einsum("cln,ln->cl", losses, weights.astype(quantiles.dtype)).astype(float)


def smooth_over_leads(values: np.ndarray) -> np.ndarray:
    """Along the last axis. Each lead borrows evidence from its neighbours, the more widely the farther ahead."""
    return values @ _LEAD_KERNEL / _LEAD_KERNEL.sum(0)


def posterior_weights(
    prior: np.ndarray, quantiles: np.ndarray, observed: np.ndarray, case_weights: np.ndarray
) -> np.ndarray:
    """Members × leads: the mean of some variants of the prior, each by a likelihood that falls exponentially with its
    loss (Bissiri, Holmes and Walker 2016). ``quantiles`` is members × cases × leads × knots."""
    # Only ratios count, so a fourth member needs no factor of its own.
    factors = product(*[WEIGHT_FACTORS] * min(len(prior), 3), *[[1]] * (len(prior) - 3))
    candidates = np.array(list(factors))[:, :, None] * prior
    candidates /= candidates.sum(1, keepdims=True)
    # Single precision halves the time of this, the largest array of a fit.
    central = quantiles[..., _SCORED].astype(np.float32)
    blended = np.einsum("cml,mslk->clsk", candidates.astype(np.float32), central, optimize=True)
    loss = smooth_over_leads(central_loss(blended, observed, case_weights)) + 1e-9
    years = smooth_over_leads(case_weights.sum(0))
    likelihood = np.exp(-EVIDENCE_A_YEAR * years * (loss / loss.min(0) - 1))
    return np.einsum("cl,cml->ml", likelihood / likelihood.sum(0), candidates)


def dry_threshold(quantiles_hm3: np.ndarray, was_dry: np.ndarray, case_weights: np.ndarray) -> float:
    """The flow under which cases × knots of forecasts fell as often as the river was dry."""
    chances = np.outer(case_weights, _KNOT_DENSITY)
    share = case_weights @ was_dry / case_weights.sum()
    return float(np.quantile(quantiles_hm3, share, weights=chances, method="inverted_cdf")) if share else 0.0


def randomised_scores(scores: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """A dry month may lie anywhere within the chance that was given to a dry river: the randomised probability
    integral transform (Brockwell 2007). Multiples of the golden ratio stand in for random numbers."""
    uniform = (starts[:, None] + 1) * (np.sqrt(5) - 1) / 2 % 1
    return ndtri(ndtr(scores) * uniform)


def spread_inflation(scores: np.ndarray, case_weights: np.ndarray) -> np.ndarray:
    """(Dry, wet) × leads: what would have left a tenth of the outcomes on each side, averaged with the prior."""
    found, tails = np.ones((2, len(LEADS))), np.array([0.1, 0.9])
    for lead in np.flatnonzero(case_weights.any(0)):
        ends = np.quantile(scores[:, lead], tails, weights=case_weights[:, lead], method="inverted_cdf")
        found[:, lead] = (ends / ndtri(tails)).clip(0.6, 1.8)
    years = case_weights.sum(0)
    total = smooth_over_leads(found * years) + PRIOR_INFLATION * PRIOR_INFLATION_YEARS
    return total / (smooth_over_leads(years) + PRIOR_INFLATION_YEARS)


def inflate_correlation(correlation: np.ndarray, share: float) -> np.ndarray:
    """A hundredth of independence keeps the result positive definite."""
    raised = correlation + share * (1 - correlation)
    return 0.99 * raised + 0.01 * np.eye(len(correlation))
