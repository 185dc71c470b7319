"""The past months that a basin issues before its present one, each from the data before it."""

import pandas as pd

from caudal.basin import Basin
from caudal.errors import NotEnoughData
from caudal.forecast.forecaster import Forecaster
from caudal.record import Record


def next_replayed(basin: Basin, record: Record, after: pd.Period | None) -> pd.Period:
    """The next month of a new basin's replay that can be forecast; the present issue once there is none."""
    issue = record.issue - basin.replay_months if after is None else after + 1
    while issue < record.issue and not _can_replay(basin, record, issue):
        issue += 1
    return min(issue, record.issue)


def _can_replay(basin: Basin, record: Record, issue: pd.Period) -> bool:
    past = record.before(issue)
    try:
        return past.issue == issue and bool(Forecaster(past).issue(issue, basin.models or ["climatology"]).forecasts)
    except NotEnoughData:
        return False
