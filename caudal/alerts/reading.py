"""Read a rule against the present: how likely the shortage is, and what that calls for."""

import datetime as dt
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from caudal.alerts.rule import STALE, Rule, Subject
from caudal.core.frozen import Frozen
from caudal.core.months import days_in
from caudal.core.setting_types import for_months
from caudal.core.units import HM3_PER_M3S_DAY
from caudal.errors import NotEnoughData
from caudal.lowflow import RecessionForecast
from caudal.lowflow.restart import latest_flow, restarted
from caudal.record import Record
from caudal.record.reference import earlier_windows, window
from caudal.record.suspect import Suspect
from caudal.text import Message, Text

# An observation has no probability, so its hysteresis is in shares of the threshold.
OBSERVED_ESCALATES_UNDER = 0.5
OBSERVED_RESOLVES_OVER = 1.1
# A threshold of zero asks about running dry, in seasons when the river flowed in at least this share of years.
USUALLY_FLOWS = 0.8
# A daily flow older than this, as the issue month opens, no longer says where the river stands.
OLDEST_FLOW_DAYS = 15

# "watch" is the hysteresis band: it neither opens an alert nor resolves one.
Level = Literal["clear", "watch", "warning", "severe"]
LEVELS: tuple[Level, ...] = ("clear", "watch", "warning", "severe")


class Reading(Frozen):
    """``value`` (the median, for a forecast) and ``threshold`` are in ``unit``: for the whole period, or for
    ``worst_month`` when any single month counts."""

    rule: str
    on: Subject | Literal["stale", "suspect"]
    level: Level
    probability: float
    first_month: str
    last_month: str
    value: float
    threshold: float
    unit: Literal["hm3", "m3s", "days", "values"]
    percentile: float | None = None
    worst_month: str | None = None
    crossing_date: dt.date | None = None
    flow_date: dt.date | None = Field(None, description="For a recession, the day of the flow in `value`")
    in_season: bool = Field(True, description="For a recession, whether the period reaches into the dry season")
    waits: bool = Field(False, description="A doubtful value would give another level, so this is the milder")
    withdrawn: Literal["corrected", "removed"] | None = Field(None, description="Its data, or its rule")
    system: str | None = Field(None, description="The name of the system whose joint storage this is")
    suspect: tuple[Suspect, ...] = Field((), description="The values that people are asked to check")
    consequences: tuple[Text, ...] = Field((), description="What those would mean")

    @property
    def raises(self) -> bool:
        return self.level in ("warning", "severe")

    @property
    def questions(self) -> set[str]:
        """What a reading of doubtful values puts to people: each value, and each alert that hangs on them."""
        rules = {one.values["rule"] for one in self.consequences if isinstance(one, Message) and "rule" in one.values}
        return {str.__str__(rule) for rule in rules} | {f"{one.variable} {one.first}" for one in self.suspect}


@dataclass(frozen=True, eq=False)
class Situation:
    """What is known at an issue month. Traces are traces × months from that month on."""

    record: Record
    issue: pd.Period
    inflow_hm3: np.ndarray
    storage_hm3: np.ndarray | None = None
    recession: RecessionForecast | None = None


def read_rule(rule: Rule, situation: Situation) -> Reading:
    """Raises ``NotEnoughData`` when the rule cannot be judged: a gap is never read as a drought."""
    if rule.on == "recession":
        return _read_recession(rule, situation)
    past, months = situation.record.before(situation.issue), rule.within_months
    first = situation.issue - months if rule.on == "observed" else situation.issue
    if rule.on == "observed":
        traces = window(past, first, months)[None]
        if np.isnan(traces).any():
            raise NotEnoughData(
                Message("rule.gap", "needs the inflow of each of the last {months} month(s)", months=months)
            )
    else:
        ahead = situation.storage_hm3 if rule.on == "storage" else situation.inflow_hm3
        if ahead is None:
            raise NotEnoughData(Message("rule.no_storage", "needs a reservoir with a present storage"))
        if ahead.shape[1] < months:
            raise NotEnoughData(
                Message(
                    "rule.too_far",
                    "needs a forecast of {months} months; this one has {has}",
                    months=months,
                    has=ahead.shape[1],
                )
            )
        traces = ahead[:, :months]
    values, limits = compared(rule, traces), thresholds(rule, past, first)
    short = values < limits
    probability = float(short.any(1).mean())
    if rule.on != "observed":
        level = _level_of_chance(rule, probability)
    elif probability:
        level = "severe" if (values < OBSERVED_ESCALATES_UNDER * limits).any() else "warning"
    else:
        level = "watch" if (values < OBSERVED_RESOLVES_OVER * limits).any() else "clear"
    middle = np.median(values, 0)
    worst = int(np.lexsort((middle - limits, -short.mean(0)))[0])
    per_unit = compared(rule, _hm3_per_m3s(first, months)[None])[0, worst] if rule.below_m3s else 1.0
    return Reading(
        rule=rule.name,
        on=rule.on,
        level=level,
        probability=probability,
        first_month=str(first),
        last_month=str(first + (months - 1)),
        value=middle[worst] / per_unit,
        threshold=round(limits[worst] / per_unit, 12),
        unit="m3s" if rule.below_m3s else "hm3",
        percentile=rule.below_percentile,
        worst_month=str(first + worst) if _by_month(rule) else None,
    )


def compared(rule: Rule, months: np.ndarray) -> np.ndarray:
    """What a rule compares in each row of months: every month, or their one total."""
    return months if _by_month(rule) else months.sum(1, keepdims=True)


def thresholds(rule: Rule, past: Record, first: pd.Period) -> np.ndarray:
    """The hm³ under which each value of :func:`compared` is short. Nothing is under a threshold of zero."""
    months = rule.within_months

    def earlier() -> np.ndarray:
        variable = "storage_hm3" if rule.on == "storage" else "inflow_hm3"
        return compared(rule, earlier_windows(past, first, months, rule.reference, variable))

    if rule.below_percentile is not None:
        # Stored traces are single precision: a value equal to the threshold must not round to below it.
        return np.percentile(earlier(), rule.below_percentile, axis=0) * (1 - 1e-6)
    given = rule.below_hm3 or rule.below_m3s or ()
    if given == (0,):
        usual = np.ones(months, bool) if rule.on == "storage" else (earlier() > 0).mean(0) >= USUALLY_FLOWS
        return usual * 1e-13
    if rule.below_hm3 and len(given) == 1 and not _by_month(rule):
        return np.array(given)
    by_month = for_months(given, first.ordinal + np.arange(months))
    return compared(rule, (by_month * (_hm3_per_m3s(first, months) if rule.below_m3s else 1))[None])[0]


def read_staleness(issue: pd.Period, today: dt.date, limit_days: int) -> Reading:
    """How long ago the last complete month ended."""
    age_days = (today - dt.date(issue.year, issue.month, 1)).days
    stale = age_days > limit_days
    return Reading(
        rule=STALE,
        on="stale",
        level="warning" if stale else "clear",
        probability=float(stale),
        first_month=str(issue - 1),
        last_month=str(issue - 1),
        value=age_days,
        threshold=limit_days,
        unit="days",
    )


def _read_recession(rule: Rule, situation: Situation) -> Reading:
    """The chance that the daily flow is under the limit on the latest day, or on any that follows in the period."""
    recession, issue = situation.recession, situation.issue
    if recession is None:
        raise NotEnoughData(Message("rule.no_recession", "needs a recession forecast, and so daily flows"))
    today, flow_m3s = latest_flow(situation.record)
    if (issue.start_time.date() - today).days > OLDEST_FLOW_DAYS:
        raise NotEnoughData(Message("rule.old_flow", "needs a later daily flow than that of {day:date}", day=today))
    (threshold_m3s,) = rule.below_m3s or ()
    last = issue + (rule.within_months - 1)
    by = recession_horizon(rule, issue, recession)
    probability, crossing = 0.0, None
    if in_season := recession.start <= by and today < recession.end:
        ahead = restarted(recession, situation.record)
        probability, crossing = ahead.probability_below(threshold_m3s, by), ahead.crossing(threshold_m3s).central
    is_under = flow_m3s < threshold_m3s
    return Reading(
        rule=rule.name,
        on=rule.on,
        # The end of the season does not end a low flow.
        level="watch" if is_under and not in_season else _level_of_chance(rule, probability),
        probability=probability,
        first_month=str(issue),
        last_month=f"{by:%Y-%m}" if in_season else str(last),
        value=flow_m3s,
        threshold=threshold_m3s,
        unit="m3s",
        crossing_date=None if is_under else crossing,
        flow_date=today,
        in_season=in_season,
    )


def recession_horizon(rule: Rule, issue: pd.Period, recession: RecessionForecast) -> dt.date:
    """The last day that a recession rule looks at."""
    return min((issue + (rule.within_months - 1)).end_time.date(), recession.end)


def _level_of_chance(rule: Rule, probability: float) -> Level:
    if probability >= rule.probability:
        return "severe" if probability >= rule.escalates_at - 1e-9 else "warning"
    return "watch" if probability >= rule.resolves_under else "clear"


def _by_month(rule: Rule) -> bool:
    return rule.of == "any_month" or rule.on == "storage"


def _hm3_per_m3s(first: pd.Period, months: int) -> np.ndarray:
    return days_in(first.ordinal + np.arange(months)) * HM3_PER_M3S_DAY
