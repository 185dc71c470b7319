"""The forecast against the record: month by month, and added up over the hydrological year."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from caudal.core.months import month_at, year_label, year_opening
from caudal.errors import NotEnoughData
from caudal.record import Record
from caudal.record.reference import earlier_windows, window
from service.charts import canvas
from service.wording import Words

BAND_PERCENTILES = (10, 25, 50, 75, 90)
MONTHS_BEHIND = 12


@dataclass(frozen=True)
class Threshold:
    """An alert rule's limit for each of some months, or its one limit for their total."""

    rule: str
    first: pd.Period
    months: int
    hm3: Sequence[float]

    def by_month(self, record: Record) -> np.ndarray:
        """A total is shared out as the normal inflow is: a flat line would make the drier months look short."""
        if len(self.hm3) == self.months:
            return np.array(self.hm3)
        normals = np.array([normal_hm3(record, self.first + lead) for lead in range(self.months)])
        return self.hm3[0] * (normals / normals.sum() if normals.sum() > 0 else np.full(self.months, 1 / self.months))


def normal_hm3(record: Record, first: pd.Period, months: int = 1) -> float:
    """The median total of those months in earlier years; NaN with too few of them."""
    try:
        return float(np.median(earlier_windows(record, first, months).sum(1)))
    except NotEnoughData:
        return np.nan


def draw_fan(
    axes: Axes, words: Words, *, record: Record, monthly: pd.DataFrame, thresholds: Sequence[Threshold] = ()
) -> None:
    """``monthly`` has a row a forecast month and a column a percentile. ``record`` ends before its first month."""
    issue = monthly.index[0]
    behind = MONTHS_BEHIND if canvas.width_of(axes) > 400 else MONTHS_BEHIND // 2
    ordinals = np.arange(issue.ordinal - behind, issue.ordinal + len(monthly))
    observed = window(record, issue - behind, behind)
    axes.plot(ordinals[:behind], observed, **canvas.OBSERVED, label=words("Observed"))
    normals = np.array([normal_hm3(record, issue + lead) for lead in range(12)])
    if np.isfinite(normals).any():
        axes.plot(ordinals, normals[(ordinals - issue.ordinal) % 12], **canvas.NORMAL, label=words("Normal"))
    canvas.draw_bands(axes, ordinals[behind:], monthly, words, observed[-1])
    for threshold, line in zip(thresholds, cycle(canvas.THRESHOLD_LINES)):
        edges = threshold.first.ordinal - 0.5 + np.arange(threshold.months + 1)
        label = words("Limit: {rule}", rule=canvas.shortened(words.label("name", threshold.rule)))
        axes.stairs(threshold.by_month(record), edges, baseline=None, linestyle=line, **canvas.THRESHOLD, label=label)
    axes.axvline(issue.ordinal - 0.5, color=canvas.FAINT, linewidth=1, zorder=0)
    axes.annotate(
        words("Forecast") + " →",
        (issue.ordinal - 0.5, 1),
        (0, 12),
        xycoords=axes.get_xaxis_transform(),
        textcoords="offset points",
        color=canvas.MUTED,
    )
    canvas.label_months(axes, ordinals[0], ordinals[-1], words)
    axes.set_ylabel(words("hm³ a month"))


def draw_year(axes: Axes, words: Words, *, record: Record, cumulative: pd.DataFrame) -> None:
    """``cumulative`` holds the percentiles of the total from the issue month to each month."""
    issue = cumulative.index[0]
    opening = year_opening(issue, record.year_start)
    known, ordinals = issue.ordinal - opening.ordinal, opening.ordinal + np.arange(12)
    observed = window(record, opening, known).cumsum()
    if known:
        axes.plot(ordinals[:known], observed, **canvas.OBSERVED, label=words("Observed"))
    normals = [normal_hm3(record, opening, months) for months in range(1, 13)]
    if np.isfinite(normals).any():
        axes.plot(ordinals, normals, **canvas.NORMAL, label=words("Normal"))
    so_far = observed[-1] if known else 0
    if np.isfinite(so_far):
        ahead = cumulative.iloc[: 12 - known] + so_far
        canvas.draw_bands(axes, ordinals[known : known + len(ahead)], ahead, words, so_far if known else np.nan)
    _draw_past_years(axes, words, record.before(opening), ordinals)
    canvas.label_months(axes, ordinals[0], ordinals[-1], words)
    axes.set_ylabel(words("hm³ since {month}", month=words.month(opening)))


def _draw_past_years(axes: Axes, words: Words, past: Record, ordinals: np.ndarray) -> None:
    years, openings = past.years(past.flow_hm3)
    whole = np.isfinite(years).all(1)
    if not whole.any():
        return
    totals, openings = years[whole].cumsum(1), openings[whole]
    label = words.counted(len(totals), "{count} past year", "{count} past years")
    lines = [np.column_stack([ordinals, total]) for total in totals]
    axes.add_collection(LineCollection(lines, colors="#8a97a3", alpha=0.4, linewidths=0.7, zorder=1.5, label=label))
    axes.autoscale_view()
    for at, rise, side in ((totals[:, -1].argmax(), 2, "bottom"), (totals[:, -1].argmin(), -3, "top")):
        crowded = totals[at, -1] <= 0.08 * totals.max()
        axes.annotate(
            year_label(month_at(openings[at])),
            (ordinals[-1], totals[at, -1]),
            (12, 2 if crowded else rise),
            textcoords="offset points",
            ha="right",
            va="bottom" if crowded else side,
            color=canvas.MUTED,
            fontsize=11,
            zorder=7,
        )
