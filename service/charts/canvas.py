"""A plot drawn by Matplotlib: for the bulletin, for files, and for a browser that runs no script."""

import io
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from service.charts.plot import INK, MUTED, SIZES, Plot, Series, Size
from service.wording import Words

FAINT, GRID = "#c3ccd4", "#e6ebef"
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
    "lines.scale_dashes": False,
    "xtick.color": FAINT,
    "ytick.color": FAINT,
    "xtick.labelcolor": MUTED,
    "ytick.labelcolor": MUTED,
    "legend.frameon": False,
}
READERS_FONT = b"system-ui, 'Segoe UI', Roboto, 'Helvetica Neue', Arial"

# Matplotlib's settings and font cache are shared by all threads.
_drawing = threading.RLock()


@contextmanager
def styled() -> Iterator[None]:
    """Make and save figures inside this."""
    with _drawing, matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        yield


def chart_svg(plot: Plot, size: Size, words: Words) -> bytes:
    with styled():
        figure = Figure(figsize=np.array(SIZES[size]) / 72, dpi=72)
        draw_panel(figure, plot, size, words)
        return figure_svg(figure)


def figure_svg(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None, "Format": None, "Type": None})
    svg = buffer.getvalue()
    return svg[svg.index(b"<svg") :].replace(b"font-family: 'DejaVu Sans'", b"font-family: " + READERS_FONT)


def draw_panel(figure: Figure, plot: Plot, size: Size, words: Words, bottom: float = 0, height: float = 1) -> None:
    """A chart with its legend above it, across that share of the figure's height.

    The margins are worked out from the labels' lengths, which is several times quicker than a layout engine.
    """
    across, up = figure.get_size_inches() * 72
    (top, value_ticks), ticks, labels = plot.scale(words), plot.axis.ticks[size], list(plot.legend)
    columns = next(n for n in range(max(len(labels), 1), 0, -1) if n == 1 or _legend_width(labels, n) < across)
    above, below, left = 33 + 17 * -(-len(labels) // columns), 40, 12 + 7.7 * max(map(len, value_ticks.values()))
    axes = figure.add_axes(
        (left / across, bottom + below / up, 1 - (left + 16) / across, height - (above + below) / up)
    )
    handles = {one.label: _draw(axes, one, top) for one in plot.drawn}
    axes.set_xticks(list(ticks), list(ticks.values()))
    axes.set_yticks(list(value_ticks), list(value_ticks.values()))
    axes.set(xlim=(-0.5, len(plot.axis.names) - 0.5), ylim=(0, top))
    axes.grid(axis="y")
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    heading: dict[str, Any] = {"textcoords": "offset points", "color": MUTED}
    axes.annotate(plot.unit, (0, 1), (4 - left, 12), xycoords="axes fraction", **heading)
    if plot.forecast_from is not None:
        edge = plot.forecast_from - 0.5
        axes.axvline(edge, color=FAINT, linewidth=1, zorder=0)
        axes.annotate(words("Forecast") + " →", (edge, 1), (0, 12), xycoords=axes.get_xaxis_transform(), **heading)
    figure.legend(
        [handles[label] for label in labels],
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


def _draw(axes: Axes, series: Series, top: float) -> Artist:
    look, (x, high, low) = series.look, series.points()
    shared: dict[str, Any] = {"color": look.colour, "zorder": look.layer}
    if series.tag:
        place = (x[-1], min(high[-1], 0.95 * top))
        axes.annotate(
            series.tag, place, (12, 3), textcoords="offset points", ha="right", color=MUTED, fontsize=11, zorder=10
        )
    if look.shape == "band":
        return axes.fill_between(x, low, high, linewidth=0, **shared)
    if look.shape == "bars":
        return axes.vlines(x, low, high, linewidth=look.width, **shared)
    line, marker = (0, look.dash) if look.dash else "-", "o" if look.marker else ""
    return axes.plot(
        x, high, linewidth=look.width, linestyle=line, marker=marker, markersize=2 * look.marker, **shared
    )[0]


def _legend_width(labels: Sequence[str], columns: int) -> float:
    lengths = np.array_split([len(label) for label in labels], columns)
    return sum(0.53 * FONT_SIZE * max(column) + 3.3 * FONT_SIZE for column in lengths) - FONT_SIZE
