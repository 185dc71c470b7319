"""Why a forecast moved: the earlier one is made again, and given what has arrived since, one cause at a time.

The order is settings, revisions, flow, rain, snow and weather forecasts. Until its turn, new rain is normal rain and
the snow changes as it normally does. So each cause is credited only with what it adds to those before it, and the
flow also carries the passing of time, a fit renewed in between included.
"""

import datetime as dt
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field

from caudal.core.frozen import Frozen
from caudal.core.months import days_in, first_day
from caudal.errors import NotEnoughData
from caudal.forecast.conditioning import NEUTRAL, Conditioning
from caudal.forecast.forecaster import Forecaster
from caudal.forecast.result import Forecast
from caudal.record import Record
from caudal.record.reference import REFERENCE_YEARS
from caudal.text import Message, Text

Cause = Literal["flow", "rain", "snow", "weather", "revisions", "other"]
Step = Literal["by_month", "by_day"]

MONTHS = 3
RAIN, SNOW = ("precip_mm", "temp_c", "pet_mm"), ("swe_mm",)
# Shares of the total: under the first a change is the rounding of stored traces, and under the second not worth words.
ROUNDING, SLIGHT = 1e-4, 0.005
SOURCES: dict[Cause, Message] = {
    "flow": Message("change.flow", "new flow"),
    "rain": Message("change.rain", "rain and temperature"),
    "snow": Message("change.snow", "snow"),
    "weather": Message("change.weather", "the weather forecast"),
    "revisions": Message("change.revisions", "revised data"),
    "other": Message("change.other", "a change of settings, outlook or model"),
}


class Part(Frozen):
    cause: Cause
    hm3: float


class Change(Frozen):
    """The median total from ``first_month`` to ``last_month``, in two forecasts."""

    first_month: str
    last_month: str
    previous_issue: str
    previous_as_of: dt.date
    before_hm3: float
    after_hm3: float
    parts: tuple[Part, ...] = Field(description="They add up to the change; a cause with nothing new is left out")
    sentence: Text


def explain_change(
    old_record: Record,
    old: Forecast,
    new_record: Record,
    new: Forecast,
    *,
    conditioning: Conditioning = NEUTRAL,
    seed: int = 0,
    stored: Mapping[str, str] | None = None,
) -> Change | None:
    """Each record is as its forecast saw it; the rest are the new forecast's. It costs a forecast for each cause.

    None where the two share no month, or the new one's model cannot be run on the older data.
    """
    lag = new.issue.ordinal - old.issue.ordinal
    months = min(MONTHS, new.traces_hm3.shape[1], old.traces_hm3.shape[1] - lag)
    if lag < 0 or months < 1:
        return None

    def total(forecast: Forecast) -> float:
        lead = new.issue.ordinal - forecast.issue.ordinal
        if forecast.traces_hm3.shape[1] < lead + months:
            raise NotEnoughData
        return float(np.median(forecast.traces_hm3[:, lead : lead + months].sum(1)))

    before, after, fits = total(old), total(new), dict(stored or {})
    steps, totals = list(_steps(_as_seen(old_record, old), old, _as_seen(new_record, new), new)), [before]
    try:
        for _, record, like in steps[:-1]:
            forecaster = Forecaster(record, seed=seed, stored=fits, check_values=False)
            totals.append(total(forecaster.forecast(new.model, like.issue, conditioning, known_days=_days(like))))
            fits |= forecaster.fits()
    except NotEnoughData:
        return None
    changes = dict(zip((cause for cause, _, _ in steps), np.diff([*totals, after]).tolist(), strict=True))
    if abs(changes["other"]) <= ROUNDING * before:
        rounding = changes.pop("other")
        changes |= {cause: changes[cause] + rounding for cause in list(changes)[:1]}
    parts = tuple(Part(cause=cause, hm3=changes[cause]) for cause in SOURCES if cause in changes)
    period = [str(new.issue), str(new.issue + (months - 1))]
    return Change(
        first_month=period[0],
        last_month=period[1],
        previous_issue=str(old.issue),
        previous_as_of=old.as_of,
        before_hm3=before,
        after_hm3=after,
        parts=parts,
        sentence=_sentence(old.as_of, period, before, after, parts),
    )


def _days(forecast: Forecast) -> int:
    return max(forecast.known_days, forecast.so_far_days)


def _as_seen(record: Record, forecast: Forecast) -> Record:
    return record.at_issue(forecast.issue, _days(forecast))


def _steps(earlier: Record, old: Forecast, later: Record, new: Forecast) -> Iterator[tuple[Cause, Record, Forecast]]:
    """Each cause that has anything new, the record once it has acted, and the forecast whose date that is made on."""
    yield "other", earlier, old
    revised = _as_seen(_without_news(later, earlier), old)
    if revised.digest != earlier.digest:
        yield "revisions", revised, old
    news = {
        name
        for step in ("by_month", "by_day")
        for name in getattr(later, step)
        if len(_news(later, earlier, step, name))
    }
    waiting = later.with_weather(earlier.weather)
    if "inflow_hm3" in news or new.issue != old.issue:
        yield "flow", _with_normal_news(waiting, earlier, RAIN + SNOW), new
    if news & set(RAIN):
        yield "rain", _with_normal_news(waiting, earlier, SNOW), new
    if news & set(SNOW):
        yield "snow", waiting, new
    if [one.digest for one in later.weather] != [one.digest for one in earlier.weather]:
        yield "weather", later, new


def _news(later: Record, earlier: Record, step: Step, name: str) -> np.ndarray:
    """The positions of the later record's values that come after the earlier one's last."""
    values, known = getattr(later, step)[name], np.flatnonzero(np.isfinite(getattr(earlier, step).get(name, ())))
    days = (first_day(earlier.start) - first_day(later.start)).astype(int)
    shift = days if step == "by_day" else earlier.start.ordinal - later.start.ordinal
    observed = np.flatnonzero(np.isfinite(values))
    return observed[observed > known[-1] + shift] if len(known) else observed


def _without_news(later: Record, earlier: Record) -> Record:
    def known(step: Step) -> dict[str, np.ndarray]:
        series = {name: values.copy() for name, values in getattr(later, step).items()}
        for name, values in series.items():
            values[_news(later, earlier, step, name)] = np.nan
        return series

    return replace(later, by_month=known("by_month"), by_day=known("by_day"), weather=earlier.weather)


def _with_normal_news(later: Record, earlier: Record, names: tuple[str, ...]) -> Record:
    by_month, by_day, ends = dict(later.by_month), dict(later.by_day), days_in(later.ordinals).cumsum()
    for name in by_day.keys() & names:
        by_day[name] = _as_normal(by_day[name], _news(later, earlier, "by_day", name), 365.25, name in SNOW)
    for name in by_month.keys() & names:
        months = _news(later, earlier, "by_month", name)
        by_month[name] = _as_normal(by_month[name], months, 12, name in SNOW)
        # A month whose first days were already known keeps them.
        for month in months[:1] if name in by_day else ():
            days = by_day[name][ends[month - 1] if month else 0 : ends[month]]
            if np.isfinite(days).all():
                by_month[name][month] = days[-1] if name in SNOW else days.mean() if name == "temp_c" else days.sum()
    return replace(later, by_month=by_month, by_day=by_day)


def _as_normal(values: np.ndarray, at: np.ndarray, year: float, is_store: bool) -> np.ndarray:
    """With the mean of earlier years at those positions; a store goes on from its last value by the normal change."""
    known, changed = np.flatnonzero(np.isfinite(values[: at[0] if len(at) else 0])), values.copy()
    if len(known):
        back = np.append(known[-1], at)[:, None] - np.rint(year * np.arange(1, REFERENCE_YEARS + 1)).astype(int)
        normal = np.ma.masked_invalid(np.where(back >= 0, values[back.clip(0)], np.nan)).mean(1).filled(np.nan)
        expected = np.maximum(values[known[-1]] + normal[1:] - normal[0], 0) if is_store else normal[1:]
        changed[at] = np.where(np.isnan(expected), values[at], expected)
    else:
        changed[at] = np.nan
    return changed


def _sentence(since: dt.date, period: list[str], before: float, after: float, parts: tuple[Part, ...]) -> Message:
    slight = SLIGHT * max(before, after)
    causes = [
        Message(
            "change.part",
            "{sign}{volume} hm³ from {cause}",
            sign="−+"[part.hm3 > 0],
            volume=abs(part.hm3),
            cause=SOURCES[part.cause],
        )
        for part in sorted(parts, key=lambda part: -abs(part.hm3))
        if abs(part.hm3) > slight
    ]
    if not causes:
        return Message(
            "change.none",
            "The inflow expected {period:period} is {after} hm³, about as it was on {since:date}.",
            period=period,
            after=after,
            since=since,
        )
    return Message(
        "change.moved",
        "Since {since:date}, the inflow expected {period:period} has gone from {before} to {after} hm³: {causes}.",
        since=since,
        period=period,
        before=before,
        after=after,
        causes=causes,
    )
