"""Unbroken daily weather from a record of days, months or both, with gaps."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from caudal.core.frozen import Array, Frozen
from caudal.core.months import days_in
from caudal.forecast.methods.watershed.calendar import carried_over, month_edges, opening_days
from caudal.forecast.methods.watershed.evaporation import oudin_mm, radiation_mj_m2
from caudal.forecast.model import HORIZON_MONTHS
from caudal.record import Record
from caudal.record.reference import kept_months

ASSUMED_LATITUDE = 40.0
# The model runs through this many months of measured rain, within so many in all. Older weather added no skill.
RAIN_MONTHS_USED, MONTHS_USED = 36 * 12, 50 * 12
# The past years that drive it on. They fill the kernel's lanes.
YEARS_DRIVEN = 32
# A month short of this many days of rain still counts as observed.
FORGIVEN_DAYS = 3

# A month known only by its totals gets four wet spells, and a temperature that swings about its mean.
STORMS = np.zeros(31)
STORMS[[2, 3, 9, 10, 11, 17, 18, 24, 25, 26]] = np.array([6, 14, 4, 22, 8, 12, 5, 3, 18, 8]) / 100
SWINGS_C = 3.5 * np.sin(2 * np.pi * np.arange(31) / 10)

WINTER = np.cos(2 * np.pi * (np.arange(12) - 0.2) / 12)


RAIN, TEMP, PET, SUN = range(4)
LEAST_FORCING = np.array([0, -np.inf, 0, 0], np.float32)


@dataclass(frozen=True, eq=False)
class Weather:
    """``days`` × (rain mm, temperature °C, potential evaporation mm, sunshine relative to its mean).

    It covers the record from its month ``first``, which opens on its day ``first_day``, until the inflow ends, ``day``
    days into the month under way. ``edges`` are the days on which months open, and ``starts`` lie ``day`` later.
    ``observed`` marks the months whose rain was measured, or is never measured; the last rain measured is within the
    first ``rain_days``, and that of the others is normal, or inferred from the river.
    """

    days: np.ndarray
    edges: np.ndarray
    starts: np.ndarray
    observed: np.ndarray
    first: int
    first_day: int
    day: int
    rain_days: int
    rain_inferred: bool = False

    def years_like(self, start: int) -> np.ndarray:
        """The latest months in the same season as ``start`` that open a year of measured rain.

        Its first quarter must be whole; later on, two months of assumed rain are borne.
        """
        openings = np.arange(start % 12, len(self.observed) - HORIZON_MONTHS + 1, 12)
        observed = self.observed[openings[:, None] + np.arange(HORIZON_MONTHS)]
        return openings[observed[:, :3].all(1) & (observed.sum(1) >= HORIZON_MONTHS - 2)][-YEARS_DRIVEN:]

    def following(self, years: np.ndarray, days: int, shifts: tuple[int, ...] = (0,)) -> np.ndarray:
        """(Shifts × years) × days × forcings, from today's day of each of those months, moved by so many days.

        A shift brings other storms into each month. The march of the seasons is put back to that of the first.
        """
        firsts = np.clip(np.add.outer(shifts, self.starts[years]), 0, len(self.days) - days)
        weather = sliding_window_view(self.days, days, axis=0).swapaxes(1, 2)[firsts]
        if len(shifts) > 1:
            march = weather.mean(1, keepdims=True)
            march[..., RAIN] = 0
            weather += march[0] - march
            np.maximum(weather, np.tile(LEAST_FORCING, (days, 1)), out=weather)
        return weather.reshape(-1, days, weather.shape[-1])


class Climate(Frozen):
    """Each calendar month's normals, which stand in for what is missing. No ``pet_mm`` means that it is estimated."""

    latitude: float
    precip_mm: Array
    rain_kept: Array
    temp_c: Array
    pet_mm: Array | None
    has_temperature: bool

    @classmethod
    def of(cls, record: Record) -> Self:
        rain, temp, pet = (_normals(record, record.values(name)) for name in ("precip_mm", "temp_c", "pet_mm"))
        has_temperature = bool(np.isfinite(temp).all())
        latitude = record.latitude
        if latitude is None:
            # Winter is the cold season or, failing a thermometer, the one in which most of the rain runs off.
            flow = np.nan_to_num(_normals(record, record.flow_hm3))
            wintry = -temp if has_temperature else flow / np.nan_to_num(rain + np.nanmean(rain), nan=1)
            latitude = ASSUMED_LATITUDE if wintry @ WINTER >= 0 else -ASSUMED_LATITUDE
        if not has_temperature:
            temp = 25 - 0.36 * abs(latitude) - 0.22 * latitude * WINTER
        return cls(
            latitude=latitude,
            precip_mm=_least_beside(rain),
            rain_kept=kept_months(record, record.values("precip_mm")),
            temp_c=temp,
            pet_mm=pet if np.isfinite(pet).all() and pet.sum() > 0 else None,
            has_temperature=has_temperature,
        )

    def weather(self, record: Record) -> Weather:
        """From the first month with rain to the last day with inflow."""
        rainy = np.flatnonzero(np.isfinite(record.values("precip_mm")))[-RAIN_MONTHS_USED:]
        first = max(int(rainy[0]), len(record) - MONTHS_USED)
        day = len(opening_days(record, "inflow_hm3"))
        first_day = int(month_edges(record)[first])
        edges, starts = (month_edges(record, days)[first:] - first_day for days in (0, day))
        ordinals = record.start.ordinal + np.arange(first, len(record) + 1)
        lengths, seasons = np.append(np.diff(edges), day), ordinals % 12
        day_of_month = np.arange(starts[-1]) - np.repeat(edges, lengths)

        def read(name: str, normals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            """By day: its month's value or else the normal, and its own value where that is to be used."""
            months, days = np.append(record.values(name)[first:], np.nan), np.full(starts[-1], np.nan)
            given = record.by_day.get(name, days[:0])[first_day : first_day + starts[-1]]
            days[: len(given)] = given
            # A month's own total is better than some of its days.
            days[np.repeat(np.isfinite(months) & (_lacking(days, edges) > 0), lengths)] = np.nan
            return np.repeat(np.where(np.isnan(months), normals[seasons], months), lengths), days

        months, days = read("precip_mm", self.precip_mm)
        rain = np.maximum(np.where(np.isnan(days), months * STORMS[day_of_month], days), 0)
        whole = np.isfinite(record.values("precip_mm"))
        measured = np.flatnonzero(np.isfinite(days) | np.repeat(np.append(whole[first:], False), lengths))
        whole[first:] |= _lacking(days, edges)[:-1] <= FORGIVEN_DAYS
        observed = carried_over(record, whole, self.rain_kept > 0)[first:] | whole[first:]

        months, days = read("temp_c" if self.has_temperature else "", self.temp_c)
        temp = np.where(np.isnan(days), months + SWINGS_C[day_of_month], days)

        year = radiation_mj_m2(np.arange(1, 368), self.latitude)
        radiation = year[np.repeat((seasons * 30.4).astype(int), lengths) + day_of_month]
        if self.pet_mm is None:
            pet = oudin_mm(temp, radiation)
        else:
            months, days = read("pet_mm", self.pet_mm)
            pet = np.maximum(np.where(np.isnan(days), months / np.repeat(days_in(ordinals), lengths), days), 0)
        table = np.stack([rain, temp, pet, radiation / year.mean()], axis=1, dtype=np.float32)
        return Weather(table, edges, starts, observed, first, first_day, day, int(measured.max(initial=0)) + 1)

    def daily_normal(self, variable: str) -> Callable[[np.ndarray], np.ndarray]:
        """The normal rain or temperature of a day, as a function of dates."""
        normals = self.precip_mm / (365.25 / 12) if variable == "precip_mm" else self.temp_c
        return lambda dates: np.interp(dates.astype(int) / 365.25 * 12, np.arange(12) + 0.5, normals, period=12)

    def with_evaporation(self, future: np.ndarray) -> np.ndarray:
        """Any array of forcings, with the evaporation of its own temperature where that is estimated."""
        if self.pet_mm is not None:
            return future
        future, radiation = future.copy(), radiation_mj_m2(np.arange(1, 368), self.latitude).mean()
        future[..., PET] = oudin_mm(future[..., TEMP], future[..., SUN] * radiation)
        return future


def _lacking(days: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """How many days each month lacks, the one under way included."""
    return np.add.reduceat(np.append(np.isnan(days), False), edges)


def _least_beside(normals: np.ndarray) -> np.ndarray:
    """A month with no normal takes the lesser of the nearest on each side: gauges rest when least falls."""
    known = np.flatnonzero(np.isfinite(normals))
    after = np.searchsorted(known, np.arange(12))
    return np.where(
        np.isnan(normals), np.minimum(normals[known[after - 1]], normals[known[after % len(known)]]), normals
    )


def _normals(record: Record, values: np.ndarray) -> np.ndarray:
    years, _ = record.years(values, 1)
    counts = np.isfinite(years).sum(0)
    return np.where(counts > 0, np.nansum(years, 0) / np.maximum(counts, 1), np.nan)
