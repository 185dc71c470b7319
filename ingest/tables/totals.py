"""Running totals, turned into the amount of each day or month."""

import numpy as np

from caudal.core.units import Step
from caudal.text import Message
from ingest.tables.columns import NAMES, ValueColumn
from ingest.tables.cures import choices
from ingest.tables.grid import Grid
from ingest.tables.words import MONTHS, quoted, split_words

# Of a series' changes, about half are falls. A running total falls only when it starts again.
MOST_FALLS_IF_RUNNING = 0.2
FEWEST_FALLS_IF_NOT = 0.3
FEWEST_CHANGES = 8
# With no word of it in the header, the values alone must leave little doubt.
UNANNOUNCED_CHANGES, UNANNOUNCED_FALLS = 20, 0.12


def is_running(column: ValueColumn, values: np.ndarray, setting: str | None, grid: Grid) -> bool:
    """``values`` are in order of time. The header and the values must agree, or the setting ``totals`` must say."""
    said, unannounced = column.meaning.running, column.variable == "precip_mm" and column.header not in NAMES.values()
    if not (said or unannounced) or setting == "step":
        return False
    known = values[np.isfinite(values)]
    changes = np.diff(known)
    # A storage gauge loses a little to evaporation and to heat.
    changes = changes[(changes > 0) | (changes < -0.02 * np.abs(known[:-1]))]
    falls = (changes < 0).mean() if len(changes) else 0
    if not said:
        if len(changes) < UNANNOUNCED_CHANGES or falls > UNANNOUNCED_FALLS:
            return bool(setting) and falls < FEWEST_FALLS_IF_NOT
    elif said == "maybe" and not setting and (falls >= FEWEST_FALLS_IF_NOT or not known.any()):
        return False
    elif falls <= MOST_FALLS_IF_RUNNING and (said == "yes" or len(changes) >= FEWEST_CHANGES):
        return True
    if setting:
        return True
    problem = Message(
        "read.maybe_running",
        "column {column} may be a running total, or the amount of each step alone",
        column=quoted(column.header),
    )
    raise grid.error(problem, cures=choices("totals", ["running", "step"][:: 1 if falls < FEWEST_FALLS_IF_NOT else -1]))


def amounts(column: ValueColumn, step: Step, dates: np.ndarray, totals: np.ndarray, year_start: int) -> np.ndarray:
    """The rise since the step before, or the total itself where it starts again. NaN where neither is known."""
    if not len(totals):
        return totals
    months = dates.astype("datetime64[M]")
    follows = np.append(False, np.diff(months if step == "month" else dates).astype(int) == 1)
    before = np.append(np.nan, totals[:-1])
    fell = totals < 0.98 * before
    opens_month, month = dates == months.astype("datetime64[D]"), months.astype(int) % 12 + 1
    restarts = _restart_months(column, step, month[fell & follows & opens_month], month[follows & opens_month])
    if (
        not restarts
        and not fell.any()
        and {"water", "wy", "wytd", "hydrological", "hidrologico"} & set(split_words(column.header))
    ):
        restarts = [year_start]
    restarted = opens_month & np.isin(month, restarts) & (not column.meaning.at_start)
    # Small falls are noise, and what makes up for them is no new water.
    spells = np.split(totals, np.flatnonzero(fell | restarted | ~follows)[1:])
    highest = np.concatenate([np.maximum.accumulate(spell) for spell in spells])
    rise = np.where(follows & ~fell, np.diff(highest, prepend=np.nan), np.nan)
    dropped_out = np.append(False, (fell & ~restarted)[:-1]) & (totals >= np.append(np.nan, before[:-1]))
    return np.where(restarted, totals, np.where(dropped_out, np.nan, rise))


def _restart_months(column: ValueColumn, step: Step, fell_in: np.ndarray, seen: np.ndarray) -> list[int]:
    """The calendar months in which the total starts again: every one, that in which it mostly falls, or that named."""
    if step == "day" and len(set(fell_in)) > 1 and len(fell_in) > len(seen) / 3:
        return list(range(1, 13))
    named = [MONTHS[word] for word in split_words(column.header) if word in MONTHS]
    if named or not len(fell_in):
        return named[:1]
    usual = int(np.bincount(fell_in).argmax())
    return [usual] if (fell_in == usual).sum() > (seen == usual).sum() / 2 else []
