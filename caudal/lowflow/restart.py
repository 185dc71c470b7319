"""The rest of a dry season, forecast afresh from the latest flow."""

import datetime as dt

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from caudal.errors import NotEnoughData
from caudal.lowflow.result import RecessionForecast
from caudal.lowflow.seasons import LEAST_SEASON_SHARE, daily_flows_m3s
from caudal.record import Record
from caudal.record.expectation import log_offset
from caudal.text import Message

# The base flow of a day is the least flow of the week that ends on it.
BASE_DAYS = 7
# Each past year is also entered a little earlier and later, which gives more cases of the same season.
SHIFTS_DAYS = (-8, 0, 8)
LEAST_CASES = 15
# The slope of log lowest flow on log base flow is drawn towards 1, a plain ratio, with this weight.
SLOPE_PRIOR = 1.0


def latest_flow(record: Record) -> tuple[dt.date, float]:
    """The last day with an inflow, and that inflow in m³/s."""
    if (last := record.last_day("inflow_hm3")) is None:
        raise NotEnoughData(Message("recession.no_daily_flow", "needs daily inflow"))
    day = last.astype(dt.date)
    return day, float(daily_flows_m3s(record, day, 1)[0])


def restarted(recession: RecessionForecast, record: Record) -> RecessionForecast:
    """From the day after the record's last to the end of the season; the same, if that day lies outside the season.

    Each scenario is a past year's lowest flow from that date on, moved to today's base flow along the regression of
    the one on the other. Like the flow itself, none starts above the latest flow.
    """
    today, flow_m3s = latest_flow(record)
    if not recession.start <= today < recession.end:
        return recession
    days = (recession.end - today).days
    years = range(1, today.year - record.start.year + 1)
    ends = [today - dt.timedelta(round(365.25 * back) + shift) for back in years for shift in SHIFTS_DAYS]
    first = min(ends, default=today) - dt.timedelta(BASE_DAYS - 1)
    flows = daily_flows_m3s(record, first, (recession.end - first).days + 1)
    spans = sliding_window_view(flows, BASE_DAYS + days)
    past = spans[[(end - first).days - BASE_DAYS + 1 for end in ends]]
    past = past[np.isfinite(past[:, BASE_DAYS - 1]) & (np.isfinite(past).mean(1) >= LEAST_SEASON_SHARE)]
    if len(past) < LEAST_CASES:
        raise NotEnoughData(Message("recession.few_restarts", "needs more past seasons with daily flows at this date"))
    offset = log_offset(flows) or 1.0
    base = np.log(np.nanmin(past[:, :BASE_DAYS], 1) + offset)
    lowest = np.log(np.fmin.accumulate(past[:, BASE_DAYS - 1 :], 1)[:, 1:] + offset)
    moved = np.log(np.nanmin(spans[-1, :BASE_DAYS]) + offset) - base
    scenarios = np.exp(lowest + moved[:, None] * _slopes(base, lowest)) - offset
    update = {
        "start": today + dt.timedelta(1),
        "q0_m3s": flow_m3s,
        "lowest_m3s": np.minimum.accumulate(np.clip(scenarios, 0, flow_m3s), 1),
    }
    return recession.model_copy(update=update)


def _slopes(base: np.ndarray, lowest: np.ndarray) -> np.ndarray:
    """For each day ahead, the ridge slope of the cases' lowest flows on their base flows."""
    spread = base - base.mean()
    return (spread @ lowest + SLOPE_PRIOR) / (spread @ spread + SLOPE_PRIOR)
