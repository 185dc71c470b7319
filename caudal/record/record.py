"""A basin's observed past: the one input of every model."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from caudal.core.months import MonthLike, as_month, first_day, month_at, months_into_year
from caudal.core.units import INDEX_PREFIX
from caudal.errors import NotEnoughData
from caudal.record.weather import NO_WEATHER, WeatherForecasts
from caudal.text import Message

# A new day of any of these moves the forecast of the month under way.
FORECAST_INPUTS = ("inflow_hm3", "precip_mm", "temp_c", "swe_mm")


@dataclass(frozen=True, eq=False)
class Record:
    """Monthly and daily series on one calendar, with NaN for what is missing.

    ``by_month[variable][i]`` is the month ``start + i``, and ``by_day[variable][i]`` is ``i`` days after the first
    day of ``start``. All monthly arrays have one length. All daily arrays have one length too, and may end in
    mid-month. Values are as observed, negative inflows included; models read :attr:`flow_hm3`.
    ``weather`` holds the weather forecasts that were issued for the basin. Build one with :func:`caudal.make_record`.
    """

    start: pd.Period
    by_month: Mapping[str, np.ndarray]
    by_day: Mapping[str, np.ndarray] = field(default_factory=dict)
    year_start: int = 10
    area_km2: float | None = None
    latitude: float | None = None
    weather: WeatherForecasts = NO_WEATHER

    def __repr__(self) -> str:
        step = "daily" if self.by_day else "monthly"
        return f"<Record: {len(self)} months from {self.start}, {step}; {', '.join(self.by_month)}>"

    def __len__(self) -> int:
        return len(self.by_month["inflow_hm3"])

    @cached_property
    def flow_hm3(self) -> np.ndarray:
        """Monthly inflow as models see it: a negative water balance counts as zero."""
        return np.maximum(self.by_month["inflow_hm3"], 0)

    @cached_property
    def ordinals(self) -> np.ndarray:
        return self.start.ordinal + np.arange(len(self))

    @cached_property
    def issue(self) -> pd.Period:
        """The first month not yet observed: the one under way, or else the one after the last observed inflow."""
        observed = np.flatnonzero(np.isfinite(self.flow_hm3))
        if not len(observed):
            raise NotEnoughData(Message("record.no_inflow", "the record has no complete month of inflow"))
        month, last_day = month_at(self.ordinals[observed[-1]] + 1), self.last_day("inflow_hm3")
        return month if last_day is None else max(month, as_month(str(last_day + 1)[:7]))

    def last_day(self, variable: str) -> np.datetime64 | None:
        """The last day with a daily value of that variable."""
        observed = np.flatnonzero(np.isfinite(self.by_day.get(variable, ())))
        return first_day(self.start) + observed[-1] if len(observed) else None

    def days_of(self, variable: str, month: pd.Period) -> np.ndarray:
        """The daily values of a month, from its first day to the last one with a value."""
        opening = self._days_before(month)
        values = self.by_day.get(variable, np.empty(0))[opening : opening + month.days_in_month]
        observed = np.flatnonzero(np.isfinite(values))
        return values[: observed[-1] + 1 if len(observed) and opening >= 0 else 0]

    def days_known(self, issue: pd.Period) -> int:
        """How far into the month under way the data reach; 0 for any other month, and until it has a day of inflow.

        The inflow may lag the other variables, or lead them. The month's last day is left to the next issue.
        """
        if not len(self.days_of("inflow_hm3", issue)) or not self.has("inflow_hm3") or issue != self.issue:
            return 0
        return min(max(len(self.days_of(variable, issue)) for variable in FORECAST_INPUTS), issue.days_in_month - 1)

    @property
    def indices(self) -> list[str]:
        """The names of the climate indices among the monthly variables."""
        return sorted(name for name in self.by_month if name.startswith(INDEX_PREFIX))

    def has(self, variable: str, *, daily: bool = False) -> bool:
        values = (self.by_day if daily else self.by_month).get(variable)
        return values is not None and bool(np.isfinite(values).any())

    def values(self, variable: str) -> np.ndarray:
        """A monthly variable; all missing if the record lacks it."""
        return self.by_month[variable] if variable in self.by_month else np.full(len(self), np.nan)

    def before(self, month: MonthLike) -> "Record":
        """All that was known on the 1st of a month. It ends exactly there: a shorter one is padded with NaN."""
        return self._known(as_month(month), 0)

    def at_issue(self, issue: MonthLike, known_days: int | None = None) -> "Record":
        """All that a forecast may use: :meth:`before`, with the first days of the issue month and the weather
        forecasts issued by the day after them. The monthly arrays still end before the issue month.

        By default the month under way has the days that were observed, and a past month has none.
        """
        month = as_month(issue)
        record = self._known(month, min(known_days, month.days_in_month - 1)) if known_days else self
        return record._known(month, 0 if known_days == 0 else record.days_known(month))

    def with_weather(self, weather: WeatherForecasts) -> "Record":
        return self if weather is self.weather else replace(self, weather=weather)

    def _known(self, month: pd.Period, known_days: int) -> "Record":
        months = max(month.ordinal - self.start.ordinal, 0)
        days = max(self._days_before(month) + known_days, 0)
        weather = self.weather.issued_by(first_day(month) + known_days)
        if months == len(self) and all(len(values) == days for values in self.by_day.values()):
            return self.with_weather(weather)
        return replace(self, by_month=_cut(self.by_month, months), by_day=_cut(self.by_day, days), weather=weather)

    def _days_before(self, month: pd.Period) -> int:
        return int((first_day(month) - first_day(self.start)).astype(int))

    def years(self, values: np.ndarray, first_month: int | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Monthly values as rows of twelve months, padded with NaN, and the ordinal at which each row opens.

        Rows open in ``first_month`` (1 to 12), by default that of the hydrological year.
        """
        lead = months_into_year(self.start, first_month or self.year_start)
        rows = np.full(-(-(lead + len(values)) // 12) * 12, np.nan)
        rows[lead : lead + len(values)] = values
        return rows.reshape(-1, 12), self.start.ordinal - lead + np.arange(0, len(rows), 12)

    @cached_property
    def digest(self) -> str:
        """Equal for records with the same observations and description, wherever their empty months lie."""
        sha = hashlib.sha256(repr((self.year_start, self.area_km2, self.latitude)).encode())
        for origin, series in ((self.start.ordinal, self.by_month), (first_day(self.start).astype(int), self.by_day)):
            sha.update(b"|")
            for name in sorted(series):
                known = np.flatnonzero(np.isfinite(series[name]))
                if len(known):
                    sha.update(name.encode() + (known + origin).tobytes() + series[name][known].tobytes())
        for forecast in self.weather:
            sha.update(forecast.digest)
        return sha.hexdigest()

    def monthly(self) -> pd.DataFrame:
        return pd.DataFrame(dict(self.by_month), pd.period_range(self.start, periods=len(self), name="date"))

    def daily(self) -> pd.DataFrame:
        days = max(map(len, self.by_day.values()), default=0)
        return pd.DataFrame(dict(self.by_day), pd.DatetimeIndex(first_day(self.start) + np.arange(days), name="date"))


def _cut(series: Mapping[str, np.ndarray], length: int) -> dict[str, np.ndarray]:
    """Each array at that length. A variable that had not begun by then is left out, so its future cannot show."""
    cut = {}
    for name, values in series.items():
        kept = values[:length] if len(values) >= length else np.append(values, np.full(length - len(values), np.nan))
        if (name == "inflow_hm3") or np.isfinite(kept).any():
            cut[name] = kept
    return cut
