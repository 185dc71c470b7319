"""The forecasts that fall due when a basin's record changes. Each sees only what was known at its moment."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from caudal.basin import Basin
from caudal.errors import NotEnoughData
from caudal.forecast.forecaster import Forecaster
from caudal.record import Record


@dataclass(frozen=True)
class Moment:
    """The 1st of an issue month, or an update after some of its days.

    One that is ``replayed`` is of a month already observed. Alerts are not ``judged`` on a forecast of the 1st whose
    month is under way: it is made so that every month can be scored alike.
    """

    issue: pd.Period
    known_days: int = 0
    replayed: bool = False
    judged: bool = True


def due_moments(basin: Basin, record: Record, last_issue: pd.Period | None, replaying: bool) -> list[Moment]:
    """The last is to be the present one. A new basin first replays its past, a month at a time."""
    latest = record.issue
    if last_issue is None or replaying:
        first = latest - basin.replay_months if last_issue is None else last_issue + 1
        for issue in pd.period_range(first, latest - 1):
            if _can_replay(basin, record, issue):
                return [Moment(issue, replayed=True)]
    days = record.days_known(latest)
    return [Moment(latest, judged=False), Moment(latest, days)] if days else [Moment(latest)]


def days_seen(record: Record, moment: Moment) -> list[Any]:
    """What an update knows beyond the forecast of its 1st, as JSON."""
    if not moment.known_days:
        return []
    days = {name: record.days_of(name, moment.issue)[: moment.known_days].tolist() for name in sorted(record.by_day)}
    return [moment.known_days, days, [forecast.digest.hex() for forecast in record.weather]]


def _can_replay(basin: Basin, record: Record, issue: pd.Period) -> bool:
    past = record.before(issue)
    try:
        return past.issue == issue and bool(Forecaster(past).issue(issue, basin.models or ["climatology"]).forecasts)
    except NotEnoughData:
        return False
