"""A daily record, cut into dry seasons."""

import datetime as dt
from dataclasses import dataclass, replace

import numpy as np

from caudal.core.months import as_month, first_day
from caudal.core.units import HM3_PER_M3S_DAY
from caudal.errors import NotEnoughData
from caudal.lowflow.settings import RecessionSettings
from caudal.record import Record
from caudal.text import Message

# The share of its days that a starting window, and a season, must have.
LEAST_WINDOW_SHARE, LEAST_SEASON_SHARE = 0.7, 0.8


@dataclass(frozen=True, eq=False)
class Seasons:
    """Past dry seasons: each one's year and starting flow, and its daily flows as years × days."""

    years: np.ndarray
    q0_m3s: np.ndarray
    flows_m3s: np.ndarray


def season_year(record: Record, settings: RecessionSettings, year: int | None = None) -> int:
    """That year if its starting window has closed; by default, the latest year whose window has."""
    if not record.has("inflow_hm3", daily=True):
        raise NotEnoughData(Message("recession.monthly", "the recession needs daily inflow; this record has none"))
    flow = record.by_day["inflow_hm3"]
    # Rain may arrive ahead of the flow, and must not close a window.
    known_days = len(flow) if len(record.by_day) == 1 else int(np.flatnonzero(np.isfinite(flow))[-1]) + 1
    first = _first_date(record)
    last = first + dt.timedelta(days=known_days - 1)
    closed = [y for y in range(first.year, last.year + 1) if first < settings.dates(y).start <= last + dt.timedelta(1)]
    if year in closed or (year is None and closed):
        return year or closed[-1]
    closes = (
        settings.window_end
        if year is None
        else Message("recession.day_of", "{day} of {year}", day=settings.window_end, year=year)
    )
    raise NotEnoughData(
        Message(
            "recession.no_window",
            "the recession needs the flows of a starting window, {opens} to {closes}; "
            "the daily inflow runs from {first} to {last}",
            opens=settings.window_start,
            closes=closes,
            first=first,
            last=last,
        )
    )


def recession_inputs(record: Record, settings: RecessionSettings, year: int | None = None) -> Record:
    """All that the recession of that year reads: the inflow up to the close of its starting window.

    ``year`` is the calendar year in which the window closes, by default the latest that has. Later days leave the
    result, and so its ``digest``, unchanged until the next window closes.
    """
    start = settings.dates(season_year(record, settings, year)).start
    return replace(
        record,
        by_month={"inflow_hm3": record.before(as_month(start)).by_month["inflow_hm3"]},
        by_day={"inflow_hm3": record.by_day["inflow_hm3"][: (start - _first_date(record)).days]},
    )


def starting_flow_m3s(record: Record, settings: RecessionSettings, year: int) -> float:
    """The least flow of that year's starting window; NaN if too many of its days are missing."""
    dates = settings.dates(year)
    window = daily_flows_m3s(record, dates.window_start, (dates.start - dates.window_start).days)
    return float(np.nanmin(window)) if np.isfinite(window).mean() >= LEAST_WINDOW_SHARE else np.nan


def past_seasons(record: Record, settings: RecessionSettings, year: int) -> Seasons:
    """The seasons before that year that have most of their days, and began with some flow."""
    dates = settings.dates(year)
    days = (dates.end - dates.start).days + 1
    years = range(record.start.year, year)
    q0 = np.array([starting_flow_m3s(record, settings, past) for past in years])
    flows = np.array([daily_flows_m3s(record, settings.dates(past).start, days) for past in years])
    flows = flows.reshape(len(years), days)
    kept = (q0 > 0) & (np.isfinite(flows).mean(1) >= LEAST_SEASON_SHARE)
    return Seasons(np.array(years)[kept], q0[kept], flows[kept])


def daily_flows_m3s(record: Record, first: dt.date, days: int) -> np.ndarray:
    """Missing outside the record; a negative water balance counts as zero."""
    volumes = record.by_day["inflow_hm3"]
    at = (first - _first_date(record)).days + np.arange(days)
    inside = (at >= 0) & (at < len(volumes))
    return np.where(inside, np.maximum(volumes[np.where(inside, at, 0)], 0) / HM3_PER_M3S_DAY, np.nan)


def _first_date(record: Record) -> dt.date:
    return first_day(record.start).astype(dt.date)
