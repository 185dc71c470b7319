"""Traces made of past years."""

import numpy as np

from caudal.forecast.conditioning import OUTLOOK_MONTHS, Conditioning
from caudal.forecast.model import TRACES
from caudal.record import Record
from caudal.record.reference import in_months


def draw(weights: np.ndarray, rng: np.random.Generator, count: int = TRACES) -> np.ndarray:
    """Indices in proportion to their weights. Systematic, so that the draw adds almost no noise."""
    edges = np.cumsum(weights)
    picks = np.searchsorted(edges, (np.arange(count) + rng.random()) / count * edges[-1], "right")
    return rng.permutation(np.minimum(picks, len(weights) - 1))


def draw_years(years: np.ndarray, chosen: np.ndarray, weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The chosen rows of years × months, drawn by weight. A gap is imputed from any year that has that month."""
    traces = years[chosen[draw(weights, rng)]]
    for month in np.flatnonzero(np.isnan(traces).any(0)):
        gaps = np.isnan(traces[:, month])
        traces[gaps, month] = rng.choice(years[np.isfinite(years[:, month]), month], gaps.sum())
    return traces


def next_quarter(record: Record, openings: np.ndarray) -> np.ndarray:
    """The wetness of the quarter from each opening ordinal: its rain where most years have it, else its inflow."""
    quarters = openings[:, None] + np.arange(OUTLOOK_MONTHS)
    rain, flow = (in_months(record, variable, quarters).sum(1) for variable in ("precip_mm", "inflow_hm3"))
    return rain if np.isfinite(rain).mean() >= 0.75 else flow


def follow_outlook(traces_hm3: np.ndarray, rng: np.random.Generator, conditioning: Conditioning) -> np.ndarray:
    """Simulated traces, redrawn so that their dry, normal and wet first quarters have the outlook's probabilities."""
    if not conditioning.outlook:
        return traces_hm3
    weights = conditioning.weights(np.zeros(len(traces_hm3)), traces_hm3[:, :OUTLOOK_MONTHS].sum(1))
    return traces_hm3[draw(weights, rng, len(traces_hm3))]
