"""How a rule would have done, so that its probability can be chosen on evidence."""

import datetime as dt
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from caudal.alerts.reading import Situation, compared, read_rule, thresholds
from caudal.alerts.rule import Rule
from caudal.basin import Basin
from caudal.core.months import as_month, first_day
from caudal.core.units import HM3_PER_M3S_DAY
from caudal.errors import CaudalError, NotEnoughData
from caudal.forecast.catalogue import ISSUED
from caudal.forecast.forecaster import Forecaster
from caudal.forecast.result import Forecast
from caudal.lowflow import RecessionForecast, forecast_recession, recession_inputs
from caudal.record import Record
from caudal.record.reference import window
from caudal.reservoir import present_storage, simulate

PROBABILITIES = (0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8)


@dataclass(frozen=True)
class Case:
    """One issue month. ``seen`` is the issue month by which observations showed the shortage, if there was one."""

    issue: pd.Period
    probability: float
    seen: pd.Period | None


def past_cases(basin: Basin, rule: Rule, record: Record, issues: Iterable[pd.Period]) -> list[Case]:
    """The rule read at each issue month from earlier data alone. Months that cannot be judged are left out."""
    if rule.on == "observed":
        raise CaudalError(f'the rule "{rule.name}" reports observed flow, so it has no forecast to test')
    forecaster = Forecaster(record, seed=basin.seed)
    recessions: dict[str, RecessionForecast] = {}
    cases, reason = [], "the record has no outcome for those months"
    for issue in issues:
        past = record.before(issue)
        try:
            if past.issue != issue:
                continue
            if rule.on == "recession":
                inputs = recession_inputs(past, basin.lowflow)
                if inputs.digest not in recessions:
                    recessions[inputs.digest] = forecast_recession(inputs, basin.lowflow, seed=basin.seed)
                situation = Situation(past, issue, np.empty((0, 0)), recession=recessions[inputs.digest])
            else:
                traces = _issued(forecaster, basin, issue).traces_hm3
                situation = Situation(past, issue, traces, _storages(basin, rule, past, issue, traces))
            cases.append(Case(issue, read_rule(rule, situation).probability, _seen(rule, record, situation)))
        except NotEnoughData as error:
            reason = str(error)
    if not cases:
        raise NotEnoughData(f'the rule "{rule.name}" could not be tested in any month: it {reason}')
    return cases


def tally(cases: Sequence[Case], probabilities: Iterable[float] = PROBABILITIES) -> pd.DataFrame:
    """One row for each probability at which to warn, counting issue months.

    A shortage is an unbroken run of issue months that proved short. Its warning time runs from the start of the
    first warning that met it to the month in which observations showed it.
    """
    short = np.array([case.seen is not None for case in cases])
    ordinals = np.array([case.issue.ordinal for case in cases])
    seen_at = np.array([case.seen.ordinal if case.seen else 0 for case in cases])
    follows = np.append(False, np.diff(ordinals) == 1)
    shortage = np.cumsum(short & ~(follows & np.roll(short, 1)))
    rows = {}
    for probability in probabilities:
        warned = np.array([case.probability >= probability for case in cases])
        since = np.maximum.accumulate(np.where(follows & np.roll(warned, 1), ordinals[0], ordinals))
        leads = []
        for number in np.unique(shortage[short & warned]):
            members = np.flatnonzero(short & (shortage == number))
            seen = seen_at[members].min()
            leads.append(max(seen - since[members[warned[members]][0]], 0))
        rows[probability] = {
            "hits": (warned & short).sum(),
            "misses": (~warned & short).sum(),
            "false_alarms": (warned & ~short).sum(),
            "rightly_quiet": (~warned & ~short).sum(),
            "shortages": shortage[-1],
            "shortages_warned": len(leads),
            "warning_months": np.mean(leads) if leads else np.nan,
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("probability")


def _issued(forecaster: Forecaster, basin: Basin, issue: pd.Period) -> Forecast:
    """What the service would have issued, without running the models that it would not have chosen."""
    allowed = basin.models or ISSUED
    *preferred, last = sorted(allowed, key=lambda name: name != ISSUED[0])
    for name in preferred:
        with suppress(NotEnoughData):
            return forecaster.forecast(name, issue, basin.conditioning(issue))
    return forecaster.forecast(last, issue, basin.conditioning(issue))


def _storages(basin: Basin, rule: Rule, past: Record, issue: pd.Period, traces: np.ndarray) -> np.ndarray | None:
    if rule.on != "storage" or not basin.reservoir:
        return None
    storage_hm3, known_how = present_storage(basin.reservoir, past, issue)
    if known_how != "observed":
        raise NotEnoughData("needs the observed storage of each month")
    return simulate(basin.reservoir, traces, issue, storage_hm3).storage_hm3


def _seen(rule: Rule, record: Record, situation: Situation) -> pd.Period | None:
    issue, months = situation.issue, rule.within_months
    if situation.recession and rule.below_m3s:
        first = max(first_day(issue), np.datetime64(situation.recession.start))
        end = min(first_day(issue + months), np.datetime64(situation.recession.end + dt.timedelta(days=1)))
        origin = first_day(record.start)
        flows = record.by_day["inflow_hm3"][(first - origin).astype(int) : (end - origin).astype(int)]
        under = np.flatnonzero(flows < rule.below_m3s[0] * HM3_PER_M3S_DAY)
        if len(under):
            return as_month((first + under[0]).item()) + 1
        if first >= end or np.isfinite(flows).sum() < (end - first).astype(int):
            raise NotEnoughData("needs the daily flows of the dry season")
        return None
    outcome = window(record, issue, months, "storage_hm3" if rule.on == "storage" else "inflow_hm3")
    if np.isnan(outcome).any():
        raise NotEnoughData("needs the months that followed")
    short = compared(rule, outcome[None])[0] < thresholds(rule, situation.record, issue)
    if not short.any():
        return None
    return issue + (int(short.argmax()) + 1 if len(short) == months else months)
