"""Map a site's scenarios onto its issued forecast's quantiles, keeping their ranks and so the cross-correlation."""

import numpy as np
import pandas as pd

from caudal.forecast.result import Forecast

# The forecast rules its first months, and then hands over to the generator by even steps.
RULING_MONTHS = 6
HANDOVER_MONTHS = 6
TOTALS_OF_MONTHS = (12, 6, 5, 4, 3, 2)
ROUNDS = 3


def months_shared(forecast: Forecast, start: pd.Period) -> int:
    """For how many months from ``start`` on the forecast has any weight."""
    lead = start.ordinal - forecast.issue.ordinal
    return max(min(forecast.traces_hm3.shape[1], RULING_MONTHS + HANDOVER_MONTHS) - lead, 0) if lead >= 0 else 0


def wetness_ranks(flows_hm3: np.ndarray) -> np.ndarray:
    """Each scenario's rank, from 0 to 1, in each of the first months: by all the sites together, then by its whole."""
    first = flows_hm3[:, : RULING_MONTHS + HANDOVER_MONTHS]
    wetness = (first / np.maximum(first.mean(0), 1e-12)).mean(2)
    return (wetness + 1e-6 * wetness.mean(1, keepdims=True)).argsort(0).argsort(0) / len(first)


def follow_forecast(flows_hm3: np.ndarray, start: pd.Period, forecast: Forecast, ranks: np.ndarray) -> np.ndarray:
    """Scenarios (count × months) whose first months, and their totals, are distributed as the forecast's.

    The k-th driest scenario of a month takes the forecast's k-th driest value. That alone would leave the totals as
    spread as the generator's memory makes them, so the ranks are first adjusted until the totals agree too.
    Scenarios that tie, as dry months do at zero, are ordered by the system's ``ranks``.
    """
    count, lead = len(flows_hm3), start.ordinal - forecast.issue.ordinal
    months = min(months_shared(forecast, start), flows_hm3.shape[1])
    if not months or count < 2:
        return flows_hm3
    traces = forecast.traces_hm3[:, lead : lead + months]
    levels = ((np.arange(count) + 0.5) / count * len(traces)).astype(int)
    monthly, totals = np.sort(traces, 0)[levels], np.sort(traces.cumsum(1), 0)[levels]

    own = flows_hm3[:, :months]
    tiebreak = 1e-9 * ranks[:, :months]
    mapped = _by_rank(own + tiebreak, monthly)
    for span in sorted({min(span, months) for span in TOTALS_OF_MONTHS}, reverse=True) * ROUNDS:
        total = mapped[:, :span].sum(1, keepdims=True)
        shares = np.divide(mapped[:, :span], total, out=np.full((count, span), 1 / span), where=total > 0)
        wanted = _by_rank(total + tiebreak[:, :span].mean(1, keepdims=True), totals[:, [span - 1]])
        # The zeros go first to the scenarios that must be dry throughout.
        adjusted = np.where(wanted > 0, shares * wanted, -1)
        mapped[:, :span] = _by_rank(adjusted + tiebreak[:, :span], monthly[:, :span])

    weight = np.minimum((RULING_MONTHS + HANDOVER_MONTHS - lead - np.arange(months)) / (HANDOVER_MONTHS + 1), 1)
    return np.hstack([weight * mapped + (1 - weight) * own, flows_hm3[:, months:]])


def _by_rank(values: np.ndarray, ascending: np.ndarray) -> np.ndarray:
    """Each column of ``ascending`` in the order of the same column of ``values``."""
    return np.take_along_axis(ascending, values.argsort(0).argsort(0), 0)
