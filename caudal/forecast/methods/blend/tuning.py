"""The members' weights and the blend's spread, learnt from rehearsed errors and shrunk towards those of most rivers."""

from itertools import product
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from caudal.core.frozen import Array, Frozen
from caudal.forecast.methods.blend.distribution import KNOTS, Distribution, correlated_scores, scores_of, values_at
from caudal.forecast.methods.blend.history import LEADS, History
from caudal.forecast.methods.blend.members import Rehearsal

# Each member's usual weight in the first month and in far ones, before they are made to add up to one.
USUAL_WEIGHTS = {"corrected_watershed": (0.65, 0.5), "regression": (0.33, 0.4), "climatology": (0.02, 0.1)}
# A river may want each weight this many times larger or smaller.
WEIGHT_FACTORS = (1 / 3, 1, 3)
# The log-odds that a year of rehearsal gives to one set of weights over another that has twice its loss.
EVIDENCE_A_YEAR = 6
# The stretch of the dry and of the wet side that most rivers need by lead, and the years of evidence it is worth.
USUAL_STRETCH, USUAL_STRETCH_YEARS = np.array([[1.0], [1.03]]) - 0.06 * np.exp(-LEADS), 20
# The correlation between months is raised by this share of what it lacks: droughts persist more than scenarios show.
TIGHTENING = 0.15
HALF_LIFE_YEARS = 20
# No trace brings more in a month than this many times the greatest on record.
CEILING = 3

_SCORED = np.abs(KNOTS) <= 1.5
_LEVELS = ndtr(KNOTS[_SCORED])
_DENSITY = np.exp(-(KNOTS[_SCORED] ** 2) / 2)
_P90 = ndtri(0.9)
# Each lead borrows evidence from its neighbours, the more widely the farther ahead.
_NEARNESS = np.exp(-0.5 * (np.log((LEADS[:, None] + 1) / (LEADS + 1)) / 0.4) ** 2)
_NEARNESS /= _NEARNESS.sum(1, keepdims=True)


class Tuning(Frozen):
    """``weights`` is members × leads. ``stretch`` is (dry, wet) × leads, and multiplies the normal scores on that side
    of the median. A flow under ``dry_below_hm3`` is a dry river."""

    members: tuple[str, ...]
    weights: Array
    stretch: Array
    dry_below_hm3: float = 0.0

    @classmethod
    def usual(cls, members: tuple[str, ...]) -> Self:
        first, far = np.array([USUAL_WEIGHTS[name] for name in members]).T[:, :, None]
        weights = far + (first - far) * np.exp(-LEADS / 3)
        return cls(members=members, weights=weights / weights.sum(0), stretch=USUAL_STRETCH)

    @classmethod
    def learn(cls, members: tuple[str, ...], rehearsals: list[Rehearsal], history: History) -> Self:
        usual = cls.usual(members)
        if not rehearsals:
            return usual
        quantiles = np.array([np.concatenate([r.members[name].quantiles for r in rehearsals]) for name in members])
        observed_hm3 = np.concatenate([r.observed_hm3 for r in rehearsals])
        starts = np.concatenate([r.starts for r in rehearsals])
        years = history.weights(HALF_LIFE_YEARS)[starts, None] / 12 * np.isfinite(observed_hm3)
        observed = history.scaled(np.nan_to_num(observed_hm3))

        weights = _weigh(usual.weights, quantiles, observed, years)
        blended = np.einsum("ml,mslk->slk", weights, quantiles)
        dry_below_hm3 = _dry_below_hm3(history.volumes(blended[:, 0]), observed_hm3[:, 0] == 0, years[:, 0])
        scores = scores_of(blended, np.maximum(observed, history.scaled(np.array(dry_below_hm3))))
        # A dry month may lie anywhere within the chance that was given to a dry river.
        anywhere = ndtri(ndtr(scores) * ((starts[:, None] + 1) * (np.sqrt(5) - 1) / 2 % 1))
        stretch = _stretch(np.where(observed_hm3 <= dry_below_hm3, anywhere, scores), years)
        return cls(members=members, weights=weights, stretch=stretch, dry_below_hm3=dry_below_hm3)

    def traces(
        self, members: dict[str, Distribution], history: History, count: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Starts × traces × leads of hm³."""
        blend = Distribution.average([members[name] for name in self.members], self.weights)
        correlation = blend.correlation + TIGHTENING * (1 - blend.correlation)
        scores = correlated_scores(0.99 * correlation + 0.01 * np.eye(len(LEADS)), count, rng)
        volumes = history.volumes(values_at(blend.quantiles, scores * np.where(scores < 0, *self.stretch)))
        ceiling = CEILING * np.nanmax(history.record.flow_hm3)
        return np.where(volumes < self.dry_below_hm3, 0, np.minimum(volumes, ceiling))


def _weigh(usual: np.ndarray, quantiles: np.ndarray, observed: np.ndarray, years: np.ndarray) -> np.ndarray:
    """The mean of some variants of the usual weights, each counting the more the smaller its pinball loss was."""
    variants = np.array(list(product(WEIGHT_FACTORS, repeat=len(usual))))[:, :, None] * usual
    variants /= variants.sum(1, keepdims=True)
    member_errors = (observed[:, :, None] - quantiles[..., _SCORED]).transpose(2, 0, 1, 3)
    errors = variants.transpose(2, 0, 1) @ member_errors.reshape(len(LEADS), len(usual), -1)
    say = (years.T[:, :, None] * _DENSITY).reshape(len(LEADS), -1, 1)
    losses = _NEARNESS @ ((errors * np.tile(_LEVELS, len(observed)) - np.minimum(errors, 0)) @ say)[:, :, 0] + 1e-9
    merit = np.exp(-EVIDENCE_A_YEAR * (_NEARNESS @ years.sum(0))[:, None] * (losses / losses.min(1)[:, None] - 1))
    return np.einsum("lv,vml->ml", merit / merit.sum(1, keepdims=True), variants)


def _dry_below_hm3(quantiles_hm3: np.ndarray, was_dry: np.ndarray, years: np.ndarray) -> float:
    """The flow under which the forecasts fell as often as the river was dry."""
    chances = np.outer(years, np.exp(-(KNOTS**2) / 2))
    share = years @ was_dry / years.sum()
    return float(np.quantile(quantiles_hm3, share, weights=chances, method="inverted_cdf")) if share else 0.0


def _stretch(scores: np.ndarray, years: np.ndarray) -> np.ndarray:
    """What would have left a tenth of the outcomes on each side, averaged with the usual by the years of evidence."""
    found = np.ones((2, len(LEADS)))
    for lead in np.flatnonzero(years.any(0)):
        ends = np.quantile(scores[:, lead], (0.1, 0.9), weights=years[:, lead], method="inverted_cdf")
        found[:, lead] = (ends / (-_P90, _P90)).clip(0.6, 1.8)
    evidence = _NEARNESS * years.sum(0)
    return (found @ evidence.T + USUAL_STRETCH * USUAL_STRETCH_YEARS) / (evidence.sum(1) + USUAL_STRETCH_YEARS)
