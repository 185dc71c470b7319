"""Make series from different gauges into one, without a jump where one stops and another goes on."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from caudal.observations import IN_WORDS
from caudal.text import Message

# Flow and storage are measured at one place, and are never scaled.
SCALED_BY_RATIO = ("precip_mm", "pet_mm", "swe_mm")
SHIFTED = ("temp_c",)
# Only whole years of overlap count, and only the first ten, so that a new month does not revise the whole past.
MOST_OVERLAP_YEARS = 10


@dataclass(frozen=True)
class Scaling:
    """``value * factor + offset`` has the mean of the earlier sources over ``months`` in common."""

    months: int
    factor: float = 1
    offset: float = 0

    def note(self, variable: str, origin: str) -> Message:
        if variable in SHIFTED:
            return Message(
                "sources.shifted",
                "{variable} from {origin} is shifted by {offset:.1f} °C, to match the sources before it over {months} "
                "months in common",
                variable=IN_WORDS[variable],
                origin=origin,
                offset=self.offset,
                months=self.months,
            )
        return Message(
            "sources.scaled",
            "{variable} from {origin} is multiplied by {factor:.2f}, to match the sources before it over {months} "
            "months in common",
            variable=IN_WORDS[variable],
            origin=origin,
            factor=self.factor,
            months=self.months,
        )


def scaling(variable: str, earlier: np.ndarray, later: np.ndarray) -> Scaling | None:
    """From two monthly series. ``None`` if they share less than a year, or already agree."""
    common = np.flatnonzero(np.isfinite(earlier + later))
    common = common[: 12 * min(len(common) // 12, MOST_OVERLAP_YEARS)]
    if not len(common):
        return None
    wanted, given = earlier[common].mean(), later[common].mean()
    if variable in SHIFTED and abs(wanted - given) >= 0.05:
        return Scaling(len(common), offset=float(wanted - given))
    if variable in SCALED_BY_RATIO and min(wanted, given) > 0 and abs(wanted / given - 1) >= 0.005:
        return Scaling(len(common), factor=float(wanted / given))
    return None


def station_index(stations: Sequence[np.ndarray]) -> np.ndarray:
    """The mean of the stations with which the record opens, kept at that level as stations come and go.

    This is the normal-ratio method (Paulhus and Kohler, 1952). A station's weight is its total so far over the total
    of the stations before it at the same times, so no value depends on a later one.
    """
    openings = [int(np.isfinite(values).argmax()) for values in stations]
    total, weight = np.zeros((2, len(stations[0])))
    founders = []
    for opening, values in sorted(zip(openings, stations, strict=True), key=lambda pair: pair[0]):
        is_founder = opening == min(openings)
        ratio = _running_ratio(values, _quotient(total, weight, np.nan), 1 if is_founder else np.nan)
        known = np.isfinite(values + ratio)
        total, weight = total + np.where(known, values, 0), weight + np.where(known, ratio, 0)
        founders += [ratio] if is_founder else []
    return _quotient(total, weight, np.nan) * np.mean(founders, axis=0)


def _running_ratio(values: np.ndarray, reference: np.ndarray, before_any: float) -> np.ndarray:
    both = np.isfinite(values + reference)
    own, other = np.where(both, [values, reference], 0).cumsum(axis=1)
    return np.where(own > 0, _quotient(own, other, before_any), before_any)


def _quotient(above: np.ndarray, below: np.ndarray, otherwise: float) -> np.ndarray:
    return np.divide(above, below, out=np.full(len(above), otherwise, float), where=below > 0)
