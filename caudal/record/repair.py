"""What a record would be without its doubtful values."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from caudal.core.units import VARIABLES
from caudal.record.positions import month_of, openings, position
from caudal.record.record import Record
from caudal.record.suspect import Suspect


def without_suspects(record: Record, suspects: Iterable[Suspect]) -> Record:
    """With each doubtful value replaced by what was likely, and an impossible storage left out."""
    for suspect in suspects:
        variable, summed = suspect.variable, VARIABLES[suspect.variable] == "sum"
        given = (record.by_day if suspect.step == "day" else record.by_month)[variable]
        span = slice(position(record, suspect.step, suspect.first), position(record, suspect.step, suspect.last) + 1)
        values = given.copy()
        if suspect.kind == "over_capacity" or suspect.expected is None:
            values[span] = np.nan
        elif summed and suspect.value > 0:
            values[span] *= suspect.expected / suspect.value
        else:
            values[span] = suspect.expected / (len(values[span]) if summed else 1)
        if suspect.step == "month":
            record = replace(record, by_month={**record.by_month, variable: values})
        else:
            by_month = {**record.by_month, variable: _months_with(record, variable, values, span)}
            record = replace(record, by_month=by_month, by_day={**record.by_day, variable: values})
    return record


def _months_with(record: Record, variable: str, days: np.ndarray, changed: slice) -> np.ndarray:
    """The monthly values, once some of their days have changed."""
    months, change = record.values(variable).copy(), days - record.by_day[variable]
    for at in range(month_of(record, changed.start), min(month_of(record, changed.stop - 1) + 1, len(months))):
        start, stop = openings(record, np.array([at, at + 1]))
        if VARIABLES[variable] != "last":
            months[at] += np.nansum(change[start:stop]) / (1 if VARIABLES[variable] == "sum" else stop - start)
        elif changed.stop >= stop:
            months[at] = days[stop - 1]
    return months
