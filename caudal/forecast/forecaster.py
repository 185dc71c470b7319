"""Run models on the refit schedule. The hindcast, the command line and the service all go through here."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
import pandas as pd

from caudal.core.months import MonthLike, as_month
from caudal.errors import CaudalError, NotEnoughData
from caudal.forecast.catalogue import ISSUED, MODELS, model_named
from caudal.forecast.conditioning import NEUTRAL, Conditioning
from caudal.forecast.result import Forecast
from caudal.forecast.schedule import Schedule
from caudal.record import Record
from caudal.record.doubt import find_suspects
from caudal.text import Message, counted

MOST_KNOWN_DAYS = 30


@dataclass(frozen=True, eq=False)
class Issuance:
    """Every model's forecast for one issue month, and why each of the others was left out."""

    issue: pd.Period
    forecasts: Mapping[str, Forecast]
    left_out: Mapping[str, str]

    @property
    def issued(self) -> Forecast:
        """The forecast to act on: the blend, or else the first of those asked for."""
        for name in (ISSUED[0], *self.forecasts):
            if name in self.forecasts:
                return self.forecasts[name]
        name = next(name for name in (*ISSUED, *self.left_out) if name in self.left_out)
        raise NotEnoughData(
            Message(
                "forecast.none",
                "no forecast for {month}: {model} {reason}",
                month=self.issue,
                model=name,
                reason=self.left_out[name],
            )
        )


class Forecaster:
    """Forecasts of one record, sharing fits between issue months.

    ``stored`` takes the :meth:`fits` of an earlier forecaster. Each is keyed by its model, the code version, and the
    end and digest of its training data, so one that is out of date is never used. Without ``check_values``, no
    forecast's ``suspect`` is filled in.
    """

    def __init__(
        self, record: Record, *, seed: int = 0, stored: Mapping[str, str] | None = None, check_values: bool = True
    ) -> None:
        self.record = record
        self.seed = seed
        self._opening_days = cache(partial(_opening_days, record))
        self._suspects = cache(lambda issue, days: find_suspects(record.at_issue(issue, days)) if check_values else ())
        self._schedule = Schedule(record, seed=seed, stored=stored)

    def forecast(
        self, model: str, issue: MonthLike, conditioning: Conditioning = NEUTRAL, *, known_days: int | None = None
    ) -> Forecast:
        """By default the month under way is forecast from the days that it has, and a past month from none."""
        month, method = as_month(issue), model_named(model)
        days, flow_hm3 = self._opening_days(month, known_days)
        sample = self._schedule.sample(method, month, conditioning, days)
        forecast = Forecast(model, month, sample.traces_hm3, sample.details, suspect=self._suspects(month, days))
        if not days:
            return forecast
        # A negative day's balance offsets the others, as it will in the month's total.
        forecast = replace(forecast, so_far_hm3=max(float(np.nansum(flow_hm3)), 0.0), so_far_days=len(flow_hm3))
        return _above_what_has_flowed(replace(forecast, known_days=days) if method.updates_daily else _noted(forecast))

    def issue(
        self,
        issue: MonthLike | None = None,
        models: Iterable[str] | None = None,
        conditioning: Conditioning = NEUTRAL,
        *,
        known_days: int | None = None,
    ) -> Issuance:
        """All models, or those named, for a month: by default the first one not yet observed."""
        month = self.record.issue if issue is None else as_month(issue)
        forecasts, left_out = {}, {}
        for name in MODELS if models is None else models:
            try:
                forecasts[name] = self.forecast(name, month, conditioning, known_days=known_days)
            except NotEnoughData as reason:
                left_out[name] = str(reason)
        return Issuance(month, forecasts, left_out)

    def fits(self) -> dict[str, str]:
        """The fits used so far, as JSON by key."""
        return self._schedule.fits()


def _opening_days(record: Record, issue: pd.Period, known_days: int | None) -> tuple[int, np.ndarray]:
    """How many days of the issue month the forecast sees, and their inflow."""
    check_known_days(record, known_days)
    known = record.at_issue(issue, known_days) if known_days else record
    days = 0 if known_days == 0 else known.days_known(issue)
    return days, known.days_of("inflow_hm3", issue)[:days]


def check_known_days(record: Record, known_days: int | None) -> None:
    if known_days and known_days not in range(1, MOST_KNOWN_DAYS + 1):
        raise CaudalError(
            Message(
                "forecast.known_days",
                "the known days run from 0 to {most}, not {days}",
                most=MOST_KNOWN_DAYS,
                days=known_days,
            )
        )
    if known_days and not record.has("inflow_hm3", daily=True):
        raise CaudalError(Message("forecast.no_days", "known days need daily inflow, and this record is monthly"))


def _above_what_has_flowed(forecast: Forecast) -> Forecast:
    traces = forecast.traces_hm3.copy()
    traces[:, 0] = np.maximum(traces[:, 0], forecast.so_far_hm3)
    return replace(forecast, traces_hm3=traces)


def _noted(forecast: Forecast) -> Forecast:
    note = counted(
        "forecast.monthly_method",
        "This method is monthly: the day measured so far only sets the least that this month can bring.",
        "This method is monthly: the {count} days measured so far only set the least that this month can bring.",
        count=forecast.so_far_days,
    )
    return replace(forecast, details={**forecast.details, "notes": [*forecast.details.get("notes", ()), note]})
