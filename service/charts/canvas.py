"""The look that all charts share, and their way to SVG.

Series differ in line, marker or lightness as well as in hue, and no chart sets red against green.
"""

import io
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Literal

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from caudal.core.months import month_at
from service.wording import Words

Size = Literal["wide", "medium", "narrow"]
Drawing = Callable[[Axes, Words], None]

# In points, which a page shows at about a pixel each.
SIZES: dict[Size, tuple[int, int]] = {"wide": (1080, 380), "medium": (540, 340), "narrow": (330, 340)}

INK, MUTED, FAINT, GRID = "#14212b", "#566573", "#c3ccd4", "#e6ebef"
WATER, INNER_BAND, OUTER_BAND, WARNING = "#0b5c9e", "#8dbbe0", "#d0e3f3", "#b45309"
OBSERVED: dict[str, Any] = {"color": INK, "linewidth": 2, "marker": "o", "markersize": 4, "zorder": 5}
NORMAL: dict[str, Any] = {"color": MUTED, "linewidth": 1.5, "linestyle": (0, (4, 2.5)), "zorder": 3}
THRESHOLD: dict[str, Any] = {"color": WARNING, "linewidth": 2.2, "zorder": 6}
THRESHOLD_LINES = ((0, (1, 1)), (0, (5, 1, 1, 1)), (0, (2.5, 1)))

FONT_SIZE = 12
STYLE: dict[Any, Any] = {
    # Text stays text, in the reader's own font. It is measured in DejaVu Sans, which ships with Matplotlib.
    "svg.fonttype": "none",
    "svg.hashsalt": "caudal",
    "font.sans-serif": ["DejaVu Sans"],
    "font.size": FONT_SIZE,
    "text.parse_math": False,
    "text.color": INK,
    "axes.edgecolor": FAINT,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": GRID,
    "xtick.color": FAINT,
    "ytick.color": FAINT,
    "xtick.labelcolor": MUTED,
    "ytick.labelcolor": MUTED,
    "legend.frameon": False,
}
READERS_FONT = b"system-ui, 'Segoe UI', Roboto, 'Helvetica Neue', Arial"
LONGEST_NAME = 20

# Matplotlib's settings and font cache are shared by all threads.
_drawing = threading.RLock()


@contextmanager
def styled() -> Iterator[None]:
    """Make and save figures inside this."""
    with _drawing, matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        yield


def chart_svg(drawing: Drawing, size: Size, words: Words) -> bytes:
    with styled():
        figure = Figure(figsize=np.array(SIZES[size]) / 72, dpi=72)
        draw_panel(figure, drawing, words)
        return figure_svg(figure)


def figure_svg(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None, "Format": None, "Type": None})
    svg = buffer.getvalue()
    return svg[svg.index(b"<svg") :].replace(b"font-family: 'DejaVu Sans'", b"font-family: " + READERS_FONT)


def draw_panel(figure: Figure, drawing: Drawing, words: Words, bottom: float = 0, height: float = 1) -> None:
    """A chart with its legend above it, across that share of the figure's height.

    The margins are worked out from the labels' lengths, which is several times quicker than a layout engine.
    """
    across, up = figure.get_size_inches() * 72
    axes = figure.add_axes((0.05, bottom, 0.94, height))
    drawing(axes, words)
    widest = _label_values(axes, words)
    handles, labels = axes.get_legend_handles_labels()
    columns = next(n for n in range(max(len(labels), 1), 0, -1) if n == 1 or _legend_width(labels, n) < across)
    above, below, left = 33 + 17 * -(-len(labels) // columns), 40, 12 + 7.7 * widest
    axes.set_position((left / across, bottom + below / up, 1 - (left + 16) / across, height - (above + below) / up))
    figure.legend(
        handles,
        labels,
        loc="upper left",
        bbox_to_anchor=(0, bottom + height),
        ncols=columns,
        borderaxespad=0,
        columnspacing=1,
        handlelength=1.8,
        handletextpad=0.5,
        labelspacing=0.35,
    )
    unit = axes.get_ylabel()
    axes.set_ylabel("")
    axes.annotate(unit, (0, 1), (4 - left, 12), xycoords="axes fraction", textcoords="offset points", color=MUTED)


def width_of(axes: Axes) -> float:
    """Of its figure, in points."""
    return float(axes.figure.bbox.width * 72 / axes.figure.dpi)


def label_months(axes: Axes, first: int, last: int, words: Words) -> None:
    """For an axis of month ordinals: as many names as fit, with the year under the first name of each year."""
    fitting = width_of(axes) / 42
    step = next((step for step in (1, 2, 3, 4, 6, 12, 24, 36) if (last - first + 1) / step <= fitting), 60)
    months = [month_at(ordinal) for ordinal in range(first, last + 1) if ordinal % step == 0]
    labels = [
        str(month.year)
        if step >= 12
        else words.month_name(month.month)
        + (f"\n{month.year}" if not at or month.year != months[at - 1].year else "\n ")
        for at, month in enumerate(months)
    ]
    axes.set_xticks([month.ordinal for month in months], labels)
    axes.set_xlim(first - 0.5, last + 0.5)


def draw_bands(
    axes: Axes, x: np.ndarray, bands: pd.DataFrame, words: Words, start: float = np.nan, central: str | None = None
) -> None:
    """The median inside p10 to p90, and p25 to p75 if they are given. They open from ``start``, one step earlier."""
    if np.isfinite(start):
        x, bands = np.append(x[0] - 1, x), pd.DataFrame({name: np.append(start, bands[name]) for name in bands})
    axes.plot(x, bands["p50"], color=WATER, linewidth=2.4, zorder=4, label=central or words("Central forecast"))
    if "p25" in bands:
        axes.fill_between(
            x, bands["p25"], bands["p75"], color=INNER_BAND, lw=0, zorder=2, label=words("5 in 10 chance")
        )
    axes.fill_between(x, bands["p10"], bands["p90"], color=OUTER_BAND, lw=0, zorder=1, label=words("8 in 10 chance"))


def shortened(name: str) -> str:
    """A user's name for something, fit for a legend."""
    name = "".join(letter if letter.isprintable() else " " for letter in name)
    return name if len(name) <= LONGEST_NAME else name[: LONGEST_NAME - 1] + "…"


def _label_values(axes: Axes, words: Words) -> int:
    """Round values from zero up, in the language's format. Returns the length of the longest."""
    top = axes.get_ylim()[1] if axes.dataLim.y1 > 0 else 1
    ticks = np.asarray(MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(0, top))
    ticks = ticks[ticks <= top]
    labels = [words.number(tick, max(0, -int(np.floor(np.log10(ticks[1]) + 1e-9)))) for tick in ticks]
    axes.set_yticks(ticks, labels)
    axes.set_ylim(0, top)
    axes.grid(axis="y")
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    return max(map(len, labels))


def _legend_width(labels: Sequence[str], columns: int) -> float:
    lengths = np.array_split([len(label) for label in labels], columns)
    return sum(0.53 * FONT_SIZE * max(column) + 3.3 * FONT_SIZE for column in lengths) - FONT_SIZE
