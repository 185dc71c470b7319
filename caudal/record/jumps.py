"""Spells of daily inflow that open with a jump which this river does not make: a slipped point or a changed unit."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

LEARNT_FROM_DAYS = 20 * 365
LEAST_DAYS = 60
SEASON_DAYS = 45
# Rain of this much, over the day before to the day after, can raise a river.
WET_MM = 3
# A jump is at least by this factor, and this far beyond the 99.5th percentile of the river's own jumps, in logarithms.
LEAST_JUMP = np.log(3)
BEYOND_OWN_JUMPS = 1.5
# In a month whose total is itself unlikely, a jump of this size is enough; if it has the shape of a flood, the
# month must be further off.
CORROBORATED_JUMP = np.log(4)
FLOOD_DOUBT = 1.3
# A flood recedes: within these days it gives back half of its rise, without one jump that takes it all back.
RECEDES_WITHIN_DAYS = 10
JUMPS_BACK = 0.7
# A flood rises on the day before or after too, by this share of the jump. None is this many times the largest so far.
RISES_ON = 0.3
OVER_ANY_FLOOD = 3
# As a share of the mean flow.
TRICKLE = 0.05
# What counts as a changed unit in the older part of a record.
SHEER_JUMP = np.log(7)
UNDONE_WITHIN = 0.2
CLOSED_SPELL_DAYS = range(7, 125)


@dataclass(frozen=True)
class Spell:
    """The days ``first`` to ``last`` of a series, whose logarithms stand ``jump`` above where they should."""

    first: int
    last: int
    jump: float
    is_over: bool


def find_spells(
    flow: np.ndarray, offset: float, rain: np.ndarray, since: int, month_doubt: Callable[[int], float]
) -> list[Spell]:
    """The spells that open on the day ``since`` or later. ``month_doubt(day)`` is beyond ±1 if that day's month is
    itself unlikely."""
    days = np.flatnonzero(np.isfinite(flow[-LEARNT_FROM_DAYS:])) + max(len(flow) - LEARNT_FROM_DAYS, 0)
    if len(days) < LEAST_DAYS:
        return []
    flows = flow[days]
    levels = np.log(flows + offset)
    steps = np.diff(levels, prepend=levels[0])
    # A river falls fast after a storm, so a fall counts from the least of the week before.
    floor = sliding_window_view(np.pad(levels, (7, 0), "edge")[:-1], 7).min(1)
    jumps = np.where(steps > 0, steps, np.minimum(levels - floor, 0))
    spells, free = [], 0
    for at in np.flatnonzero((days >= since) & (np.abs(jumps) > LEAST_JUMP)).tolist():
        if at < max(free, LEAST_DAYS) or _dries_or_wakes(flows, at):
            continue
        day, size = int(days[at]), abs(jumps[at])
        back = np.flatnonzero(steps[at + 1 :] / jumps[at] < -JUMPS_BACK)
        end = at + 1 + int(back[0]) if len(back) else len(days)
        # Across a gap the river had more time to move.
        is_rare = size > _own_limit(jumps, days, rain, at) * np.sqrt(day - days[at - 1])
        is_flood = jumps[at] > 0 and not _is_beyond(flows, at) and _has_a_floods_shape(steps[at - 1 : end])
        if (is_flood or not is_rare) and (
            size < CORROBORATED_JUMP or month_doubt(day) * np.sign(jumps[at]) <= (FLOOD_DOUBT if is_flood else 1)
        ):
            continue
        spells.append(Spell(day, int(days[end - 1]), float(jumps[at]), is_over=end < len(days)))
        free = end + 1
    return spells


def closed_spells(flow: np.ndarray) -> Iterator[Spell]:
    """Anywhere in a record: some weeks between two sheer jumps of one size, the second of which undoes the first."""
    days = np.flatnonzero(flow > 0)
    steps = np.diff(np.log(flow[days]), prepend=np.log(flow[days[:1]]))
    beside = np.maximum(np.abs(np.roll(steps, 1)), np.abs(np.roll(steps, -1)))
    is_sheer = (np.abs(steps) > SHEER_JUMP) & (beside < RISES_ON * np.abs(steps)) & (np.diff(days, prepend=0) == 1)
    is_sheer &= np.maximum(flow[days], np.roll(flow[days], 1)) > TRICKLE * flow[days].sum() / max(len(days), 1)
    for opening, closing in pairwise(np.flatnonzero(is_sheer).tolist()):
        undoes = abs(steps[closing] / steps[opening] + 1) < UNDONE_WITHIN
        # On the higher side of a flood's jump, the river does not stay up for a week.
        higher = [
            flow[days[at : at + 7] if steps[at] > 0 else days[max(at - 7, 0) : at][::-1]] for at in (opening, closing)
        ]
        stays_up = all(week.min() > week[0] / np.exp(LEAST_JUMP) for week in higher)
        if undoes and stays_up and days[closing] - days[opening] in CLOSED_SPELL_DAYS:
            yield Spell(int(days[opening]), int(days[closing]) - 1, (steps[opening] - steps[closing]) / 2, is_over=True)


def _dries_or_wakes(flows: np.ndarray, at: int) -> bool:
    """A trickle dries up, and a dry bed comes to life; no slip makes either."""
    if flows[at] == 0:
        return bool(flows[at - 1] < TRICKLE * flows[:at].mean())
    return flows[at - 1] == 0 and not _is_beyond(flows, at)


def _has_a_floods_shape(steps: np.ndarray) -> bool:
    """From the step before a rise on: whether the river also rose beside it, or soon gave back half of it."""
    rise, after = steps[1], np.cumsum(steps[1 : 1 + RECEDES_WITHIN_DAYS])
    return bool(
        max(steps[0], *steps[2:3], 0) > RISES_ON * rise or (np.maximum.accumulate(after) - after).max() > rise / 2
    )


def _is_beyond(flows: np.ndarray, at: int) -> bool:
    return bool(flows[at] > OVER_ANY_FLOOD * flows[:at].max())


def _own_limit(jumps: np.ndarray, days: np.ndarray, rain: np.ndarray, at: int) -> float:
    """The jump that the river does not make in that direction, at that season and, for a rise, with such rain."""
    alike = np.abs((days[at] - days[:at] + 182) % 365.25 - 182) <= SEASON_DAYS
    if jumps[at] > 0:
        around = np.convolve(rain, np.ones(4))[1:-2][days]
        if around[at] < WET_MM and (dry := around[:at] < WET_MM).sum() >= 365:
            alike = dry
        elif around[at] >= WET_MM and (wet := around[:at] >= around[at] / 2).sum() >= LEAST_DAYS:
            alike = wet
    own = np.sign(jumps[at]) * (jumps[:at][alike] if alike.sum() >= LEAST_DAYS else jumps[:at])
    return BEYOND_OWN_JUMPS * float(np.quantile(own, 0.995))
