"""Run models on the refit schedule. The hindcast, the command line and the service all go through here."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import pandas as pd

from caudal.core.months import MonthLike, as_month
from caudal.errors import NotEnoughData
from caudal.forecast.catalogue import ISSUED, MODELS, model_named
from caudal.forecast.conditioning import NEUTRAL, Conditioning
from caudal.forecast.result import Forecast
from caudal.forecast.schedule import Schedule
from caudal.record import Record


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
        name = next(name for name in (*reversed(ISSUED), *self.left_out) if name in self.left_out)
        raise NotEnoughData(f"no forecast for {self.issue}: {name} {self.left_out[name]}")


class Forecaster:
    """Forecasts of one record, sharing fits between issue months.

    ``stored`` takes the :meth:`fits` of an earlier forecaster. Each is keyed by its model, the code version, and the
    end and digest of its training data, so one that is out of date is never used.
    """

    def __init__(self, record: Record, *, seed: int = 0, stored: Mapping[str, str] | None = None) -> None:
        self.record = record
        self.seed = seed
        self._schedule = Schedule(record, seed=seed, stored=stored)

    def forecast(self, model: str, issue: MonthLike, conditioning: Conditioning = NEUTRAL) -> Forecast:
        month = as_month(issue)
        sample = self._schedule.sample(model_named(model), month, conditioning)
        return Forecast(model, month, sample.traces_hm3, sample.details)

    def issue(
        self, issue: MonthLike | None = None, models: Iterable[str] | None = None, conditioning: Conditioning = NEUTRAL
    ) -> Issuance:
        """All models, or those named, for a month: by default the first one not yet observed."""
        month = self.record.issue if issue is None else as_month(issue)
        forecasts, left_out = {}, {}
        for name in MODELS if models is None else models:
            try:
                forecasts[name] = self.forecast(name, month, conditioning)
            except NotEnoughData as reason:
                left_out[name] = str(reason)
        return Issuance(month, forecasts, left_out)

    def fits(self) -> dict[str, str]:
        """The fits used so far, as JSON by key."""
        return self._schedule.fits()
