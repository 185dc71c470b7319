"""Bring a later source's weather to the level of the first, so that a change of source is not read as a drought."""

from collections.abc import Callable, Mapping

import numpy as np

from caudal.core.units import Step
from caudal.text import Message

Grid = Mapping[Step, np.ndarray]

# Two gauges, or a gauge and a reanalysis, differ by a factor; two thermometers by a constant.
BY_FACTOR, BY_OFFSET = ("precip_mm", "pet_mm", "swe_mm"), ("temp_c",)
FEWEST_MONTHS = 6
# Beyond this the two do not measure the same thing, or one has the wrong unit.
LARGEST_FACTOR = 10
# Measured flows are never altered, but a disagreement of this share is worth a note.
FLOW_TOLERANCE = 0.1
# Values pushed through the API amend a record, and do not set its level.
AMENDING = ("api",)


def scale_to_first(
    variable: str, grids: Mapping[str, Grid], months_from: Callable[[np.ndarray], np.ndarray]
) -> tuple[dict[str, Grid], list[Message]]:
    """Each origin's months and days of one variable, in order of priority, and a note on each later origin.

    ``months_from`` turns days into months.
    """
    scaled, notes = dict(grids), []
    origins = [origin for origin, grid in grids.items() if grid and origin not in AMENDING]
    if len(origins) < 2 or variable not in (*BY_FACTOR, *BY_OFFSET, "inflow_hm3"):
        return scaled, []
    first, known = origins[0], _months(grids[origins[0]], months_from)
    for origin in origins[1:]:
        own = _months(grids[origin], months_from)
        shared = overlap(known, own)
        factor, offset, note = _match(variable, origin, first, known[shared], own[shared])
        scaled[origin] = {step: values * factor + offset for step, values in grids[origin].items()}
        known = np.where(np.isnan(known), own * factor + offset, known)
        notes += [note] if note else []
    return scaled, notes


def overlap(first: np.ndarray, later: np.ndarray) -> np.ndarray:
    """The months that both have. Past twelve, only whole dozens count, so that the scale moves once a year at most."""
    shared = np.flatnonzero(np.isfinite(first) & np.isfinite(later))
    return shared[: len(shared) // 12 * 12 or None]


def _months(grid: Grid, months_from: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    if "day" not in grid:
        return grid["month"]
    from_days = months_from(grid["day"])
    return np.where(np.isnan(grid["month"]), from_days, grid["month"]) if "month" in grid else from_days


def _match(
    variable: str, origin: str, first: str, reference: np.ndarray, own: np.ndarray
) -> tuple[float, float, Message | None]:
    """The factor and the offset that give ``own`` the mean of ``reference``, and what to say of them."""
    about = {"variable": variable, "origin": origin, "first": first, "months": len(own)}
    factor = float(reference.sum() / own.sum()) if own.sum() > 0 else float("inf")
    if variable == "inflow_hm3":
        if len(own) < FEWEST_MONTHS or not FLOW_TOLERANCE < abs(factor - 1) < np.inf:
            return 1, 0, None
        differs = Message(
            "scaling.flows_differ",
            "{first} gives {factor:.2f} times the inflow of {origin} in the {months} months that they share; "
            "flows are used as given, so check that both are of the same place",
            origin=origin,
            first=first,
            months=len(own),
            factor=factor,
        )
        return 1, 0, differs
    if len(own) < FEWEST_MONTHS:
        short = Message(
            "scaling.short_overlap",
            "{variable} from {origin} is used as given: it shares {months} month(s) with {first}, "
            "and scaling needs {fewest}",
            fewest=FEWEST_MONTHS,
            **about,
        )
        return 1, 0, short
    if np.allclose(reference, own):
        return 1, 0, None
    if variable in BY_OFFSET:
        offset = float((reference - own).mean())
        shifted = Message(
            "scaling.shifted",
            "{variable} from {origin} is shifted by {offset:.1f} °C to match {first} "
            "over the {months} months that they share",
            offset=offset,
            **about,
        )
        return 1, offset, shifted
    if not 1 / LARGEST_FACTOR <= factor <= LARGEST_FACTOR:
        unlike = Message(
            "scaling.unlike",
            "{variable} from {origin} is used as given: it differs more than tenfold from {first} "
            "in the {months} months that they share; check the units of both",
            **about,
        )
        return 1, 0, unlike
    multiplied = Message(
        "scaling.multiplied",
        "{variable} from {origin} is scaled by {factor:.2f} to match {first} over the {months} months that they share",
        factor=factor,
        **about,
    )
    return factor, 0, multiplied
