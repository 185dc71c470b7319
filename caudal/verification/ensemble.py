"""Scores of ensembles and probabilities. An ensemble's members lie on its last axis."""

import numpy as np
from numpy.typing import ArrayLike

from caudal.errors import CaudalError
from caudal.verification.pairs import Pairs, Score, ratio


def crps(traces: ArrayLike, observed: ArrayLike) -> Score:
    """The continuous ranked probability score, ``E|X − o| − ½ E|X − X′|``, in the units of the values.

    A float for one ensemble and one observation, else one score an ensemble. Lower is better; NaN where a value is
    missing.
    """
    members, value = _ensembles(traces, observed)
    score = crps_of_sorted(np.sort(members), value[..., 0])
    return score if score.ndim else float(score)


def crps_of_sorted(members: np.ndarray, observed: np.ndarray) -> np.ndarray:
    count = members.shape[-1]
    half_spread = members @ np.arange(1.0 - count, count, 2) / count**2
    return np.maximum(np.abs(members - observed[..., None]).sum(-1) / count - half_spread, 0)


def skill(loss: ArrayLike, reference_loss: ArrayLike, *, weights: ArrayLike | None = None) -> Score:
    """``1 − mean loss / mean reference loss``, over the cases that have both: 1 is perfect, 0 no better."""
    pairs = Pairs(loss, reference_loss, weights)
    return 1 - ratio(pairs.mean(pairs.forecast), pairs.mean(pairs.observed))


def brier(probability: ArrayLike, happened: ArrayLike, *, weights: ArrayLike | None = None) -> Score:
    """The Brier score, ``mean (p − e)²``, e being 1 where the event happened and 0 where it did not."""
    pairs = Pairs(probability, happened, weights)
    return pairs.mean((pairs.forecast - pairs.observed) ** 2)


def rank_interval(traces: ArrayLike, observed: ArrayLike) -> np.ndarray:
    """Where each observation stands in its ensemble, as an interval within 0 to 1 on a new last axis.

    The interval spans all the ranks that the observation ties with, so a dry river among dry traces is not counted
    as an extreme. NaN where the observation is missing.
    """
    members, value = _ensembles(traces, observed)
    ranks = np.stack([(members < value).sum(-1), (members <= value).sum(-1) + 1], -1) / (members.shape[-1] + 1)
    return np.where(np.isnan(value), np.nan, ranks)


def share_below(ranks: np.ndarray, level: float) -> np.ndarray:
    """How much of each :func:`rank_interval` lies under a level, such as 0.1 for p10."""
    return np.clip((level - ranks[..., 0]) / (ranks[..., 1] - ranks[..., 0]), 0, 1)


def rank_shares(ranks: np.ndarray, bins: int) -> np.ndarray:
    """The share of the known rank intervals in each of some equal bins, the driest first."""
    known = ranks.reshape(-1, 2)[np.isfinite(ranks[..., 0]).ravel()]
    return ratio(np.diff([share_below(known, edge).sum() for edge in np.linspace(0, 1, bins + 1)]), len(known))


def rank_histogram(traces: ArrayLike, observed: ArrayLike, *, bins: int = 10) -> np.ndarray:
    """The share of observations in each part of their ensembles, the driest first. Flat when the spread is right."""
    return rank_shares(rank_interval(traces, observed), bins)


def coverage(traces: ArrayLike, observed: ArrayLike, *, lower: float = 10, upper: float = 90) -> float:
    """The share of observations between two percentiles of their ensembles. Ties count in proportion."""
    ranks = rank_interval(traces, observed)
    inside = share_below(ranks, upper / 100) - share_below(ranks, lower / 100)
    return float(ratio(np.nansum(inside), np.isfinite(inside).sum()))


def _ensembles(traces: ArrayLike, observed: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    members, value = np.atleast_1d(np.asarray(traces, float)), np.asarray(observed, float)
    if members.shape[:-1] != value.shape or not members.shape[-1]:
        raise CaudalError(
            f"the traces have shape {members.shape} and the observations {value.shape}; "
            "give one ensemble an observation, with its members on the last axis"
        )
    return members, value[..., None]
