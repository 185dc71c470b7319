"""Each issue's forecast of its hydrological year, closing in on the outcome."""

from collections.abc import Sequence
from itertools import groupby

from matplotlib.axes import Axes

from caudal.core.months import as_month
from service.charts import canvas
from service.views.movement import YearTotal
from service.wording import Words


def draw_movement(axes: Axes, words: Words, *, totals: Sequence[YearTotal]) -> None:
    first, last = as_month(totals[0].issue).ordinal, as_month(totals[-1].issue).ordinal
    spare = max(6 - (last - first), 0) // 2
    labelled: set[str] = set()

    def once(label: str) -> str:
        fresh = label not in labelled
        labelled.add(label)
        return label if fresh else ""

    for year, members in groupby(totals, lambda total: total.year):
        own = list(members)
        x = [as_month(total.issue).ordinal for total in own]
        central, chance = once(words("Central forecast")), once(words("8 in 10 chance"))
        axes.plot(x, [total.p50_hm3 for total in own], "o-", color=canvas.WATER, lw=1.6, markersize=5, label=central)
        low, high = [total.p10_hm3 for total in own], [total.p90_hm3 for total in own]
        axes.vlines(x, low, high, color=canvas.INNER_BAND, linewidth=9, zorder=1, label=chance)
        if (outcome := own[0].outcome_hm3) is not None:
            axes.hlines(outcome, x[0] - 0.4, x[-1] + 0.4, color=canvas.INK, lw=2, label=once(words("What came")))
        if x[0] > first:
            axes.axvline(x[0] - 0.5, color=canvas.FAINT, linewidth=1, zorder=0)
        middle = (x[0] + x[-1]) / 2
        axes.text(middle, 0.03, year, transform=axes.get_xaxis_transform(), ha="center", color=canvas.MUTED)
    axes.set_ylim(0, 1.05 * axes.dataLim.y1 or 1)
    canvas.label_months(axes, first - spare, last + spare, words)
    axes.set_ylabel(words("hm³ in the whole year"))
