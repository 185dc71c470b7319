"""How far each variable of a record reaches, and which have stopped coming."""

import datetime as dt
from collections.abc import Collection, Mapping

import numpy as np

from caudal.core.frozen import Frozen
from caudal.core.months import as_month, first_day, month_at
from caudal.core.units import INDEX_PREFIX
from caudal.record import Record

# A calendar month with no value in this many latest years is outside the variable's season.
SEASON_YEARS = 5
# Climate indices are published a month or two after their month.
INDEX_DELAY_DAYS = 60
# However long a basin may wait for its data, a variable this far behind the inflow has stopped.
MOST_DAYS_BEHIND = 366


class Age(Frozen):
    """``due`` is the first day that it lacks: the next one, or the opening of its season if it has one."""

    last: dt.date
    due: dt.date


def ages_of(record: Record) -> dict[str, Age]:
    ages = {}
    for variable, values in record.by_month.items():
        observed = record.ordinals[np.isfinite(values)]
        ends = [first_day(month_at(observed[-1] + 1)) - 1] if len(observed) else []
        if (last_day := record.last_day(variable)) is not None:
            ends.append(last_day)
        if ends:
            last = max(ends).astype(dt.date)
            ages[variable] = Age(last=last, due=_next_in_season(last + dt.timedelta(1), observed))
    return ages


def overdue(ages: Mapping[str, Age], today: dt.date, limit_days: int, unwatched: Collection[str] = ()) -> list[str]:
    """The variables that are late by themselves. The inflow's age has its own alert, which speaks also for those that
    stopped with it."""
    if (inflow := ages.get("inflow_hm3")) is None:
        return []

    def late(variable: str, age: Age) -> bool:
        delay = INDEX_DELAY_DAYS if variable.startswith(INDEX_PREFIX) else 0
        waited, behind = (today - age.due).days - delay, (inflow.due - age.due).days - delay
        with_the_inflow = behind <= 31 and (today - inflow.due).days > limit_days
        return behind > MOST_DAYS_BEHIND or (waited > limit_days and not with_the_inflow)

    return [variable for variable, age in ages.items() if variable not in unwatched and late(variable, age)]


def _next_in_season(day: dt.date, observed: np.ndarray) -> dt.date:
    """``observed`` are the ordinals of the months that have a value."""
    month = as_month(day).ordinal
    if not len(observed) or month - observed[0] < 24:
        return day
    season = observed[observed >= observed[-1] - 12 * SEASON_YEARS]
    wait = int(((season - month) % 12).min())
    return first_day(month_at(month + wait)).astype(dt.date) if wait else day
