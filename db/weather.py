"""Each basin's archive of weather forecasts."""

import datetime as dt
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from sqlalchemy import bindparam, func, insert, select
from sqlalchemy.orm import Session

from caudal.record.weather import NO_WEATHER, WeatherForecast, WeatherForecasts
from db.arrays import pack, unpack
from db.tables import WeatherRow

_OF_BASIN = WeatherRow.basin_id == bindparam("basin")
_LAST = select(func.max(WeatherRow.id), func.max(WeatherRow.issued)).where(_OF_BASIN)
_DAYS = (
    select(WeatherRow.issued, WeatherRow.id)
    .where(_OF_BASIN, WeatherRow.id <= bindparam("up_to"), WeatherRow.issued <= bindparam("day"))
    .order_by(WeatherRow.issued, WeatherRow.id)
)
_PACKED = select(WeatherRow.issued, WeatherRow.packed).where(WeatherRow.id.in_(bindparam("ids")))
_DIGESTS = (
    select(WeatherRow.issued, WeatherRow.digest)
    .where(_OF_BASIN, WeatherRow.issued >= bindparam("first"))
    .order_by(WeatherRow.id)
)


class Archive(NamedTuple):
    """How many days have a forecast; and of the latest, its day, its members and where it came from."""

    forecasts: int
    last_issued: dt.date
    members: int
    origin: str


def store_weather(session: Session, basin_id: str, origin: str, forecasts: Sequence[WeatherForecast]) -> int:
    """Add those that are new or differ, and count them. Request the basin's forecast first: that locks its job, so
    that ids are committed in order."""
    if not forecasts:
        return 0
    named = {"basin": basin_id, "first": min(one.issued for one in forecasts).item()}
    known = dict(session.connection().execute(_DIGESTS, named).all())
    rows = [
        {
            "basin_id": basin_id,
            "issued": one.issued.item(),
            "origin": origin,
            "members": len(one.precip_mm),
            "digest": one.digest.hex(),
            "packed": pack({"weather": np.array([one.precip_mm, one.temp_c], np.float32)}, compress=True),
        }
        for one in forecasts
        if known.get(one.issued.astype(dt.date)) != one.digest.hex()
    ]
    if rows:
        session.connection().execute(insert(WeatherRow), rows)
    return len(rows)


def last_stored(session: Session, basin_id: str) -> tuple[int, dt.date | None]:
    """The id that names the archive as it is now, or 0 if it is empty; and its latest day of issue."""
    row_id, issued = session.connection().execute(_LAST, {"basin": basin_id}).one()
    return row_id or 0, issued


def load_weather(session: Session, basin_id: str, up_to: int, issued_by: dt.date) -> WeatherForecasts:
    """The latest forecast issued by that day, and before it four a month.

    Forecasts of neighbouring days cover the same weather and teach little more than one does, while reading them all
    would cost more with every day kept.
    """
    if not up_to:
        return NO_WEATHER
    days = session.connection().execute(_DAYS, {"basin": basin_id, "up_to": up_to, "day": issued_by})
    chosen = {_week(issued): row_id for issued, row_id in days}
    return WeatherForecasts.of(
        WeatherForecast(np.datetime64(issued), *unpack(packed)["weather"].astype(float))
        for issued, packed in session.connection().execute(_PACKED, {"ids": list(chosen.values())})
    )


def archive_summary(session: Session, basin_id: str) -> Archive | None:
    rows = select(WeatherRow).filter_by(basin_id=basin_id).order_by(WeatherRow.issued.desc(), WeatherRow.id.desc())
    if (last := session.scalar(rows.limit(1))) is None:
        return None
    count = session.scalar(select(func.count(WeatherRow.issued.distinct())).filter_by(basin_id=basin_id))
    return Archive(count or 0, last.issued, last.members, last.origin)


def _week(issued: dt.date) -> tuple[int, int, int]:
    """Weeks end on the 8th, 15th, 22nd and 1st, so that the one used on the 1st stays in the archive that is read."""
    eve = issued - dt.timedelta(1)
    return eve.year, eve.month, min((eve.day - 1) // 7, 3)
