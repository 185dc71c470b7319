"""Traces made of past years."""

import numpy as np

from caudal.forecast.conditioning import OUTLOOK_MONTHS
from caudal.forecast.model import TRACES
from caudal.record import Record


def draw(weights: np.ndarray, rng: np.random.Generator, count: int = TRACES) -> np.ndarray:
    """Indices in proportion to their weights. Systematic, so that the draw adds almost no noise."""
    edges = np.cumsum(weights)
    picks = np.searchsorted(edges, (np.arange(count) + rng.random()) / count * edges[-1], "right")
    return rng.permutation(np.minimum(picks, len(weights) - 1))


def next_quarter(record: Record, openings: np.ndarray) -> np.ndarray:
    """The wetness of the quarter from each opening ordinal: its rain where most years have it, else its inflow."""
    at = openings[:, None] - record.start.ordinal + np.arange(OUTLOOK_MONTHS)
    inside = (at >= 0) & (at < len(record))
    rain, flow = (
        np.where(inside, values[np.where(inside, at, 0)], np.nan).sum(1)
        for values in (record.values("precip_mm"), record.flow_hm3)
    )
    return rain if np.isfinite(rain).mean() >= 0.75 else flow
