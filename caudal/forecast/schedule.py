"""The refit schedule, and the models that are made of other models and share its fits and samples."""

import zlib
from abc import abstractmethod
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Self, TypeVar, cast

import numpy as np
import pandas as pd
from pydantic import ValidationError

from caudal.core.months import month_at, year_opening
from caudal.errors import NotEnoughData
from caudal.forecast.conditioning import NEUTRAL, Conditioning
from caudal.forecast.model import Model, Sample
from caudal.record import Record
from caudal.record.weather import NO_WEATHER
from caudal.version import __version__

M = TypeVar("M", bound=Model)

# Enough for every model over a few issue months; a hindcast would otherwise hold all its traces.
REMEMBERED_SAMPLES = 64
# Until a record has this many months of inflow, each year adds so much that every fit is renewed yearly.
YOUNG_MONTHS = 12 * 12


class Schedule:
    """The fit in force and the sample of any model in any issue month of one record, each computed once."""

    def __init__(self, record: Record, *, seed: int = 0, stored: Mapping[str, str] | None = None) -> None:
        self.record = record
        self.seed = seed
        self._stored = dict(stored or {})
        self._fits: dict[str, Model] = {}
        self._refusals: dict[str, str] = {}
        self._before = lru_cache(maxsize=None)(lambda ordinal: record.before(month_at(ordinal)))
        self._without_weather = lru_cache(maxsize=None)(lambda ordinal: self._before(ordinal).with_weather(NO_WEATHER))
        # Members share what they compute from a record only if it is the same object.
        self._at_issue = lru_cache(maxsize=2)(record.at_issue)
        self._samples = lru_cache(maxsize=REMEMBERED_SAMPLES)(self._draw)

    def fit(self, model: type[M], issue: pd.Period) -> M:
        """The fit in force. Where the record was too short at the last renewal, that of the first year it sufficed."""
        opening = year_opening(issue, self.record.year_start)
        for years_back in range(opening.year % model.refit_years, 0, -1):
            renewal = opening.ordinal - 12 * years_back
            if np.isfinite(self._before(renewal).flow_hm3).sum() >= YOUNG_MONTHS:
                with suppress(NotEnoughData):
                    return self._fit_before(model, renewal)
        return self._fit_before(model, opening.ordinal)

    def sample(
        self, model: type[Model], issue: pd.Period, conditioning: Conditioning = NEUTRAL, known_days: int = 0
    ) -> Sample:
        """What that model issues after so many days of that month. Shared with others: do not change its traces."""
        return self._samples(model, issue, conditioning, known_days if model.updates_daily else 0)

    def fits(self) -> dict[str, str]:
        """The fits used so far, as JSON by key."""
        return {key: self._stored.get(key) or fit.model_dump_json() for key, fit in self._fits.items()}

    def _draw(self, model: type[Model], issue: pd.Period, conditioning: Conditioning, known_days: int) -> Sample:
        # Each day of a month draws the same numbers, so that only new data move the forecast.
        rng = np.random.default_rng([self.seed, issue.year, issue.month, zlib.crc32(model.name.encode())])
        fit = self.fit(model, issue)
        past = self._at_issue(issue, known_days) if known_days else self._past(model, issue.ordinal)
        if isinstance(fit, Composite):
            return fit.combine(self, past, issue, rng, conditioning)
        return fit.sample(past, issue, rng, conditioning)

    def _past(self, model: type[Model], ordinal: int) -> Record:
        return self._before(ordinal) if model.updates_daily else self._without_weather(ordinal)

    def _fit_before(self, model: type[M], ordinal: int) -> M:
        # No fit reads the weather forecasts, so a new one refits nothing.
        training = self._without_weather(ordinal)
        key = f"{model.name}:{__version__}:{month_at(ordinal)}:{training.digest}"
        if key in self._refusals:
            raise NotEnoughData(self._refusals[key])
        if key not in self._fits:
            try:
                self._fits[key] = self._learn(model, training, key)
            except NotEnoughData as reason:
                self._refusals[key] = str(reason)
                raise
        return cast(M, self._fits[key])

    def _learn(self, model: type[Model], training: Record, key: str) -> Model:
        if key in self._stored:
            try:
                return model.model_validate_json(self._stored[key])
            except ValidationError:
                del self._stored[key]
        return model.fit_with(self, training) if issubclass(model, Composite) else model.fit(training)


class Composite(Model):
    """A model made of others. It writes ``combine``, and ``fit_with`` if it learns anything of its own.

    Both take ``members``, whose ``fit(model, issue)`` and ``sample(model, issue, conditioning)`` give what that model
    has on its own schedule, or raise its ``NotEnoughData``. Ask only for months up to the one after ``record`` ends.
    Under a forecaster they are shared; a bare ``fit`` or ``sample`` computes them afresh.
    """

    @classmethod
    def fit_with(cls, members: Schedule, record: Record) -> Self:
        return cls()

    @abstractmethod
    def combine(
        self, members: Schedule, record: Record, issue: pd.Period, rng: np.random.Generator, conditioning: Conditioning
    ) -> Sample:
        """Traces from the issue month on. ``record`` holds only what the method may use."""

    @classmethod
    def fit(cls, record: Record) -> Self:
        return cls.fit_with(Schedule(record), record)

    def sample(
        self, record: Record, issue: pd.Period, rng: np.random.Generator, conditioning: Conditioning = NEUTRAL
    ) -> Sample:
        past = record.at_issue(issue) if self.updates_daily else record.before(issue)
        return self.combine(Schedule(past, seed=int(rng.integers(2**32))), past, issue, rng, conditioning)
