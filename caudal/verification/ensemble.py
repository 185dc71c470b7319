"""Scores of ensembles and probabilities. An ensemble's members lie on its last axis."""

import numpy as np
from numpy.typing import ArrayLike

from caudal.errors import CaudalError
from caudal.text import Message
from caudal.verification.pairs import Pairs, Score, ratio


def crps(traces: ArrayLike, observed: ArrayLike, *, skip_missing: bool = False) -> Score:
    """The continuous ranked probability score, ``E|X − o| − ½ E|X − X′|``, in the units of the values.

    A float for one ensemble and one observation, else one score an ensemble. Lower is better; NaN where a value is
    missing. With ``skip_missing``, an ensemble is its known members, of which it needs two.
    """
    members, value = _ensembles(traces, observed)
    ordered, value = np.sort(members), value[..., 0]
    if not skip_missing:
        score = crps_of_sorted(ordered, value)
    else:
        # A member equal to the observation loses nothing, whatever its level.
        known, size = np.isfinite(ordered), ordered.shape[-1]
        count = np.where(known.sum(-1) > 1, known.sum(-1), np.nan)
        levels = (np.arange(size) + 0.5) / count[..., None]
        score = crps_of_sorted(np.where(known, ordered, value[..., None]), value, levels) * size / count
    return score if score.ndim else float(score)


def crps_of_sorted(quantiles: np.ndarray, observed: np.ndarray, levels: np.ndarray | None = None) -> np.ndarray:
    """Twice the mean :func:`quantile_score`. By default the levels are ``(i − ½) / n``, at which that is exactly the
    CRPS of a sorted ensemble (Bröcker, 2012)."""
    count = quantiles.shape[-1]
    levels = (np.arange(count) + 0.5) / count if levels is None else levels
    return 2 * quantile_score(quantiles, observed[..., None], levels).mean(-1)


def quantile_score(quantiles: np.ndarray, observed: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """The pinball loss ``(q − o) · (1[q > o] − τ)`` of each quantile q at its level τ, from 0 to 1."""
    errors = quantiles - observed
    return errors * ((errors > 0) - levels)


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
            Message(
                "scores.shapes",
                "the traces have shape {traces} and the observations {observed}; "
                "give one ensemble an observation, with its members on the last axis",
                traces=str(members.shape),
                observed=str(value.shape),
            )
        )
    return members, value[..., None]
