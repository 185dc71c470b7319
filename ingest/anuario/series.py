"""The observations of one reservoir or gauge of the Anuario."""

import datetime as dt
from dataclasses import dataclass

import numpy as np

from caudal.core.months import days_in
from caudal.core.units import HM3_PER_M3S_DAY, Step
from caudal.observations import Observations
from caudal.text import Message
from ingest.anuario.edition import District, Rows
from ingest.anuario.places import Kind, Place
from ingest.tables.dates import looks_like_date, read_dates
from ingest.tables.words import quoted
from ingest.windows import dated

# In a row of this type the reserve is that at the start of the day, not at its end.
RESERVE_AT_START = 2
# Monthly rows of this origin were added up from days, and keep the days' type of reserve.
FROM_DAYS = 1


@dataclass(frozen=True)
class Extent:
    """The first and last month with an inflow, as YYYY-MM, and how many have one."""

    first: str
    last: str
    months: int


def reservoir_months(place: Place) -> list[Observations]:
    rows = place.district.rows("mensual_e", "ref_ceh", place.id)
    months = _dates(rows, "anomes").astype("datetime64[M]")
    at_start = (rows.numbers("tipo_dato_id", optional=True) == RESERVE_AT_START) & (
        rows.numbers("orig_dato_id", optional=True) == FROM_DAYS
    )
    return [
        _series(rows, "inflow_hm3", "month", months, rows.numbers("entmes")),
        _series(rows, "release_hm3", "month", months, rows.numbers("salmes")),
        _storage(rows, "month", months, rows.numbers("resmes"), at_start),
    ]


def reservoir_days(place: Place) -> list[Observations]:
    """Where the table gives no inflow, it is the release plus the day's change in the reserve."""
    rows = place.district.rows("afliqe", "ref_ceh", place.id)
    days, reserve_hm3 = _dates(rows, "fecha"), rows.numbers("reserva")
    release_hm3 = rows.numbers("salida") * HM3_PER_M3S_DAY
    at_start = rows.numbers("tipo") == RESERVE_AT_START
    reserves = dict(zip(days.tolist(), reserve_hm3, strict=True))
    other = np.array([reserves.get(day, np.nan) for day in np.where(at_start, days + 1, days - 1).tolist()])
    balance_hm3 = release_hm3 + np.where(at_start, other - reserve_hm3, reserve_hm3 - other)
    given_hm3 = rows.numbers("entrada", optional=True) * HM3_PER_M3S_DAY
    return [
        _series(rows, "inflow_hm3", "day", days, np.where(np.isnan(given_hm3), balance_hm3.round(9), given_hm3)),
        _series(rows, "release_hm3", "day", days, release_hm3),
        _storage(rows, "day", days, reserve_hm3, at_start),
    ]


def dam_weather(place: Place) -> list[Observations]:
    """Monthly rain and mean temperature. Where a dam has had several stations, the first listed has priority."""
    rain: dict[dt.date, float] = {}
    warmth: dict[dt.date, float] = {}
    for station in reversed(place.district.rows("estev", "ref_ceh", place.id).texts("ref_evap")):
        rows = place.district.rows("evap", "ref_evap", station)
        months = _dates(rows, "anomes")
        high, low = rows.numbers("temedmax", optional=True), rows.numbers("temedmin", optional=True)
        # A mean minimum above the mean maximum is a typing error.
        mean = np.where(low <= high, (high + low) / 2, np.nan).round(9)
        for variable, values, known in (("precip_mm", rows.numbers("prectotmes"), rain), ("temp_c", mean, warmth)):
            series = _series(rows, variable, "month", months, values)
            known.update(zip(series.dates.tolist(), series.values, strict=True))
    return [dated("precip_mm", "month", rain.items(), "evap.csv"), dated("temp_c", "month", warmth.items(), "evap.csv")]


def gauge_months(place: Place) -> list[Observations]:
    rows = place.district.rows("mensual_a", "indroea", place.id)
    months, volume_hm3 = _dates(rows, "anomes").astype("datetime64[M]"), rows.numbers("apormedmes")
    from_mean_hm3 = rows.numbers("qmedmes", optional=True) * HM3_PER_M3S_DAY * days_in(months.astype(int))
    return [_series(rows, "inflow_hm3", "month", months, np.where(np.isnan(volume_hm3), from_mean_hm3, volume_hm3))]


def gauge_days(place: Place) -> list[Observations]:
    rows = place.district.rows("afliq", "indroea", place.id)
    return [_series(rows, "inflow_hm3", "day", _dates(rows, "fecha"), rows.numbers("caudal") * HM3_PER_M3S_DAY)]


def _dates(rows: Rows, column: str) -> np.ndarray:
    texts = rows.texts(column)
    if not texts:
        return np.empty(0, "datetime64[D]")
    for text, line in zip(texts, rows.grid.lines, strict=True):
        if not looks_like_date(text):
            raise rows.grid.error(
                Message(
                    "anuario.not_a_date",
                    "{text} is not a date; correct it, or fetch the table again",
                    text=quoted(text),
                ),
                line,
            )
    return read_dates(texts, rows.grid, "dmy", dt.date.today()).wall.astype("datetime64[s]").astype("datetime64[D]")


def _series(rows: Rows, variable: str, step: Step, dates: np.ndarray, values: np.ndarray) -> Observations:
    return dated(variable, step, zip(dates.astype("datetime64[D]").tolist(), values, strict=True), rows.grid.name)


def _storage(rows: Rows, step: Step, dates: np.ndarray, reserve_hm3: np.ndarray, at_start: np.ndarray) -> Observations:
    """A reserve at the start of a step is that at the end of the one before, unless that one gives its own."""
    covered = at_start & np.isin(dates - 1, dates[~at_start & np.isfinite(reserve_hm3)])
    return _series(rows, "storage_hm3", step, (dates - at_start.astype(int))[~covered], reserve_hm3[~covered])


def monthly_extents(district: District, kind: Kind) -> dict[str, Extent]:
    """For each place of a district that has monthly inflow, by its number."""
    table, key, value = (
        ("mensual_e", "ref_ceh", "entmes") if kind == "reservoir" else ("mensual_a", "indroea", "apormedmes")
    )
    rows = district.rows(table)
    months: dict[str, list[str]] = {}
    for id_, month, text in zip(rows.texts(key), rows.texts("anomes"), rows.texts(value), strict=True):
        if text:
            months.setdefault(id_, []).append(f"{month[:4]}-{month[4:]}")
    return {id_: Extent(min(known), max(known), len(known)) for id_, known in months.items()}
