"""The weather of the coming year: past years', overlaid with a forecast, a worded outlook and the days measured.

A future is traces × days × forcings, from the first day whose inflow is not known.
"""

import numpy as np

from caudal.core.months import first_day
from caudal.forecast.conditioning import RainOutlook
from caudal.forecast.methods.watershed.calendar import month_edges, opening_days
from caudal.forecast.methods.watershed.trust import Trust
from caudal.forecast.methods.watershed.weather import RAIN, STORMS, TEMP, Climate
from caudal.forecast.past_years.rain import outlook_rain_mm
from caudal.record import Record
from caudal.text import Message, counted

FORCINGS = {"precip_mm": RAIN, "temp_c": TEMP}
# The share of traces that follow a worded outlook. It is a guess: the others allow for the outlook being wrong.
OUTLOOK_TRUST = 0.7
OUTLOOK_USED = Message(
    "watershed.rain_outlook",
    "The worded outlook for this month's rain is used, and trusted {trust:percent}.",
    trust=OUTLOOK_TRUST,
)


def spread_evenly(count: int) -> np.ndarray:
    """That many shares from 0 to 1, in an order that is fixed and unrelated to the years'."""
    return ((np.arange(count) * (np.sqrt(5) - 1) / 2 % 1).argsort().argsort() + 0.5) / count


def with_measured_days(future: np.ndarray, record: Record, day: int) -> np.ndarray:
    """Where the rain or the temperature has been measured beyond the inflow's ``day``."""
    future = future.copy()
    for variable, column in FORCINGS.items():
        days = opening_days(record, variable)[day:]
        known = np.flatnonzero(np.isfinite(days))
        future[:, known, column] = np.maximum(days[known], 0) if column == RAIN else days[known]
    return future


def with_forecast(future: np.ndarray, record: Record, day: int, climate: Climate) -> tuple[np.ndarray, Trust | None]:
    """The trusted share of the traces follows the latest forecast's members, less their bias."""
    forecast, future, used = record.weather.forecasts[-1], future.copy(), {}
    today = first_day(record.start) + month_edges(record, day)[-1]
    ahead, shares = (forecast.dates - today).astype(int), spread_evenly(len(future))
    for variable, column in FORCINGS.items():
        # The traces that follow the forecast longest take its members in turn.
        members = getattr(forecast, variable)
        members = members[shares.argsort().argsort() % len(members)]
        given = np.isfinite(members) & (ahead >= 0)
        if not given.any() or (column == TEMP and not climate.has_temperature):
            continue
        trust = used[variable] = Trust.learn(record, variable, climate.daily_normal(variable))
        traces, days = np.nonzero(given & (shares[:, None] < trust.by_day[: len(ahead)]))
        values = members[traces, days]
        future[traces, ahead[days], column] = values / trust.bias if column == RAIN else values - trust.bias
    return future, next(iter(used.values()), None)


def with_rain_outlook(future: np.ndarray, record: Record, days_left: int, wording: RainOutlook) -> np.ndarray:
    """In most traces, the rain of the rest of the month is scaled so that its total is what the wording means."""
    future, month = future.copy(), (record.start.ordinal + len(record)) % 12
    past_mm = record.values("precip_mm")[record.ordinals % 12 == month]
    fallen = opening_days(record, "precip_mm")
    day = len(opening_days(record, "inflow_hm3"))
    # Days of this month with no rain measured yet are taken to have had their share.
    share_open = (days_left + day - max(len(fallen), day)) / (days_left + day - len(fallen))
    shares = spread_evenly(len(future))[::-1] / OUTLOOK_TRUST
    wanted = np.maximum(outlook_rain_mm(past_mm, wording, shares[shares < 1]) - np.nansum(fallen), 0)
    rain = future[:, max(len(fallen) - day, 0) : days_left, RAIN]
    pattern = rain[shares < 1] + 1e-3 + STORMS[: rain.shape[1]]
    rain[shares < 1] = pattern * (share_open * wanted / pattern.sum(1))[:, None]
    return future


def forecast_note(issued: np.datetime64, trust: Trust | None) -> Message:
    if trust is None:
        return Message(
            "weather.not_used",
            "The weather forecast of {issued:date} says nothing that can be used about the days to come.",
            issued=issued,
        )
    if not trust.cases:
        return Message(
            "weather.no_archive",
            "It uses the weather forecast of {issued:date}, with no earlier one to check against measured days: "
            "its first week is trusted {trust:percent}, and its bias is not known.",
            issued=issued,
            trust=trust.by_day[0],
        )
    return counted(
        "weather.used",
        "It uses the weather forecast of {issued:date}. Judging by one earlier forecast, "
        "its first week is trusted {trust:percent}.",
        "It uses the weather forecast of {issued:date}. Judging by {count} earlier forecasts, "
        "its first week is trusted {trust:percent}.",
        count=trust.cases,
        issued=issued,
        trust=trust.by_day[0],
    )
