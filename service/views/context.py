"""A forecast in its setting: recent and normal months, thresholds, and this year among past years."""

import math
from contextlib import suppress
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field
from sqlalchemy.orm import Session

from caudal.alerts.reading import thresholds
from caudal.basin import Basin
from caudal.core.frozen import Frozen
from caudal.core.months import as_month, month_at, year_label, year_opening
from caudal.errors import NotEnoughData
from caudal.forecast.year_table import year_table
from caudal.record import Record
from caudal.record.reference import earlier_windows
from service.views.finding import find_record, find_run
from service.views.forecasts import Band, forecast_view, stored_forecast

MONTHS_BACK = 24


class Normal(Frozen):
    """That calendar month in the latest 30 years before the issue."""

    p10_hm3: float
    p50_hm3: float
    p90_hm3: float


class HydrographMonth(Frozen):
    month: str
    observed_hm3: float | None
    normal: Normal | None
    forecast: Band | None


class Threshold(Frozen):
    """An alert rule on inflow. ``hm3`` has a value for each month, or one for the total of them all."""

    rule: str
    on: Literal["forecast", "observed"]
    of: Literal["total", "any_month"]
    months: tuple[str, ...]
    hm3: tuple[float, ...]


class Hydrograph(Frozen):
    issue: str
    months: tuple[HydrographMonth, ...]
    thresholds: tuple[Threshold, ...]


class YearMonth(Frozen):
    """Before the issue month every column holds the observation. Cumulative ones run from the year's first month."""

    month: str
    observed_hm3: float | None
    mean_hm3: float | None
    p10_hm3: float | None
    p50_hm3: float | None
    p90_hm3: float | None
    cumulative_observed_hm3: float | None
    cumulative_mean_hm3: float | None
    cumulative_p10_hm3: float | None
    cumulative_p50_hm3: float | None
    cumulative_p90_hm3: float | None


class PastYear(Frozen):
    year: str
    cumulative_hm3: tuple[float, ...]


class Year(Frozen):
    """The issue month's hydrological year."""

    year: str
    issue: str
    months: tuple[YearMonth, ...]
    past_years: tuple[PastYear, ...] = Field(description="All the complete ones, oldest first")
    normal_cumulative_hm3: tuple[float, ...] | None = Field(description="The median of the latest 30 of them")


def hydrograph(
    session: Session, basin_id: str, run_id: int | None = None, months_back: int = MONTHS_BACK
) -> Hydrograph:
    """The months before the issue and those forecast, each with what is normal."""
    basin, record = find_record(session, basin_id, run_id)
    forecast = forecast_view(session, basin_id, run_id)
    issue = pd.Period(forecast.issue, "M")
    normals = [_normal(record, issue + lead) for lead in range(12)]
    first = issue - min(months_back, len(record))
    observed = record.before(issue).by_month["inflow_hm3"][first.ordinal - record.start.ordinal :]
    past = [(str(first + at), finite(value), None) for at, value in enumerate(observed.tolist())]
    months = [
        HydrographMonth(month=month, observed_hm3=value, normal=normals[lead % 12], forecast=band)
        for lead, (month, value, band) in enumerate(
            [*past, *((b.month, None, b) for b in forecast.monthly)], -len(past)
        )
    ]
    # The rules may have changed since a past run.
    limits = _thresholds(basin, record, issue) if run_id is None else []
    return Hydrograph(issue=forecast.issue, months=months, thresholds=limits)


def hydrological_year(session: Session, basin_id: str, run_id: int | None = None) -> Year:
    _, record = find_record(session, basin_id, run_id)
    _, forecast = stored_forecast(session, basin_id, run_id)
    table = year_table(record, forecast, (10, 50, 90))
    opening = year_opening(forecast.issue, record.year_start)
    rows, openings = record.years(record.flow_hm3)
    whole = np.isfinite(rows).all(1) & (openings < opening.ordinal)
    normal = None
    with suppress(NotEnoughData):
        normal = np.median(earlier_windows(record, opening, 12).cumsum(1), 0).tolist()
    return Year(
        year=year_label(opening),
        issue=str(forecast.issue),
        months=[
            YearMonth(month=str(month), **{f"{name}_hm3": finite(value) for name, value in row.items()})
            for month, row in table.to_dict("index").items()
        ],
        past_years=[
            PastYear(year=year_label(month_at(first)), cumulative_hm3=row.cumsum().tolist())
            for first, row in zip(openings[whole], rows[whole], strict=True)
        ],
        normal_cumulative_hm3=normal,
    )


def years_on_record(session: Session, basin_id: str, run_id: int | None = None) -> dict[int, str]:
    """The label of each earlier hydrological year that has any inflow, by the calendar year in which it opens."""
    _, record = find_record(session, basin_id, run_id)
    past = record.before(year_opening(as_month(find_run(session, basin_id, run_id).issue), record.year_start))
    rows, openings = past.years(past.flow_hm3)
    return {month.year: year_label(month) for month in map(month_at, openings[np.isfinite(rows).any(1)])}


def finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _normal(record: Record, month: pd.Period) -> Normal | None:
    try:
        p10, p50, p90 = np.percentile(earlier_windows(record, month, 1), (10, 50, 90))
    except NotEnoughData:
        return None
    return Normal(p10_hm3=p10, p50_hm3=p50, p90_hm3=p90)


def _thresholds(basin: Basin, record: Record, issue: pd.Period) -> list[Threshold]:
    found = []
    for rule in basin.rules:
        if rule.on == "forecast" or rule.on == "observed":
            first = issue - rule.within_months if rule.on == "observed" else issue
            months = [str(first + lead) for lead in range(rule.within_months)]
            with suppress(NotEnoughData):
                limits = thresholds(rule, record, first).round(12).tolist()
                found.append(Threshold(rule=rule.name, on=rule.on, of=rule.of, months=months, hm3=limits))
    return found
