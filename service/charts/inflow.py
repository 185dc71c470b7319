"""The forecast against the record: month by month, and added up over the hydrological year."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from caudal.core.months import as_month, month_at, year_label, year_opening
from caudal.errors import NotEnoughData
from caudal.record import Record
from caudal.record.reference import earlier_windows, window
from service.charts.plot import COMPARED, NORMAL, OBSERVED, PAST, Axis, Plot, Series, bands, limit
from service.wording import Words

# `caudal forecast --plot` draws these too, and has no use for the database that the views import.
if TYPE_CHECKING:
    from service.views.context import Threshold

BAND_PERCENTILES = (10, 25, 50, 75, 90)
MONTHS_BEHIND = 12


def monthly_limits(threshold: "Threshold", record: Record) -> np.ndarray:
    """A limit on a total is shared out as the normal inflow is: a flat line would make the drier months look short."""
    months = len(threshold.months)
    if len(threshold.hm3) == months:
        return np.array(threshold.hm3)
    normals = np.array([normal_hm3(record, as_month(month)) for month in threshold.months])
    return threshold.hm3[0] * (normals / normals.sum() if normals.sum() > 0 else np.full(months, 1 / months))


def normal_hm3(record: Record, first: pd.Period, months: int = 1) -> float:
    """The median total of those months in earlier years; NaN with too few of them."""
    try:
        return float(np.median(earlier_windows(record, first, months).sum(1)))
    except NotEnoughData:
        return np.nan


def fan_plot(
    words: Words,
    record: Record,
    monthly: pd.DataFrame,
    thresholds: Sequence["Threshold"] = (),
    compared: int | None = None,
) -> Plot:
    """``monthly`` has a row a forecast month and a column a percentile. ``record`` ends before its first month.

    ``compared`` is a past hydrological year, by the calendar year in which it opens, to be laid over this one.
    """
    issue, count = monthly.index[0], MONTHS_BEHIND + len(monthly)
    first = issue - MONTHS_BEHIND
    observed = window(record, first, MONTHS_BEHIND)
    normals = np.resize([normal_hm3(record, issue + lead) for lead in range(12)], count)
    series = [
        Series(words("Observed"), OBSERVED, observed),
        Series(words("Normal"), NORMAL, normals),
        *bands(monthly, MONTHS_BEHIND, words, observed[-1]),
    ]
    if compared is not None:
        opening = year_opening(issue, record.year_start)
        label, months = _past_year(record, opening, compared)
        series.append(Series(label, COMPARED, months[: count - (opening - first).n], (opening - first).n))
    for number, one in enumerate(thresholds):
        at = (as_month(one.months[0]) - first).n
        line = limit(words.name(one.rule), monthly_limits(one, record)[: count - at], at, number, words)
        # A month's share of a limit on a total is only a guide.
        series.append(replace(line, in_readout=len(one.hm3) == len(one.months)))
    return Plot(words("hm³ a month"), Axis.of_months(first, count, words), series, forecast_from=MONTHS_BEHIND)


def year_plot(words: Words, record: Record, cumulative: pd.DataFrame, compared: int | None = None) -> Plot:
    """``cumulative`` holds the percentiles of the total from the issue month to each month."""
    issue = cumulative.index[0]
    opening = year_opening(issue, record.year_start)
    known = (issue - opening).n
    observed = window(record, opening, known).cumsum()
    so_far = observed[-1] if known else 0
    series = [
        Series(words("Observed"), OBSERVED, observed),
        Series(words("Normal"), NORMAL, [normal_hm3(record, opening, months) for months in range(1, 13)]),
        *bands(cumulative.iloc[: 12 - known] + so_far, known, words, so_far if known else np.nan),
        *_past_years(words, record.before(opening)),
    ]
    if compared is not None:
        label, months = _past_year(record, opening, compared)
        series.append(Series(label, COMPARED, months.cumsum()))
    return Plot(words("hm³ since {month}", month=words.month(opening)), Axis.of_months(opening, 12, words), series)


def _past_year(record: Record, opening: pd.Period, year: int) -> tuple[str, np.ndarray]:
    first = opening - 12 * (opening.year - year)
    return year_label(first), window(record, first, 12)


def _past_years(words: Words, past: Record) -> list[Series]:
    """The whole ones, with the wettest and the driest named."""
    years, openings = past.years(past.flow_hm3)
    whole = np.isfinite(years).all(1)
    if not whole.any():
        return []
    totals, names = years[whole].cumsum(1), [year_label(month_at(opening)) for opening in openings[whole]]
    label = words.counted(len(totals), "{count} past year", "{count} past years")
    wettest, driest = totals[:, -1].argmax(), totals[:, -1].argmin()
    # Two names that close would overlap.
    extremes = (wettest, driest) if totals[driest, -1] < 0.9 * totals[wettest, -1] else (wettest,)
    return [
        Series(label, PAST, total, tag=names[at] if at in extremes else "", in_readout=False)
        for at, total in enumerate(totals)
    ]
