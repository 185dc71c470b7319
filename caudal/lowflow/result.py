"""A recession forecast, from which the band, the dates and the probabilities all come."""

import datetime as dt
import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from caudal.core.frozen import Array, Frozen
from caudal.errors import CaudalError
from caudal.lowflow.estimation import Estimator, Spread, guarded_rate, recession_flows
from caudal.text import Message, Text


class Crossing(NamedTuple):
    """The days by which the flow has a 10, 50 and 90 % chance of having fallen below a threshold. Each is ``None``
    where that chance is not reached within the season."""

    early: dt.date | None
    central: dt.date | None
    late: dt.date | None


class YearlyRate(Frozen):
    """The k that fits one past season's low flows best, and the share of their variance that its curve explains."""

    year: int
    q0_m3s: float
    rate_per_day: float
    r2: float | None


class RecessionForecast(Frozen):
    """The base flow from ``start`` to ``end``; storms come on top of it.

    ``fitted_q0_m3s`` is the range of the past starting flows. ``estimators`` holds both ways to find the rate, and
    ``preferred`` names the one in use. ``mef_yearly_rates`` is the ceiling for both: the MEF when every year has its
    own rate. ``lowest_m3s`` is scenarios × days: the lowest daily flow so far, if this season strays from its curve as
    each past one did.
    """

    start: dt.date
    end: dt.date
    q0_m3s: float
    fitted_q0_m3s: tuple[float, float]
    years: int
    validation_years: int
    estimators: tuple[Estimator, ...]
    preferred: str
    mef_yearly_rates: Spread
    lowest_m3s: Array
    notes: tuple[Text, ...] = ()
    yearly: tuple[YearlyRate, ...] = ()

    @property
    def rates_r2(self) -> float | None:
        """The r² of the yearly rates' regression on their starting flows, if both vary."""
        pairs = np.array([(one.q0_m3s, one.rate_per_day) for one in self.yearly]).reshape(-1, 2)
        return float(np.corrcoef(pairs.T)[0, 1] ** 2) if len(pairs) > 2 and np.ptp(pairs, axis=0).all() else None

    @property
    def estimator(self) -> Estimator:
        return next(estimator for estimator in self.estimators if estimator.name == self.preferred)

    @property
    def rate_per_day(self) -> float:
        return float(guarded_rate(self.q0_m3s, self.estimator.a.mean, self.estimator.b.mean, *self.fitted_q0_m3s))

    def fitted(self) -> pd.Series:
        """The published curve, ``q0·exp(−(a·q0 + b)·t)``, by day in m³/s."""
        days = self._days()
        return pd.Series(recession_flows(self.q0_m3s, self.rate_per_day, len(days)), days, name="fitted")

    def curve(self) -> pd.DataFrame:
        """By day, p10, p50 and p90 of the lowest flow so far, in m³/s: the fitted curve under its past errors."""
        return pd.DataFrame(self._band().T, self._days(), ["p10", "p50", "p90"])

    def crossing(self, threshold_m3s: float) -> Crossing:
        """When the flow should first fall below a threshold. One that is above ``q0_m3s`` gives the first day."""
        below = self._band() < _checked(threshold_m3s)
        return Crossing(*(self.start + dt.timedelta(int(days.argmax())) if days.any() else None for days in below))

    def probability_below(self, threshold_m3s: float, by: dt.date) -> float:
        """The chance that the flow has fallen below a threshold by that day, or by the season's end if sooner."""
        already = self.q0_m3s < _checked(threshold_m3s)
        day = min(by.toordinal(), self.end.toordinal()) - self.start.toordinal()
        if already or day < 0:
            return float(already)
        flows = np.sort(self.lowest_m3s[:, day])
        below = int(np.searchsorted(flows, threshold_m3s))
        if below in (0, len(flows)):
            return below / len(flows)
        between = (threshold_m3s - flows[below - 1]) / (flows[below] - flows[below - 1])
        return float(below + between) / (len(flows) + 1)

    def _band(self) -> np.ndarray:
        # Of n past years the i-th stands at i / (n + 1), so that a new year falls inside as often as the band says.
        return np.percentile(self.lowest_m3s, [10, 50, 90], axis=0, method="weibull")

    def _days(self) -> pd.DatetimeIndex:
        return pd.date_range(self.start, self.end, name="date")


def _checked(threshold_m3s: float) -> float:
    if not (math.isfinite(threshold_m3s) and threshold_m3s > 0):
        raise CaudalError(
            Message(
                "recession.threshold", "the threshold is {flow} m³/s; give a flow above zero", flow=f"{threshold_m3s:g}"
            )
        )
    return threshold_m3s
