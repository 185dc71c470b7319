"""A record as the members learn from it: its flows in Box-Cox space, and the months that they may be trained on."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from caudal.core.months import days_in
from caudal.forecast.methods.blend.series import LAST_DAY, LEADS, ahead, seasonal_moments
from caudal.forecast.methods.watershed.calendar import (
    carried_over,
    month_edges,
    opening_days,
    snow_on,
    values_on,
)
from caudal.record import Record
from caudal.record.reference import kept_months

# The Box-Cox transform is of the flow relative to its mean, a little offset so that zero is finite.
POWER, OFFSET = 0.2, 0.01
# A past year makes a scenario if it has this many of the twelve months.
LEAST_MONTHS = 6
# With fewer years of any month a gauge is new, and with fewer years of days they are not learnt from.
LEAST_YEARS = 6
# Snow is learnt from in a season with this many years of it, and this share of the snowiest season's.
LEAST_SNOW_YEARS, LEAST_SNOW_SHARE = 8, 0.1
DAYS_A_MONTH = 365.25 / 12


@dataclass(frozen=True, eq=False)
class TrainingData:
    """Months are counted from the start of the record, and a month's season is that count modulo twelve.

    Any month may describe the state before a forecast, but only those in ``mask`` are learnt from. Every past
    forecast is set ``day`` days into its month, as today's is.
    """

    record: Record
    mean_hm3: float
    mask: np.ndarray
    day: int = 0

    @classmethod
    def whole(cls, record: Record, mean_hm3: float, day: int = 0) -> Self:
        return cls(record, mean_hm3, np.ones(len(record), bool), day)

    def box_cox(self, hm3: np.ndarray) -> np.ndarray:
        """``(x^λ − 1) / λ`` (Box and Cox 1964)."""
        return ((hm3 / self.mean_hm3 + OFFSET) ** POWER - 1) / POWER

    def volumes(self, transformed: np.ndarray) -> np.ndarray:
        """The inverse of :meth:`box_cox`, in hm³."""
        return np.maximum(np.maximum(1 + POWER * transformed, 0) ** (1 / POWER) - OFFSET, 0) * self.mean_hm3

    @cached_property
    def monthly(self) -> "TrainingData":
        """As on the 1st."""
        return replace(self, day=0) if self.day else self

    @cached_property
    def years(self) -> float:
        return float(np.isfinite(self.record.flow_hm3).sum() / self.kept.sum())

    @cached_property
    def snow_mm(self) -> np.ndarray:
        """For each month, the snow water on the day of the next that it has reached, or else at its end."""
        snow_mm = snow_on(self.record, self._day_of("swe_mm"))
        return np.maximum(np.where(np.isnan(snow_mm), self.record.values("swe_mm"), snow_mm), 0)

    @cached_property
    def snow_seasons(self) -> np.ndarray:
        """Which of the twelve seasons usually end with snow lying."""
        normals = seasonal_moments(self.snow_mm[:, None], np.ones(len(self.record)))[0][:, 0]
        return normals > LEAST_SNOW_SHARE * normals.max()

    @property
    def has_days(self) -> bool:
        """Whether enough past years have the days of this month's inflow to learn from."""
        return bool(np.isfinite(self.observed_hm3[len(self.record) % 12 :: 12, LAST_DAY]).sum() >= LEAST_YEARS - 1)

    @property
    def has_snow(self) -> bool:
        """Whether today's forecast has snow water to go by."""
        return bool(len(self.snow_years(len(self.record))) and np.isfinite(self.snow_mm[-1]))

    def snow_years(self, start: int) -> np.ndarray:
        """Those of :meth:`years_like` that opened with the snow measured; none if they are few, or have little snow."""
        years = self.years_like(start) if self.snow_seasons[(start - 1) % 12] else np.empty(0, int)
        years = years[(years > 0) & np.isfinite(self.snow_mm[years - 1])]
        return years if len(years) >= LEAST_SNOW_YEARS * self.mask.mean() else years[:0]

    @cached_property
    def kept(self) -> np.ndarray:
        """The calendar months, January first, in which the inflow is kept."""
        return kept_months(self.record, self.record.flow_hm3)

    @cached_property
    def observed_hm3(self) -> np.ndarray:
        return self.flow_table(self.record.flow_hm3, self.record.by_day.get("inflow_hm3", np.empty(0)))

    @cached_property
    def flows_hm3(self) -> np.ndarray:
        """As observed, but months that are never kept repeat the last that is, which carries its anomaly over."""
        carried = carried_over(self.record, self.observed_hm3, self.kept)
        return np.where(np.isnan(self.observed_hm3), carried, self.observed_hm3)

    @cached_property
    def flows(self) -> np.ndarray:
        return self.box_cox(self.flows_hm3)

    @cached_property
    def share_to_come(self) -> np.ndarray:
        """By lead: the share of the month's days that is forecast."""
        return 1 - (LEADS == 0) * self.day / days_in(self.record.start.ordinal + len(self.record) + LEADS)

    @cached_property
    def seasons(self) -> np.ndarray:
        return np.arange(len(self.record)) % 12

    def flow_table(self, monthly_hm3: np.ndarray, daily_hm3: np.ndarray) -> np.ndarray:
        """Months × the columns named in ``series``. Those that need days are missing where there are none."""
        edges, starts = month_edges(self.record), month_edges(self.record, self.day)
        opening = opening_totals(daily_hm3, edges, starts)
        rest = (monthly_hm3 - opening[:-1]) * np.diff(edges) / (edges[1:] - starts[:-1])
        week = values_on(daily_hm3, starts[1:, None] - np.arange(1, 8)) * DAYS_A_MONTH
        columns = rest, monthly_hm3, latest_month(monthly_hm3, opening), week[:, 0], np.fmin.reduce(week, 1)
        return np.maximum(np.column_stack(columns), 0)

    def last_days(self, variable: str, count: int) -> np.ndarray:
        """For each month, the mean of so many days up to the day of the next that the variable has reached."""
        ends = month_edges(self.record, self._day_of(variable))[1:, None]
        return values_on(self.record.by_day.get(variable, np.empty(0)), ends - np.arange(1, count + 1)).mean(1)

    def latest(self, variable: str) -> np.ndarray:
        """Rain or temperature over the month up to the day that it has reached, in each past month as in this one."""
        record, day = self.record, self._day_of(variable)
        daily = record.by_day.get(variable, np.empty(0)) / (DAYS_A_MONTH if variable == "temp_c" else 1)
        opening = opening_totals(daily, month_edges(record), month_edges(record, day))
        latest = latest_month(record.values(variable), opening)
        return np.where(np.isnan(latest), carried_over(record, latest, kept_months(record, latest)), latest)

    def _day_of(self, variable: str) -> int:
        return len(opening_days(self.record, variable)) if self.day else 0

    def masked(self, monthly: np.ndarray) -> np.ndarray:
        """The training values of an array that runs by months: the others are missing."""
        return np.where(self.mask, monthly.T, np.nan).T

    def weights(self, half_life_years: float) -> np.ndarray:
        """Each month's exponential weight in a fit: about 1 in the last ten years, and 0 outside the mask."""
        weights = 0.5 ** (np.arange(len(self.record))[::-1] / 12 / half_life_years)
        return self.mask * weights / weights[-120:].mean()

    def years_like(self, start: int) -> np.ndarray:
        """The training months in the season of ``start`` that open a year with enough of its inflow."""
        openings = np.arange(start % 12, len(self.record), 12)
        known = np.isfinite(ahead(self.masked(self.flows), openings)).sum(1)
        return openings[self.mask[openings] & (known >= LEAST_MONTHS)]


def opening_totals(daily: np.ndarray, edges: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """The total from each edge to its start. A missing day counts as the mean of the others."""
    days = starts - edges
    if not days.any():
        return np.zeros(len(edges))
    within = np.arange(days.max()) < days[:, None]
    values = values_on(daily, np.where(within, edges[:, None] + np.arange(days.max()), -1))
    known = np.isfinite(values).sum(1)
    return np.nansum(values, 1) * days / np.where(known, known, np.nan)


def latest_month(monthly: np.ndarray, opening: np.ndarray) -> np.ndarray:
    """Each month less its opening days, plus those of the next. Where the days are not known, the month itself."""
    return monthly + np.nan_to_num(np.diff(opening))
