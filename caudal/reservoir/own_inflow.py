"""A lower basin's own inflow: what its record shows, less what came down from the basins above it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from caudal.core.months import first_day
from caudal.errors import NotEnoughData
from caudal.record import Record
from caudal.reservoir.network import upstream_of
from caudal.text import Message

if TYPE_CHECKING:
    from caudal.basin import Basin


def own_inflow(record: Record, upstream: Mapping[str, Record], *, rivers: Collection[str] = ()) -> Record:
    """``upstream`` holds the records, as observed, of the basins that flow straight into this one.

    A dam passes on its ``release_hm3``, and one of the ``rivers``, which have no dam, its inflow. Where that is
    missing, so is the own inflow. Days are kept only if every one of them has days.
    """
    months, days = record.by_month["inflow_hm3"], record.by_day.get("inflow_hm3")
    for name, above in upstream.items():
        variable = "inflow_hm3" if name in rivers else "release_hm3"
        months = months - _aligned(above.values(variable), above.start.ordinal - record.start.ordinal, len(months))
        if not np.isfinite(months).any():
            raise NotEnoughData(
                Message(
                    "system.no_release",
                    'this inflow includes the release of "{basin}", which is missing for the same months; '
                    'add {variable} to the record of "{basin}"',
                    basin=name,
                    variable=variable,
                )
            )
        if days is not None:
            later = int((first_day(above.start) - first_day(record.start)).astype(int))
            days = days - _aligned(above.by_day.get(variable, np.empty(0)), later, len(days))
    by_day = {name: values for name, values in record.by_day.items() if name != "inflow_hm3"}
    if days is not None and np.isfinite(days).any():
        by_day["inflow_hm3"] = days
    return replace(record, by_month={**record.by_month, "inflow_hm3": months}, by_day=by_day)


def own_records(basins: Sequence["Basin"], observed: Mapping[str, Record]) -> dict[str, Record]:
    """The records of a system's basins, each with its own inflow."""
    records = dict(observed)
    for basin in (one for one in basins if one.inflow_includes_upstream and one.id in observed):
        above = upstream_of(basin.id, basins)
        rivers = [one.id for one in above if not one.reservoir]
        try:
            records[basin.id] = own_inflow(
                observed[basin.id], {one.id: observed[one.id] for one in above}, rivers=rivers
            )
        except NotEnoughData as reason:
            raise NotEnoughData(about_basin(basin.id, reason)) from None
    return records


def about_basin(basin_id: str, reason: Exception | str) -> Message:
    return Message("system.about_basin", "{basin}: {reason}", basin=basin_id, reason=str(reason))


def _aligned(values: np.ndarray, starts_later_by: int, length: int) -> np.ndarray:
    at = np.arange(length) - starts_later_by
    return np.append(values, np.nan)[np.where((at >= 0) & (at < len(values)), at, -1)]
