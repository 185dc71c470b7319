"""Unbroken daily weather from a record of days, months or both, with gaps."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from caudal.core.frozen import Array, Frozen
from caudal.core.months import days_in
from caudal.forecast.methods.watershed.evaporation import oudin_mm, radiation_mj_m2
from caudal.record import Record

ASSUMED_LATITUDE = 40.0
MONTHS_USED = 50 * 12
# A month short of this many days of rain still counts as observed.
FORGIVEN_DAYS = 3

# A month known only by its totals gets four wet spells, and a temperature that swings about its mean.
STORMS = np.zeros(31)
STORMS[[2, 3, 9, 10, 11, 17, 18, 24, 25, 26]] = np.array([6, 14, 4, 22, 8, 12, 5, 3, 18, 8]) / 100
SWINGS_C = 3.5 * np.sin(2 * np.pi * np.arange(31) / 10)

WINTER = np.cos(2 * np.pi * (np.arange(12) - 0.2) / 12)


@dataclass(frozen=True, eq=False)
class Weather:
    """``days`` × (rain mm, temperature °C, potential evaporation mm, sunshine relative to its mean).

    It covers the record from its month ``first`` on, which opens on its day ``first_day``. ``edges`` are the days on
    which months open, and ``observed`` marks the months whose rain was measured rather than assumed.
    """

    days: np.ndarray
    edges: np.ndarray
    observed: np.ndarray
    first: int
    first_day: int


class Climate(Frozen):
    """Each calendar month's normals, which stand in for what is missing. No ``pet_mm`` means that it is estimated."""

    latitude: float
    precip_mm: Array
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
            precip_mm=np.where(np.isnan(rain), np.nanmean(rain), rain),
            temp_c=temp,
            pet_mm=pet if np.isfinite(pet).all() and pet.sum() > 0 else None,
            has_temperature=has_temperature,
        )

    def weather(self, record: Record) -> Weather:
        """From the first month with rain to the end of the record."""
        first = max(int(np.isfinite(record.values("precip_mm")).argmax()), len(record) - MONTHS_USED)
        all_lengths = days_in(record.ordinals)
        lengths, first_day = all_lengths[first:], int(all_lengths[:first].sum())
        edges, seasons = np.append(0, lengths.cumsum()), record.ordinals[first:] % 12
        day_of_month = np.arange(edges[-1]) - np.repeat(edges[:-1], lengths)

        def read(name: str, normals: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            """The months with their gaps filled, the days as observed, and how many of those each month lacks."""
            months, days = record.values(name)[first:], np.full(edges[-1], np.nan)
            given = record.by_day.get(name, days[:0])[first_day : first_day + edges[-1]]
            days[: len(given)] = given
            lacking = np.add.reduceat(np.isnan(days), edges[:-1])
            if lacking.any():
                # A month's own total is better than some of its days.
                days[np.repeat(np.isfinite(months) & (lacking > 0), lengths)] = np.nan
            return np.repeat(np.where(np.isnan(months), normals[seasons], months), lengths), days, lacking

        months, days, lacking = read("precip_mm", self.precip_mm)
        rain = np.maximum(np.where(np.isnan(days), months * STORMS[day_of_month], days), 0)
        observed = np.isfinite(record.values("precip_mm")[first:]) | (lacking <= FORGIVEN_DAYS)

        months, days, _ = read("temp_c" if self.has_temperature else "", self.temp_c)
        temp = np.where(np.isnan(days), months + SWINGS_C[day_of_month], days)

        year = radiation_mj_m2(np.arange(1, 368), self.latitude)
        radiation = year[np.repeat((seasons * 30.4).astype(int), lengths) + day_of_month]
        if self.pet_mm is None:
            pet = oudin_mm(temp, radiation)
        else:
            months, days, _ = read("pet_mm", self.pet_mm)
            pet = np.maximum(np.where(np.isnan(days), months / np.repeat(lengths, lengths), days), 0)
        table = np.stack([rain, temp, pet, radiation / year.mean()], axis=1, dtype=np.float32)
        return Weather(table, edges, observed, first, first_day)


def _normals(record: Record, values: np.ndarray) -> np.ndarray:
    years, _ = record.years(values, 1)
    counts = np.isfinite(years).sum(0)
    return np.where(counts > 0, np.nansum(years, 0) / np.maximum(counts, 1), np.nan)
