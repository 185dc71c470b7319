"""The storage from which a risk starts: the latest that is known and believable."""

import datetime as dt
from dataclasses import replace
from typing import Literal, Self

import numpy as np
import pandas as pd

from caudal.core.frozen import Frozen
from caudal.core.months import first_day
from caudal.errors import NotEnoughData
from caudal.record import Record
from caudal.record.reference import window
from caudal.record.suspect import OVER_CAPACITY
from caudal.reservoir.description import Reservoir
from caudal.text import Message, Text

# How far from the issue month a storage may lie and still stand for it.
GOOD_FOR_DAYS = 15


class Opening(Frozen):
    """The storage once ``days_gone`` days of the issue month had passed, and how it is known.

    ``month_start_hm3`` is the storage as that month opened, and ``flowed_hm3`` the inflow of its first ``flow_days``.
    """

    storage_hm3: float
    known_how: Literal["observed", "stated", "estimated"] = "stated"
    date: dt.date | None = None
    days_gone: int = 0
    month_start_hm3: float | None = None
    flowed_hm3: float = 0
    flow_days: int = 0
    note: Text | None = None

    def after(self, days_gone: int, record: Record, start: pd.Period) -> Self:
        """Placed so many days into ``start``. From a day that is missing on, the inflow is shared out evenly."""
        flows = record.days_of("inflow_hm3", start)[:days_gone]
        measured = flows[: np.isfinite(flows).cumprod().sum()]
        flowed = {"flow_days": len(measured), "flowed_hm3": float(measured.sum())}
        return self.model_copy(update={"days_gone": days_gone, **flowed})

    def still_to_come(self, traces_hm3: np.ndarray, start: pd.Period) -> np.ndarray:
        """Traces × months from ``start``, less the inflow that this storage already holds."""
        if not self.days_gone:
            return traces_hm3
        traces, days = np.array(traces_hm3, float), start.days_in_month
        share = (days - self.days_gone) / max(days - self.flow_days, 1)
        traces[:, 0] = np.maximum(traces[:, 0] - self.flowed_hm3, 0) * share
        return traces


def present_storage(reservoir: Reservoir, record: Record, start: pd.Period) -> Opening:
    """The latest of the storages that can open ``start``; an observed one wins over one stated for the same day."""
    return max(known_storages(reservoir, record, start), key=lambda opening: opening.days_gone)


def known_storages(reservoir: Reservoir, record: Record, start: pd.Period) -> list[Opening]:
    """Every storage that can open ``start``, the best first. Only the month under way has storages of its own days."""
    eve = dt.date(start.year, start.month, 1) - dt.timedelta(1)
    readings = _readings(record, start)
    believed = {day: hm3 for day, hm3 in readings.items() if 0 <= hm3 <= OVER_CAPACITY * reservoir.capacity_hm3}
    found = [Opening(storage_hm3=hm3, known_how="observed", date=day) for day, hm3 in believed.items()]
    stated_on = reservoir.storage_date or eve
    in_time = -GOOD_FOR_DAYS <= (stated_on - eve).days <= start.days_in_month + GOOD_FOR_DAYS
    if reservoir.storage_hm3 is not None and in_time:
        found.append(Opening(storage_hm3=reservoir.storage_hm3, date=stated_on, note=_stated_note(reservoir)))
    found.sort(key=lambda opening: eve - (opening.date or eve))
    too_high = {day: hm3 for day, hm3 in readings.items() if hm3 > 0 and day not in believed}
    if too_high and not found:
        found = _estimated(reservoir, record, start)
    if not found:
        raise NotEnoughData(_why_unknown(reservoir, start, too_high))
    month_start = next((one.storage_hm3 for one in found if (one.date or eve) <= eve), None)

    def placed(opening: Opening) -> Opening:
        day = opening.date or eve
        gone = min(max((day - eve).days, 0), start.days_in_month)
        note = opening.note
        if too_high and max(too_high) >= day:
            note = Message(
                "storage.set_aside",
                "The storage of {day:date}, {volume} hm³, is over the capacity and was not used. "
                "This starts from {used} hm³ instead.",
                day=max(too_high),
                volume=too_high[max(too_high)],
                used=opening.storage_hm3,
            )
        elif day < eve and not note:
            note = Message("storage.old", "The latest storage is that of {day:date}.", day=day)
        storage = min(opening.storage_hm3, reservoir.capacity_hm3)
        read = opening.model_copy(update={"storage_hm3": storage, "month_start_hm3": month_start, "note": note})
        return read.after(gone, record, start)

    return [placed(opening) for opening in found]


def with_latest_storage(known: Record, whole: Record) -> Record:
    """What a forecast saw, with the storages of the month under way, which may be later than its other days.

    A forecast that was not shown all the days is not shown later storages either.
    """
    if "storage_hm3" not in whole.by_day or known.ordinals[-1] + 1 != whole.issue.ordinal:
        return known
    seen, measured = (len(record.days_of("inflow_hm3", whole.issue)) for record in (known, whole))
    if seen < min(measured, whole.days_known(whole.issue)):
        return known
    days = int((first_day(whole.issue + 1) - first_day(whole.start)).astype(int))
    by_day = {**known.by_day, "storage_hm3": whole.by_day["storage_hm3"][:days]}
    length = max(map(len, by_day.values()))
    return replace(known, by_day={name: np.append(v, np.full(length - len(v), np.nan)) for name, v in by_day.items()})


def _readings(record: Record, start: pd.Period) -> dict[dt.date, float]:
    """By day, the observed storages from a little before ``start`` to the end of that month."""
    opening = first_day(start)
    under_way = not np.isfinite(record.flow_hm3[max(start.ordinal - record.start.ordinal, 0) :]).any()
    days = opening + np.arange(-1 - GOOD_FOR_DAYS, start.days_in_month if under_way else 0)
    values, at = record.by_day.get("storage_hm3", ()), (days - first_day(record.start)).astype(int)
    readings = {day.item(): float(values[i]) for day, i in zip(days, at, strict=True) if 0 <= i < len(values)}
    if np.isfinite(closing := window(record, start - 1, 1, "storage_hm3")[0]):
        readings[(opening - 1).item()] = float(closing)
    return {day: hm3 for day, hm3 in readings.items() if np.isfinite(hm3)}


def _estimated(reservoir: Reservoir, record: Record, start: pd.Period) -> list[Opening]:
    """In place of an impossible storage: the one before it, less any net loss since, and never more."""
    before = window(record, start - 2, 1, "storage_hm3")[0]
    if not 0 <= before <= OVER_CAPACITY * reservoir.capacity_hm3:
        return []
    month = np.array([start.ordinal - 1])
    inflow, outflow = (window(record, start - 1, 1, name)[0] for name in ("inflow_hm3", "release_hm3"))
    if np.isnan(outflow):
        outflow = sum(wanted[0] for wanted in reservoir.wanted_hm3(start - 1, 1).values())
    change = np.nan_to_num(inflow) - outflow - reservoir.evaporated_hm3(before, month)[0]
    return [Opening(storage_hm3=max(before + min(change, 0), 0), known_how="estimated")]


def _stated_note(reservoir: Reservoir) -> Message:
    if reservoir.storage_date is None:
        return Message("storage.stated", "The present storage is the one stated in the configuration.")
    return Message(
        "storage.stated_on",
        "The present storage is the one stated in the configuration for {day:date}: keep it up to date.",
        day=reservoir.storage_date,
    )


def _why_unknown(reservoir: Reservoir, start: pd.Period, too_high: dict[dt.date, float]) -> Message:
    if too_high:
        return Message(
            "storage.over_capacity",
            "the storage of {day:date}, {volume} hm³, is over the capacity of {capacity} hm³; correct one of them",
            day=max(too_high),
            volume=too_high[max(too_high)],
            capacity=reservoir.capacity_hm3,
        )
    if reservoir.storage_date:
        return Message(
            "storage.expired",
            "the stated storage_hm3 is of {day:date}, too far from {month:month} to be used; "
            "give the present one, with its storage_date",
            day=reservoir.storage_date,
            month=start,
        )
    return Message(
        "storage.unknown",
        "the storage at the end of {month} is not known; "
        "add it to the record's storage_hm3 column, or state the reservoir's storage_hm3",
        month=start - 1,
    )
