"""A record as the members learn from it: flows on the working scale, and the months that they may be taught."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from caudal.core.months import days_in
from caudal.forecast.model import HORIZON_MONTHS
from caudal.record import Record

LEADS = np.arange(HORIZON_MONTHS)
# The working scale is a Box-Cox transform of the flow relative to its mean, a little offset so that zero is finite.
POWER, OFFSET = 0.2, 0.01
# A past year makes a scenario if it has this many of the twelve months.
LEAST_MONTHS = 6
LAST_WEEK = np.arange(1, 8)


@dataclass(frozen=True, eq=False)
class Scenarios:
    """What a member expects: starts × years × leads on the working scale, and the month at which each year opened."""

    values: np.ndarray
    openings: np.ndarray


@dataclass(frozen=True, eq=False)
class History:
    """Months are counted from the start of the record, and a month's season is that count modulo twelve.

    Any month may describe the state before a forecast, but only the ``taught`` ones are learnt from.
    """

    record: Record
    mean_hm3: float
    taught: np.ndarray

    def scaled(self, hm3: np.ndarray) -> np.ndarray:
        return ((hm3 / self.mean_hm3 + OFFSET) ** POWER - 1) / POWER

    def volumes(self, scaled: np.ndarray) -> np.ndarray:
        return np.maximum(np.maximum(1 + POWER * scaled, 0) ** (1 / POWER) - OFFSET, 0) * self.mean_hm3

    @cached_property
    def flow(self) -> np.ndarray:
        return self.scaled(self.record.flow_hm3)

    def lesson(self, monthly: np.ndarray) -> np.ndarray:
        """An array that runs by months, with those that are not taught missing."""
        return np.where(self.taught, monthly.T, np.nan).T

    @cached_property
    def seasons(self) -> np.ndarray:
        return np.arange(len(self.record)) % 12

    @cached_property
    def last_days_hm3(self) -> np.ndarray:
        """Months × (the flow of the last day, the least of the last week), as monthly rates; missing if not daily."""
        ends = days_in(self.record.ordinals).cumsum()
        days = np.append(self.record.by_day.get("inflow_hm3", []), np.nan)
        week = np.maximum(days[np.minimum(ends[:, None] - LAST_WEEK, len(days) - 1)], 0) * (365.25 / 12)
        return np.column_stack([week[:, 0], week.min(1)])

    def weights(self, half_life_years: float) -> np.ndarray:
        """Each month's say in a fit: about 1 for the last ten years, fading before, and 0 where it is not taught."""
        fading = 0.5 ** (np.arange(len(self.record))[::-1] / 12 / half_life_years)
        return self.taught * fading / fading[-120:].mean()

    def normals(self, columns: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Seasons × columns of means and deviations, from months × columns. No deviation is far below the others."""
        spare = -len(columns) % 12
        by_year = np.vstack([columns, np.full((spare, columns.shape[1]), np.nan)]).reshape(-1, 12, columns.shape[1])
        known = np.isfinite(by_year)
        shares = np.append(weights, np.zeros(spare)).reshape(-1, 12, 1) * known
        shares /= shares.sum(0) + 1e-30
        by_year = np.where(known, by_year, 0)
        means = (shares * by_year).sum(0)
        variances = (shares * (by_year - means) ** 2).sum(0)
        return means, np.sqrt(variances + 0.02 * variances.mean(0) + 1e-12)

    def years_like(self, start: int) -> np.ndarray:
        """The taught months in the season of ``start`` that open a year with enough of its inflow."""
        openings = np.arange(start % 12, len(self.record), 12)
        known = np.isfinite(ahead(self.lesson(self.flow), openings)).sum(1)
        return openings[self.taught[openings] & (known >= LEAST_MONTHS)]


def ahead(monthly: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Starts × leads of a monthly series; missing beyond its end."""
    return np.append(monthly, np.nan)[np.minimum(starts[:, None] + LEADS, len(monthly))]


def lend(years: np.ndarray) -> np.ndarray:
    """Years × leads, each gap filled with another year's value at that lead, or zero where none has one."""
    gaps = np.isnan(years)
    latest_first = years[::-1][gaps[::-1].argsort(0, kind="stable"), LEADS]
    lent = latest_first[(gaps.cumsum(0) - 1) % np.maximum((~gaps).sum(0), 1), LEADS]
    return np.where(gaps, np.where(np.isnan(lent), 0, lent), years)


def running_mean(monthly: np.ndarray, months: int) -> np.ndarray:
    """Of the months up to each one; missing where a third of them are."""
    known, window = np.isfinite(monthly), np.ones(months)
    total, count = (np.convolve(x, window)[: len(monthly)] for x in (np.where(known, monthly, 0), known))
    return np.where(3 * count >= 2 * months, total / np.maximum(count, 1), np.nan)


def fading_mean(anomalies: np.ndarray, months: int) -> np.ndarray:
    """The exponential average up to each month, with that time constant. A missing month counts as normal."""
    window = (1 - 1 / months) ** np.arange(5 * months) / months
    return np.convolve(np.nan_to_num(anomalies).clip(-3, 3), window)[: len(anomalies)]
