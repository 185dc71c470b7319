"""The observed inflows of several sites on one calendar: the input of every generator."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from statistics import mode
from typing import Self

import numpy as np
import pandas as pd

from caudal.core.months import as_month, month_at, months_into_year
from caudal.errors import CaudalError, NotEnoughData
from caudal.record import Record
from caudal.text import Message

LEAST_YEARS = 5


@dataclass(frozen=True, eq=False)
class SystemRecord:
    """``flows_hm3`` is months × sites from ``start`` on, never negative, with NaN for what is missing.

    ``so_far`` holds, by site, the hm³ already measured in the month after those, and in how many days.
    """

    sites: tuple[str, ...]
    start: pd.Period
    flows_hm3: np.ndarray
    year_start: int = 10
    so_far: Mapping[str, tuple[float, int]] = field(default_factory=dict)

    @classmethod
    def from_table(cls, table: pd.DataFrame, year_start: int = 10) -> Self:
        """From one column of monthly hm³ a site, dated by its index or a ``date`` column. Every site must be usable."""
        if not 1 <= year_start <= 12:
            raise CaudalError(
                Message("sites.year_start", "year_start is a month from 1 to 12, not {month}", month=year_start)
            )
        table = table.set_index("date") if "date" in table.columns else table
        sites = tuple(map(str, table.columns))
        if table.empty:
            raise NotEnoughData(
                Message("sites.empty", "the table has no inflows; give one row a month and one column of hm³ a site")
            )
        if len(set(sites)) < len(sites) or {"series", "date"} & set(sites):
            raise CaudalError(
                Message(
                    "sites.names",
                    'each site needs a name of its own, other than "series" and "date"; rename the columns',
                )
            )
        ordinals = _ordinals(table.index)
        try:
            values = table.to_numpy(float, na_value=np.nan)
        except (TypeError, ValueError) as error:
            raise CaudalError(
                Message("sites.numbers", "every site's column must hold numbers, in hm³: {error}", error=error)
            ) from None
        for site, flows in zip(sites, values.T, strict=True):
            if reason := _unusable(ordinals, flows):
                raise NotEnoughData(
                    Message(
                        "sites.short",
                        'site "{site}" {reason}; remove its column, or give a longer record',
                        site=site,
                        reason=reason,
                    )
                )
        return cls._aligned({site: (ordinals, flows) for site, flows in zip(sites, values.T, strict=True)}, year_start)

    @classmethod
    def from_records(cls, records: Mapping[str, Record]) -> tuple[Self, dict[str, str]]:
        """The record of the usable sites, and why each of the others is left out."""
        series = {site: (record.ordinals, record.flow_hm3) for site, record in records.items()}
        left_out = {site: reason for site, pair in series.items() if (reason := _unusable(*pair))}
        if len(left_out) == len(series):
            reasons = [
                Message("sites.reason", "{site} {reason}", site=site, reason=why) for site, why in left_out.items()
            ]
            raise NotEnoughData(
                Message("sites.all_short", "{reasons}", reasons=reasons or Message("sites.none", "there is no site"))
            )
        usable = {site: pair for site, pair in series.items() if site not in left_out}
        system = cls._aligned(usable, mode(records[site].year_start for site in usable))
        return system.with_days({site: records[site] for site in usable}), left_out

    def with_days(self, records: Mapping[str, Record]) -> Self:
        """Up to the month under way in these sites' records, and with its days."""
        issue = max(self.issue, *(record.issue for record in records.values()))
        days = {site: record.days_of("inflow_hm3", issue) for site, record in records.items()}
        so_far = {
            site: (max(float(np.nansum(hm3)), 0.0), int(np.isfinite(hm3).sum()))
            for site, hm3 in days.items()
            if len(hm3)
        }
        return replace(self, flows_hm3=self.window(self.start, issue.ordinal - self.start.ordinal), so_far=so_far)

    def finish_month(self, drawn_hm3: np.ndarray) -> np.ndarray:
        """Series × sites of the month under way: what has flowed, plus the other days' share of a whole month drawn.

        NaN at a site with no days.
        """
        so_far_hm3, days = np.array([self.so_far.get(site, (0, 0)) for site in self.sites]).T
        return np.where(days > 0, so_far_hm3 + drawn_hm3 * (1 - days / self.issue.days_in_month), np.nan)

    @classmethod
    def _aligned(cls, series: Mapping[str, tuple[np.ndarray, np.ndarray]], year_start: int) -> Self:
        known = [(ordinals[np.isfinite(flows)], flows[np.isfinite(flows)]) for ordinals, flows in series.values()]
        first, last = min(at.min() for at, _ in known), max(at.max() for at, _ in known)
        table = np.full((last - first + 1, len(known)), np.nan)
        for column, (at, flows) in enumerate(known):
            table[at - first, column] = np.maximum(flows, 0)
        return cls(tuple(series), month_at(first), table, year_start)

    @property
    def issue(self) -> pd.Period:
        """The month after the last one on the calendar."""
        return self.start + len(self.flows_hm3)

    @property
    def last_observed(self) -> dict[str, pd.Period]:
        since = np.isfinite(self.flows_hm3)[::-1].argmax(0)
        return {site: self.issue - 1 - int(months) for site, months in zip(self.sites, since, strict=True)}

    def window(self, start: pd.Period, months: int) -> np.ndarray:
        """The flows of those months, missing where they lie outside the record."""
        at = start.ordinal - self.start.ordinal + np.arange(months)
        inside = (at >= 0) & (at < len(self.flows_hm3))
        return np.where(inside[:, None], self.flows_hm3[np.where(inside, at, 0)], np.nan)

    def whole_years(self, first_month: int | None = None) -> Self:
        """The same record, padded with missing values to years that open in that month, or hydrological ones."""
        lead = months_into_year(self.start, first_month or self.year_start)
        months = -(-(lead + len(self.flows_hm3)) // 12) * 12
        return replace(self, start=self.start - lead, flows_hm3=self.window(self.start - lead, months))

    def by_year(self, first_month: int | None = None) -> np.ndarray:
        """Years × 12 × sites."""
        return self.whole_years(first_month).flows_hm3.reshape(-1, 12, len(self.sites))


def calendar_months(start: pd.Period, months: int) -> np.ndarray:
    """0 for January to 11 for December, for each month from ``start`` on."""
    return (start.ordinal + np.arange(months)) % 12


def _ordinals(index: pd.Index) -> np.ndarray:
    ordinals = np.array([as_month(label).ordinal for label in index])
    months, counts = np.unique(ordinals, return_counts=True)
    if counts.max() > 1:
        raise CaudalError(
            Message(
                "sites.repeated",
                "{month} has {rows} rows; give one row a month",
                month=month_at(months[counts.argmax()]),
                rows=counts.max(),
            )
        )
    return ordinals


def _unusable(ordinals: np.ndarray, flows: np.ndarray) -> str | None:
    fewest = np.bincount(ordinals[np.isfinite(flows)] % 12, minlength=12).min()
    if fewest < LEAST_YEARS:
        return Message(
            "sites.too_few_years",
            "needs each calendar month observed in {least} years, and one has only {fewest}",
            least=LEAST_YEARS,
            fewest=fewest,
        )
    return None
