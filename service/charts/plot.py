"""What a chart shows, whoever draws it: Chart.js on a page, or Matplotlib for the bulletin and for files.

Series differ in line, marker or lightness as well as in hue, and no chart sets red against green.
"""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from caudal.core.months import month_at
from service.wording import Words

Size = Literal["wide", "medium", "narrow"]

# In points, which a page shows at about a pixel each.
SIZES: dict[Size, tuple[int, int]] = {"wide": (1080, 380), "medium": (540, 340), "narrow": (330, 340)}
TICK_WIDTH = 42
LONGEST_NAME = 20

INK, MUTED, WATER, WARNING = "#14212b", "#566573", "#0b5c9e", "#b45309"


@dataclass(frozen=True)
class Look:
    """A ``step`` holds each value across its position; a ``band`` and ``bars`` fill from the series' ``low``."""

    colour: str
    width: float = 2
    dash: tuple[float, ...] = ()
    marker: float = 0
    shape: Literal["line", "step", "band", "bars"] = "line"
    layer: int = 5


OBSERVED = Look(INK, marker=2.2, layer=8)
OBSERVED_THIN = Look(INK, 1.4, layer=8)
NORMAL = Look(MUTED, 1.5, (6, 4))
CENTRAL = Look(WATER, 2.4, layer=7)
INNER_BAND = Look("#8dbbe0", shape="band", layer=3)
OUTER_BAND = Look("#d0e3f3", shape="band", layer=1)
BARS = Look("#8dbbe0", 9, shape="bars", layer=1)
PAST = Look("#8a97a366", 0.7, layer=2)
COMPARED = Look("#8b3a9e", 2, (2, 2), marker=2.2, layer=6)
EXAMPLE = Look(WARNING, 0.9, layer=6)
CAPACITY = Look(MUTED, 1, shape="step")
LIMITS = tuple(Look(WARNING, 2.2, dash, shape="step", layer=9) for dash in ((2, 2), (11, 2, 2, 2), (6, 2)))


@dataclass(frozen=True)
class Axis:
    """``names`` has one for each position, counted from 0; ``ticks`` has, by size, the labels that fit."""

    names: Sequence[str]
    ticks: Mapping[Size, Mapping[int, str]]

    @classmethod
    def of_months(cls, first: pd.Period, count: int, words: Words) -> Self:
        months = [month_at(first.ordinal + at) for at in range(count)]
        return cls([words.month(month) for month in months], _month_ticks(dict(enumerate(months)), words))

    @classmethod
    def of_days(cls, days: Sequence[dt.date], words: Words) -> Self:
        openings = {at: pd.Period(day, "M") for at, day in enumerate(days) if day.day == 1}
        return cls([words.date(day) for day in days], _month_ticks(openings, words))

    @classmethod
    def of_names(cls, names: Sequence[str]) -> Self:
        width = max(TICK_WIDTH, 9 * max(map(len, names)))
        steps = {size: -(-len(names) * width // across) for size, (across, _) in SIZES.items()}
        return cls(names, {size: dict(list(enumerate(names))[::step]) for size, step in steps.items()})


@dataclass(frozen=True)
class Series:
    """Its values stand at ``at`` and the positions after it; NaN is a gap.

    With no ``label`` it is in neither the legend nor the readout. ``opening`` is the value of another series, one
    position earlier, from which it is drawn. ``tag`` is written at its end.
    """

    label: str
    look: Look
    values: ArrayLike
    at: int = 0
    low: ArrayLike | None = None
    opening: float = np.nan
    tag: str = ""
    in_readout: bool = True

    def points(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The x, the values and the lows to be drawn."""
        high = np.asarray(self.values, float)
        x, low = (
            self.at + np.arange(len(high)),
            np.zeros(len(high)) if self.low is None else np.asarray(self.low, float),
        )
        if self.look.shape == "step":
            return (x[:, None] + [-0.5, 0.5]).ravel(), high.repeat(2), low.repeat(2)
        if np.isfinite(self.opening):
            return np.append(self.at - 1, x), np.append(self.opening, high), np.append(self.opening, low)
        return x, high, low


@dataclass(frozen=True)
class Plot:
    """From zero to ``top``, by default just over the highest value. The forecast begins at ``forecast_from``."""

    unit: str
    axis: Axis
    series: Sequence[Series]
    top: float | None = None
    forecast_from: int | None = None

    @property
    def drawn(self) -> list[Series]:
        return [one for one in self.series if np.isfinite(np.asarray(one.values, float)).any()]

    @property
    def legend(self) -> dict[str, Look]:
        return {one.label: one.look for one in self.drawn if one.label}

    def scale(self, words: Words) -> tuple[float, dict[float, str]]:
        """The top of the value axis, and its round values with their labels."""
        highest = max((np.nanmax(one.points()[1]) for one in self.drawn), default=0)
        top = float(self.top or (1.05 * highest if highest > 0 else 1))
        ticks = np.asarray(MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(0, top))
        decimals = max(0, -int(np.floor(np.log10(ticks[1]) + 1e-9)))
        return top, {float(tick): words.number(tick, decimals) for tick in ticks if tick <= top}

    def readouts(self, words: Words) -> list[list[tuple[str, str]]]:
        """For each position, the label and the value of every series that has one there."""
        rows: list[list[tuple[str, str]]] = [[] for _ in self.axis.names]
        for one in (one for one in self.series if one.label and one.in_readout):
            values = np.asarray(one.values, float)
            lows = None if one.low is None else np.asarray(one.low, float)
            for at in np.flatnonzero(np.isfinite(values)):
                opening = "" if lows is None else f"{words.number(lows[at])}–"
                rows[one.at + at].append((one.label, opening + words.number(values[at])))
        return rows

    def for_script(self, words: Words) -> dict[str, Any]:
        """What ``charts.js`` takes. Every number that it shows is written here, so that the page has one format."""
        top, ticks = self.scale(words)
        return {
            "unit": self.unit,
            "top": top,
            "valueTicks": list(ticks.items()),
            "names": list(self.axis.names),
            "ticks": {size: list(ticks.items()) for size, ticks in self.axis.ticks.items()},
            "forecastFrom": self.forecast_from,
            "forecastLabel": words("Forecast"),
            "legend": [{"label": label, **asdict(look)} for label, look in self.legend.items()],
            "series": [
                {"tag": one.tag, **asdict(one.look), **dict(zip("xyl", map(_listed, one.points()), strict=True))}
                for one in self.drawn
            ],
            "readouts": self.readouts(words),
        }


def bands(
    table: pd.DataFrame, at: int, words: Words, opening: float = np.nan, central: str | None = None
) -> list[Series]:
    """The ``p50`` column inside ``p10`` to ``p90``, and ``p25`` to ``p75`` if the table has them."""
    middle = Series(central or words("Central forecast"), CENTRAL, table["p50"], at, opening=opening)
    found = [middle]
    if "p25" in table:
        found.append(
            replace(middle, label=words("5 in 10 chance"), look=INNER_BAND, values=table["p75"], low=table["p25"])
        )
    return [
        *found,
        replace(middle, label=words("8 in 10 chance"), look=OUTER_BAND, values=table["p90"], low=table["p10"]),
    ]


def limit(name: str, values: ArrayLike, at: int, number: int, words: Words) -> Series:
    """The line of a chart's ``number``-th rule."""
    name = "".join(letter if letter.isprintable() else " " for letter in name)
    short = name if len(name) <= LONGEST_NAME else name[: LONGEST_NAME - 1] + "…"
    return Series(words("Limit: {rule}", rule=short), LIMITS[number % len(LIMITS)], values, at)


def _month_ticks(months: Mapping[int, pd.Period], words: Words) -> dict[Size, dict[int, str]]:
    """As many names as fit, with the year under the first name of each year."""
    by_size: dict[Size, dict[int, str]] = {}
    for size, (across, _) in SIZES.items():
        step = next((n for n in (1, 2, 3, 4, 6, 12, 24, 36) if len(months) / n <= across / TICK_WIDTH), 60)
        by_size[size], year = {}, None
        for at, month in months.items():
            if month.ordinal % step == 0:
                name = f"{words.month_name(month.month)}\n{' ' if month.year == year else month.year}"
                by_size[size][at], year = str(month.year) if step >= 12 else name, month.year
    return by_size


def _listed(values: np.ndarray) -> list[float | None]:
    return [float(f"{value:.5g}") if np.isfinite(value) else None for value in values]
