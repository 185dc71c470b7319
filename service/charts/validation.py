"""The picture of a validation: the record's statistics beside each generator's."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from caudal.synthetic import GENERATORS, Validation
from caudal.synthetic.statistics import SHARES, STATISTICS

# Okabe and Ito's colours, each with a marker of its own.
STYLES = (("#0072B2", "o"), ("#E69F00", "s"), ("#CC79A7", "^"), ("#009E73", "D"), ("#D55E00", "v"))

# statistic: its unit
PANEL_LABELS = {
    "monthly_mean": "hm³",
    "monthly_sd": "hm³",
    "monthly_skew": "",
    "monthly_p10": "hm³",
    "autocorrelation": "",
    "cross_site_lagged": "",
    "monthly_drought_frequency": "",
    "monthly_drought_length": "months",
    "monthly_drought_intensity": "hm³",
    "monthly_drought_magnitude": "hm³",
    "monthly_storage": "hm³",
    "annual_drought_frequency": "",
    "annual_drought_length": "years",
    "annual_drought_intensity": "hm³",
    "annual_drought_magnitude": "hm³",
    "annual_storage": "hm³",
}
TEXT_LABELS = {
    "record": "Record",
    "mean": "Mean of the sites",
    "overall": "Overall",
    "error": "Error (lower is better)",
}
AXIS_LABELS = {"month": "Month", "lag": "Lag in months", "share": "Threshold, % of the mean flow"}


def validation_figure(validation: Validation, site: str | None = None, translate: Callable[[str], str] = str) -> Figure:
    """For one site, or the mean over the sites. Every English label passes through ``translate``."""
    columns = validation.columns(site)
    panels = [name for name in PANEL_LABELS if name in validation.statistics]
    if len(validation.sites) == 1:
        panels.insert(4, "zero_share")
    figure = Figure(figsize=(16, 10.5), layout="constrained")
    grid = figure.add_gridspec(1, 2, width_ratios=(3, 1))
    left, right = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    for axes, name in zip(left.subplots(4, 4).flat, panels, strict=True):
        _draw_statistic(axes, validation, name, columns, translate)
    _draw_errors(right.subplots(), validation, site, translate)

    place = validation.sites[columns[0]] if len(columns) == 1 else translate(TEXT_LABELS["mean"])
    figure.suptitle(f"{place}, {validation.first_month} – {validation.last_month}", parse_math=False, fontsize=14)
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=len(labels), frameon=False, fontsize=11)
    return figure


def _style(model: str) -> tuple[str, str]:
    """A generator keeps its colour whichever others are shown."""
    return STYLES[list(GENERATORS).index(model) % len(STYLES) if model in GENERATORS else -1]


def _draw_statistic(
    axes: Axes, validation: Validation, name: str, columns: list[int], translate: Callable[[str], str]
) -> None:
    found, statistic = validation.statistics[name], STATISTICS[name]
    steps = 100 * np.array(SHARES) if statistic.over == "share" else np.arange(1, len(found.record) + 1)
    axes.plot(
        steps, _site_mean(found.record, columns), color="black", linewidth=2.4, label=translate(TEXT_LABELS["record"])
    )
    for model, values in found.synthetic.items():
        colour, marker = _style(model)
        axes.plot(steps, _site_mean(values, columns), color=colour, marker=marker, markersize=3, lw=1.1, label=model)
    if statistic.over == "month":
        axes.set_xticks(steps, [str((validation.year_start - 1 + step) % 12 + 1) for step in range(12)])
    axes.set_title(translate(statistic.label), fontsize=10)
    axes.set_xlabel(translate(AXIS_LABELS[statistic.over]), fontsize=9)
    if unit := PANEL_LABELS.get(name):
        axes.set_ylabel(translate(unit), fontsize=9)
    axes.tick_params(labelsize=8)
    axes.spines[["top", "right"]].set_visible(False)


def _site_mean(values: np.ndarray, columns: list[int]) -> np.ndarray:
    return np.ma.masked_invalid(values[:, columns]).mean(1).filled(np.nan)


def _draw_errors(axes: Axes, validation: Validation, site: str | None, translate: Callable[[str], str]) -> None:
    table = validation.table(site)
    rows = np.arange(len(table))
    for model in validation.models:
        colour, marker = _style(model)
        axes.plot(table[model], rows, marker, color=colour, markersize=6, alpha=0.9, clip_on=False)
    labels = [
        translate(STATISTICS[name].label if name in STATISTICS else TEXT_LABELS["overall"]) for name in table.index
    ]
    axes.set_yticks(rows, labels, fontsize=8)
    axes.get_yticklabels()[-1].set_fontweight("bold")
    axes.invert_yaxis()
    axes.set_xlim(left=0)
    axes.set_xlabel(translate(TEXT_LABELS["error"]), fontsize=9)
    axes.grid(axis="y", color="0.9")
    axes.tick_params(axis="x", labelsize=8)
    axes.spines[["top", "right"]].set_visible(False)
