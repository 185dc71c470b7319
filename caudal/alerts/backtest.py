"""How a rule would have done, so that its probability can be chosen on evidence."""

import datetime as dt
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from caudal.alerts.reading import Situation, compared, read_rule, recession_horizon, thresholds
from caudal.alerts.rule import Rule
from caudal.alerts.situations import Situations
from caudal.basin import Basin
from caudal.core.months import as_month
from caudal.errors import CaudalError, NotEnoughData
from caudal.lowflow import RecessionForecast, forecast_recession, recession_inputs
from caudal.lowflow.seasons import daily_flows_m3s
from caudal.record import Record
from caudal.record.reference import window
from caudal.text import Message

PROBABILITIES = (0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8)
_NO_OUTCOME = Message("backtest.no_outcome", "needs the months that followed")


@dataclass(frozen=True)
class PastIssue:
    """One issue month. ``seen`` is the issue month by which observations showed the shortage, if there was one."""

    issue: pd.Period
    probability: float
    seen: pd.Period | None


def past_cases(basin: Basin, rule: Rule, record: Record, issues: Iterable[pd.Period]) -> list[PastIssue]:
    """The rule read at each issue month from earlier data alone. Months that cannot be judged are left out."""
    if rule.on == "observed":
        raise CaudalError(
            Message(
                "backtest.observed",
                'the rule "{rule}" reports observed flow, so it has no forecast to test',
                rule=rule.name,
            )
        )
    situations = Situations(basin, record)
    recessions: dict[str, RecessionForecast] = {}
    cases, reason = [], str(_NO_OUTCOME)
    for issue in issues:
        past = record.before(issue)
        try:
            if past.issue != issue:
                continue
            recession = None
            if rule.on == "recession":
                inputs = recession_inputs(past, basin.lowflow)
                if inputs.digest not in recessions:
                    recessions[inputs.digest] = forecast_recession(inputs, basin.lowflow, seed=basin.seed)
                recession = recessions[inputs.digest]
            if rule.on == "storage" and np.isnan(window(past, issue - 1, 1, "storage_hm3")[0]):
                raise NotEnoughData(Message("backtest.no_storage", "needs the observed storage of each month"))
            situation = situations.at(rule, issue, recession=recession)
            cases.append(PastIssue(issue, read_rule(rule, situation).probability, _seen(rule, record, situation)))
        except NotEnoughData as error:
            reason = str(error)
    if not cases:
        raise NotEnoughData(
            Message(
                "backtest.no_month",
                'the rule "{rule}" could not be tested in any month: it {reason}',
                rule=rule.name,
                reason=reason,
            )
        )
    return cases


def tally(
    cases: Sequence[PastIssue], probabilities: Iterable[float] = PROBABILITIES, hysteresis: float = 0.6
) -> pd.DataFrame:
    """One row for each probability at which an alert opens; it stays open down to ``hysteresis`` times that."""
    chances = np.array([case.probability for case in cases])
    rows = {
        probability: count_alerts(cases, open_months(chances >= probability, chances < hysteresis * probability))
        for probability in probabilities
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("probability")


def open_months(opens: np.ndarray, resolves: np.ndarray) -> np.ndarray:
    """Where an alert is open, given where a reading would open it and where one would resolve it."""
    at = np.arange(len(opens))
    return np.maximum.accumulate(np.where(opens, at, -1)) > np.maximum.accumulate(np.where(resolves, at, -1))


def count_alerts(cases: Sequence[PastIssue], is_open: np.ndarray) -> dict[str, float]:
    """Hits, misses and false alarms by issue month, and then by episode.

    A shortage is an unbroken run of issue months that proved short, and an alert is false if it met none. The warning
    time runs from the opening of the first alert that met a shortage to the month in which observations showed it.
    """
    short = np.array([case.seen is not None for case in cases])
    ordinals = np.array([case.issue.ordinal for case in cases])
    seen_at = np.array([case.seen.ordinal if case.seen else 0 for case in cases])
    shortage = _numbered_runs(short, np.diff(ordinals, prepend=ordinals[0]) == 1)
    alert = _numbered_runs(is_open, np.arange(len(cases)) > 0)
    leads = []
    for number in np.unique(shortage[short & is_open]):
        first_alert = alert[(shortage == number) & is_open][0]
        leads.append(max(seen_at[shortage == number].min() - ordinals[alert == first_alert][0], 0))
    return {
        "hits": (is_open & short).sum(),
        "misses": (~is_open & short).sum(),
        "false_alarms": (is_open & ~short).sum(),
        "rightly_quiet": (~is_open & ~short).sum(),
        "shortages": shortage.max(),
        "shortages_warned": len(leads),
        "warning_months": float(np.mean(leads)) if leads else np.nan,
        "alerts": alert.max(),
        "false_alerts": alert.max() - len(np.unique(alert[short & is_open])),
    }


def _numbered_runs(inside: np.ndarray, follows: np.ndarray) -> np.ndarray:
    """1 throughout the first run, 2 throughout the second, and 0 outside."""
    return inside * np.cumsum(inside & ~(follows & np.roll(inside, 1)))


def _seen(rule: Rule, record: Record, situation: Situation) -> pd.Period | None:
    issue, months = situation.issue, rule.within_months
    if situation.recession and rule.below_m3s:
        return _seen_under(
            rule.below_m3s[0], record, issue, situation.recession, recession_horizon(rule, issue, situation.recession)
        )
    outcome = window(record, issue, months, "storage_hm3" if rule.on == "storage" else "inflow_hm3")
    if np.isnan(outcome).any():
        raise NotEnoughData(_NO_OUTCOME)
    short = compared(rule, outcome[None])[0] < thresholds(rule, situation.record, issue)
    if not short.any():
        return None
    return issue + (int(short.argmax()) + 1 if len(short) == months else months)


def _seen_under(
    limit_m3s: float, record: Record, issue: pd.Period, recession: RecessionForecast, by: dt.date
) -> pd.Period | None:
    """The event that a recession rule forecasts: a flow under the limit, from the last day known to the horizon."""
    today = issue.start_time.date() - dt.timedelta(1)
    flows = daily_flows_m3s(record, today, max((by - today).days + 1, 0))
    under = np.flatnonzero(flows < limit_m3s)
    if not recession.start <= today < by or (not len(under) and np.isnan(flows).any()):
        raise NotEnoughData(Message("backtest.no_days", "needs the daily flows of the dry season"))
    return as_month(today + dt.timedelta(int(under[0]))) + 1 if len(under) else None
