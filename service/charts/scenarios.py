"""The coming years, as running twelve-month totals: the seasons cancel, and long droughts show."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.lib.stride_tricks import sliding_window_view

from caudal.record import Record
from caudal.record.reference import window
from service.charts import canvas
from service.charts.inflow import BAND_PERCENTILES, normal_hm3
from service.wording import Words

MONTHS_BEHIND = 120
EXAMPLES = 3


def draw_scenarios(axes: Axes, words: Words, *, record: Record, start: pd.Period, flows_hm3: np.ndarray) -> None:
    """``flows_hm3`` is scenarios × months."""
    behind = min(MONTHS_BEHIND, max(start.ordinal - record.start.ordinal - 11, 1))
    past = window(record, start - (behind + 11), behind + 11)
    ordinals = np.arange(start.ordinal - behind, start.ordinal + flows_hm3.shape[1])
    observed = _running(past)
    axes.plot(ordinals[:behind], observed, color=canvas.INK, linewidth=1.8, zorder=5, label=words("Observed"))
    if np.isfinite(normal := normal_hm3(record, start, 12)):
        axes.axhline(normal, **canvas.NORMAL, label=words("Normal"))
    totals = _running(np.hstack([np.tile(past[-11:], (len(flows_hm3), 1)), flows_hm3]))
    bands = pd.DataFrame({f"p{level}": np.percentile(totals, level, axis=0) for level in BAND_PERCENTILES})
    canvas.draw_bands(axes, ordinals[behind:], bands, words, observed[-1], central=words("Middle scenario"))
    lines = axes.plot(ordinals[behind:], totals[:EXAMPLES].T, color=canvas.WARNING, linewidth=0.9, zorder=3.5)
    lines[0].set_label(words("Examples"))
    canvas.label_months(axes, ordinals[0], ordinals[-1], words)
    axes.set_ylabel(words("hm³ in the last 12 months"))


def _running(months: np.ndarray) -> np.ndarray:
    return sliding_window_view(months, 12, axis=-1).sum(-1)
