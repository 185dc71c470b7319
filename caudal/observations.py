"""Observations as sources deliver them."""

import re
from dataclasses import dataclass, replace

import numpy as np

from caudal.core.units import Step
from caudal.text import Message

# The one rule of estimation. Readings lost within a day are bridged if they are less than this share of the day.
MOST_ESTIMATED_OF_A_DAY = 0.5
# A month needs every one of its days, and at most this share of its time estimated.
MOST_ESTIMATED_OF_A_MONTH = 0.1

STATION_MARK = "@"
# Each variable as a sentence names it.
IN_WORDS = {
    "inflow_hm3": Message("words.inflow", "inflow"),
    "precip_mm": Message("words.rain", "rain"),
    "temp_c": Message("words.temperature", "temperature"),
    "pet_mm": Message("words.evaporation", "potential evaporation"),
    "storage_hm3": Message("words.storage", "storage"),
    "release_hm3": Message("words.release", "release"),
    "swe_mm": Message("words.snow", "snow water"),
}


def station_variable(variable: str, station: str) -> str:
    """The name of one of several stations' series, which assembly joins into one index."""
    return f"{variable}{STATION_MARK}{station}"


@dataclass(frozen=True)
class Cut:
    """The last number of a text that does not end in a newline, which may have lost its last digits.

    The value at ``date`` is that number times ``factor`` plus ``offset``. There is no factor where it was made from
    several numbers.
    """

    date: np.datetime64
    factor: float | None = None
    offset: float = 0

    def may_shorten(self, stored: float, value: float) -> bool:
        if not self.factor:
            return True
        whole, start = (re.sub(r"\D", "", f"{(one - self.offset) / self.factor:.10f}") for one in (stored, value))
        return whole.lstrip("0").startswith(start.strip("0"))


@dataclass(frozen=True, eq=False)
class Observations:
    """One variable at one step, in Caudal's units.

    ``variable`` is a key of ``caudal.core.units.VARIABLES``, a climate index, or a :func:`station_variable`. ``dates``
    are unique ``datetime64[D]``, the first of the month for monthly values. Missing values are left out, so ``values``
    are finite; only in a user's corrections does NaN appear, to exclude a value. ``estimated`` is the share of each
    value's time for which readings were lost and bridged.
    """

    variable: str
    step: Step
    dates: np.ndarray
    values: np.ndarray
    estimated: np.ndarray | None = None
    cut: Cut | None = None

    def __len__(self) -> int:
        return len(self.dates)

    def only(self, kept: np.ndarray) -> "Observations":
        estimated = None if self.estimated is None else self.estimated[kept]
        return replace(self, dates=self.dates[kept], values=self.values[kept], estimated=estimated)

    def unless_cut(self, stored: "Observations") -> "Observations":
        """Without the value of a last line, if it may be the stored one cut in mid-number."""
        if self.cut is None:
            return self
        last = self.dates == self.cut.date
        pairs = zip(stored.values[stored.dates == self.cut.date], self.values[last], strict=False)
        return self.only(~last) if any(self.cut.may_shorten(*pair) for pair in pairs) else self
