"""What a person may say of a basin's values: checked, and stored with who said it and when."""

import datetime as dt
import math

import numpy as np
from sqlalchemy.orm import Session

from caudal.core.months import as_month, first_day
from caudal.core.units import VARIABLES, Step
from caudal.errors import CaudalError
from caudal.record.suspect import OVER_CAPACITY
from caudal.text import Message
from db.basins import basin_of, basin_row
from db.corrections import Action, correct
from db.database import now
from db.known import present_record

FIRST_YEAR = 1800


def review_value(
    session: Session,
    basin_id: str,
    variable: str,
    step: Step,
    day: dt.date,
    action: Action,
    value: float | None = None,
    note: str = "",
    by: str = "",
) -> None:
    """Only ``set`` takes a value, in the variable's unit. A month is given by its first day."""
    if action == "confirm":
        confirm_span(session, basin_id, variable, step, day, day, by, note)
        return
    basin_row(session, basin_id)
    check_value(variable, step, day, value if action == "set" else 0)
    # One day of a month that is known only by its total would leave that month incomplete.
    needs_days = step == "day" and action != "undo" and (VARIABLES[variable] != "last" or action == "exclude")
    if needs_days and not len(present_record(session, basin_id).days_of(variable, as_month(day))):
        raise CaudalError(
            Message(
                "review.no_days",
                "{month} has no daily {variable}; to correct the whole month, write the date as {month}",
                month=as_month(day),
                variable=variable,
            )
        )
    correct(session, basin_id, variable, step, day, action, value if action == "set" else None, note, by)


def confirm_span(
    session: Session,
    basin_id: str,
    variable: str,
    step: Step,
    first: dt.date,
    last: dt.date,
    by: str = "",
    note: str = "",
) -> None:
    """Vouch for each value from ``first`` to ``last``, for as long as it stays what it is now."""
    check_value(variable, step, first, 0)
    record = present_record(session, basin_id)
    values = (record.by_day if step == "day" else record.by_month).get(variable, np.empty(0))
    opening = first_day(record.start).astype("datetime64[D]" if step == "day" else "datetime64[M]")
    days = (opening + np.arange(len(values))).astype("datetime64[D]")
    meant = (days >= np.datetime64(first)) & (days <= np.datetime64(last)) & np.isfinite(values)
    if not meant.any():
        raise CaudalError(
            Message("review.nothing", "there is no {variable} to confirm on that date", variable=variable)
        )
    for day, value in zip(days[meant].tolist(), values[meant].tolist(), strict=True):
        correct(session, basin_id, variable, step, day, "confirm", value, note, by)


def enter_storage(
    session: Session, basin_id: str, storage_hm3: float, day: dt.date | None = None, by: str = ""
) -> None:
    """The storage on a day, by default today. It outranks the sources' for that day."""
    reservoir = basin_of(basin_row(session, basin_id)).reservoir
    if reservoir is None:
        raise CaudalError(Message("review.no_reservoir", 'the basin "{id}" has no reservoir', id=basin_id))
    if storage_hm3 > OVER_CAPACITY * reservoir.capacity_hm3:
        raise CaudalError(
            Message(
                "review.over_capacity",
                "{storage} hm³ is more than the reservoir's capacity of {capacity} hm³; check the figure and its unit",
                storage=storage_hm3,
                capacity=reservoir.capacity_hm3,
            )
        )
    review_value(session, basin_id, "storage_hm3", "day", day or now().date(), "set", storage_hm3, by=by)


def check_value(variable: str, step: Step, day: dt.date, value: float | None) -> None:
    if variable not in VARIABLES:
        raise CaudalError(
            Message(
                "review.variable",
                'there is no variable "{variable}"; choose one of {variables}',
                variable=variable,
                variables=["inflow_m3s", *VARIABLES],
            )
        )
    if value is None or not math.isfinite(value) or (value < 0 and not variable.startswith(("inflow", "temp"))):
        raise CaudalError(
            Message(
                "review.impossible",
                "{variable} cannot be {value}; give another value, or exclude it",
                variable=variable,
                value=str(value),
            )
        )
    if step == "month" and day.day != 1:
        raise CaudalError(Message("review.month", "give a month by its first day, not {day}", day=day))
    if day.year < FIRST_YEAR or (day if step == "day" else day.replace(day=as_month(day).days_in_month)) > now().date():
        raise CaudalError(
            Message(
                "review.date",
                "{date} is before {year} or is not over yet; check the date",
                date=day if step == "day" else f"{day:%Y-%m}",
                year=FIRST_YEAR,
            )
        )
