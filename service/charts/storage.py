"""A reservoir's storage at the end of each month."""

import numpy as np
from matplotlib.axes import Axes

from caudal.record import Record
from caudal.record.reference import window
from caudal.reservoir import Risk
from service.charts import canvas
from service.wording import Words

MONTHS_BEHIND = 6


def draw_storage(axes: Axes, words: Words, *, record: Record, risk: Risk, without: Risk | None = None) -> None:
    """``without`` is the same reservoir without the what-if demand of ``risk``."""
    start = risk.months[0]
    ahead = start.ordinal + np.arange(len(risk.months))
    observed = window(record, start - MONTHS_BEHIND, MONTHS_BEHIND, "storage_hm3")
    observed[-1] = risk.initial_storage_hm3
    observed = observed[np.isfinite(observed).argmax() :]
    behind = start.ordinal - np.arange(len(observed), 0, -1)
    axes.plot(behind, observed, **canvas.OBSERVED, label=words("In store"))
    canvas.draw_bands(axes, ahead, risk.storage(), words, risk.initial_storage_hm3)
    if without:
        central = [without.initial_storage_hm3, *without.storage_p50_hm3]
        axes.plot([behind[-1], *ahead], central, **canvas.NORMAL, label=words("No extra demand"))
    axes.axhline(risk.capacity_hm3, color=canvas.MUTED, linewidth=1, label=words("Capacity"))
    if risk.reserve_hm3:
        axes.axhline(risk.reserve_hm3, linestyle=canvas.THRESHOLD_LINES[0], **canvas.THRESHOLD, label=words("Reserve"))
    axes.set_ylim(0, 1.04 * max(risk.capacity_hm3, np.nanmax(observed)))
    canvas.label_months(axes, behind[0], ahead[-1], words)
    axes.set_ylabel(words("hm³ at the end of the month"))
