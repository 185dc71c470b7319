"""What a basin's rules would have seen at any issue month of a record."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np
import pandas as pd

from caudal.alerts.reading import Reading, Situation, read_rule
from caudal.alerts.rule import Rule
from caudal.basin import Basin
from caudal.errors import NotEnoughData
from caudal.forecast.catalogue import ISSUED
from caudal.forecast.conditioning import Conditioning
from caudal.forecast.forecaster import Forecaster
from caudal.forecast.result import Forecast
from caudal.lowflow import RecessionForecast
from caudal.record import Record
from caudal.reservoir import present_storage, simulate


class Situations:
    """``fits`` are those of an earlier forecaster, which spare fitting again."""

    def __init__(self, basin: Basin, record: Record, fits: Mapping[str, str] | None = None) -> None:
        self.basin, self.record = basin, record
        self._forecaster = Forecaster(record, seed=basin.seed, stored=fits, check_values=False)
        self._issued: dict[tuple[pd.Period, int], Forecast] = {}

    def forecast(self, issue: pd.Period, known_days: int = 0, conditioning: Conditioning | None = None) -> Forecast:
        """What the service would have issued, without running the models that it would not have chosen."""
        if (issue, known_days) not in self._issued:
            conditioning = conditioning or self.basin.conditioning(issue)
            *preferred, last = sorted(self.basin.models or ISSUED, key=lambda name: name != ISSUED[0])
            for name in preferred:
                with suppress(NotEnoughData):
                    issued = self._forecaster.forecast(name, issue, conditioning, known_days=known_days)
                    break
            else:
                issued = self._forecaster.forecast(last, issue, conditioning, known_days=known_days)
            self._issued[issue, known_days] = issued
        return self._issued[issue, known_days]

    def at(
        self, rule: Rule, issue: pd.Period, known_days: int = 0, recession: RecessionForecast | None = None
    ) -> Situation:
        """With only what that rule needs."""
        known = self.record.at_issue(issue, known_days)
        if rule.on in ("observed", "recession"):
            return Situation(known, issue, np.empty((0, 0)), recession=recession)
        traces = self.forecast(issue, known_days).traces_hm3
        return Situation(known, issue, traces, self.storages(known, issue, traces) if rule.on == "storage" else None)

    def read(
        self, rule: Rule, issue: pd.Period, known_days: int = 0, recession: RecessionForecast | None = None
    ) -> Reading | None:
        """``None`` where the rule cannot be judged."""
        with suppress(NotEnoughData):
            return read_rule(rule, self.at(rule, issue, known_days, recession))
        return None

    def storages(self, known: Record, issue: pd.Period, traces_hm3: np.ndarray) -> np.ndarray | None:
        """Traces × month ends; ``None`` with no reservoir, or no present storage."""
        if reservoir := self.basin.reservoir:
            with suppress(NotEnoughData):
                return simulate(reservoir, traces_hm3, issue, present_storage(reservoir, known, issue)).storage_hm3
        return None
