"""The dry season's falling flow."""

from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from service.charts import canvas
from service.views.recession import Recession
from service.wording import Words

# Storms may leave the chart, so that they do not flatten the curve.
HEADROOM = 1.7


def draw_recession(axes: Axes, words: Words, *, recession: Recession) -> None:
    days = pd.DataFrame([day.model_dump() for day in recession.days]).set_index("date").astype(float)
    days.columns = days.columns.str.removesuffix("_m3s")
    x = np.arange(len(days))
    if days["observed"].notna().any():
        axes.plot(x, days["observed"], color=canvas.INK, linewidth=1.2, zorder=5, label=words("Observed"))
    axes.plot(x, days["fitted"], **canvas.NORMAL, label=words("Recession curve"))
    canvas.draw_bands(axes, x, days[["p10", "p50", "p90"]], words, central=words("Lowest flow so far"))
    for crossing, line in zip(recession.crossings, cycle(canvas.THRESHOLD_LINES)):
        label = words("Limit: {rule}", rule=canvas.shortened(crossing.rule))
        axes.axhline(crossing.threshold_m3s, linestyle=line, **canvas.THRESHOLD, label=label)
    highest = max(days["p90"].max(), recession.q0_m3s, *(crossing.threshold_m3s for crossing in recession.crossings))
    axes.set_ylim(0, min(HEADROOM * highest, 1.08 * max(highest, days["observed"].max())) or 1)
    openings = {at: day for at, day in enumerate(days.index) if day.day == 1}
    names = [
        f"{words.month_name(day.month)}\n{day.year if at == min(openings) else ''}" for at, day in openings.items()
    ]
    axes.set_xticks(list(openings), names)
    axes.set_xlim(0, max(len(days) - 1, 1))
    axes.set_ylabel("m³/s")
