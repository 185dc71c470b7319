"""Make a site's scenarios agree with its issued forecast, keeping their ranks and so the ties between sites."""

import numpy as np
import pandas as pd

from caudal.forecast.result import Forecast

# The forecast rules its first months, and then hands over to the generator by even steps.
RULING_MONTHS = 6
HANDOVER_MONTHS = 6
TOTALS_OF_MONTHS = (12, 6, 3)
ROUNDS = 3


def months_shared(forecast: Forecast, start: pd.Period) -> int:
    """For how many months from ``start`` on the forecast has a say."""
    lead = start.ordinal - forecast.issue.ordinal
    return max(min(forecast.traces_hm3.shape[1], RULING_MONTHS + HANDOVER_MONTHS) - lead, 0) if lead >= 0 else 0


def follow_forecast(flows_hm3: np.ndarray, start: pd.Period, forecast: Forecast) -> np.ndarray:
    """Scenarios (count × months) whose first months, and their totals, are distributed as the forecast's.

    The k-th driest scenario of a month takes the forecast's k-th driest value. That alone would leave the totals as
    spread as the generator's memory makes them, so the ranks are first nudged until the totals agree too.
    """
    count, lead = len(flows_hm3), start.ordinal - forecast.issue.ordinal
    months = min(months_shared(forecast, start), flows_hm3.shape[1])
    if not months or count < 2:
        return flows_hm3
    traces = forecast.traces_hm3[:, lead : lead + months]
    levels = ((np.arange(count) + 0.5) / count * len(traces)).astype(int)
    monthly, totals = np.sort(traces, 0)[levels], np.sort(traces.cumsum(1), 0)[levels]

    own = flows_hm3[:, :months]
    # Dry months tie at zero. Among those, the scenario that is drier on the whole ranks lower.
    tiebreak = 1e-9 * own.mean(1, keepdims=True)
    mapped = _by_rank(own + tiebreak, monthly)
    for span in sorted({min(span, months) for span in TOTALS_OF_MONTHS}, reverse=True) * ROUNDS:
        total = mapped[:, :span].sum(1, keepdims=True)
        scale = _by_rank(total + tiebreak, totals[:, [span - 1]]) / np.where(total > 0, total, 1)
        mapped[:, :span] = _by_rank(mapped[:, :span] * scale + tiebreak, monthly[:, :span])

    weight = np.minimum((RULING_MONTHS + HANDOVER_MONTHS - lead - np.arange(months)) / (HANDOVER_MONTHS + 1), 1)
    return np.hstack([weight * mapped + (1 - weight) * own, flows_hm3[:, months:]])


def _by_rank(values: np.ndarray, ascending: np.ndarray) -> np.ndarray:
    """Each column of ``ascending`` in the order of the same column of ``values``."""
    placed = np.empty(values.shape)
    np.put_along_axis(placed, values.argsort(0), ascending, 0)
    return placed
