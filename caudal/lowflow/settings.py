"""When the dry season runs, and how its recession is fitted."""

import datetime as dt
import re
from typing import NamedTuple, Self

from pydantic import Field, field_validator, model_validator

from caudal.core.frozen import Frozen

LEAST_SEASON_DAYS = 45
LONGEST_WINDOW_DAYS = 92


class SeasonDates(NamedTuple):
    """The first day of the starting window, and the first and last day of the season that follows it."""

    window_start: dt.date
    start: dt.date
    end: dt.date


class RecessionSettings(Frozen):
    """The starting flow is the least from ``window_start`` to ``window_end``. The dry season runs from the next day to
    ``season_end``. Dates are ``MM-DD``, and either span may cross New Year."""

    window_start: str = Field("04-01", description="The first day of the starting window; 10-01 in the south")
    window_end: str = Field("04-14", description="Its last day; 10-14 in the south")
    season_end: str = Field("10-15", description="The last day of the dry season; 04-15 in the south")
    smoothing_days: int = Field(7, ge=5, le=31, description="The odd width of the Savitzky-Golay filter")
    splits: int = Field(1000, ge=10, le=10_000, description="Random splits of the years, to compare the estimators")
    validation_years: int = Field(10, ge=1, description="Held out in each split; at most half of the years")

    @classmethod
    def for_latitude(cls, latitude: float | None) -> Self:
        """The default dates, six months on in the southern hemisphere."""
        if latitude is not None and latitude < 0:
            return cls(window_start="10-01", window_end="10-14", season_end="04-15")
        return cls()

    @field_validator("window_start", "window_end", "season_end")
    @classmethod
    def _day_of_every_year(cls, text: str) -> str:
        try:
            if re.fullmatch(r"[0-9]{2}-[0-9]{2}", text) and _on(text, 2001):
                return text
        except ValueError:
            pass
        raise ValueError(f'"{text}" is not a day of every year; write it as MM-DD, such as 04-15')

    @field_validator("smoothing_days")
    @classmethod
    def _odd(cls, days: int) -> int:
        if days % 2 == 0:
            raise ValueError(f"the smoothing is centred on a day, so give an odd number, such as {days + 1}")
        return days

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        window_start, start, end = self.dates(2002)
        if (start - window_start).days > LONGEST_WINDOW_DAYS:
            raise ValueError(
                f"the starting window, {self.window_start} to {self.window_end}, lasts {(start - window_start).days} "
                f"days; make it end within {LONGEST_WINDOW_DAYS} days of its start"
            )
        if (end - start).days < LEAST_SEASON_DAYS or (end - window_start).days >= 365:
            raise ValueError(
                f"the season ends on {self.season_end}; make it end more than {LEAST_SEASON_DAYS} days after the "
                f"starting window closes on {self.window_end}, and before the next one opens"
            )
        return self

    def dates(self, year: int) -> SeasonDates:
        """The season whose starting window closes in that calendar year."""
        return SeasonDates(
            _on(self.window_start, year - (self.window_start > self.window_end)),
            _on(self.window_end, year) + dt.timedelta(days=1),
            _on(self.season_end, year + (self.season_end <= self.window_end)),
        )


def _on(month_day: str, year: int) -> dt.date:
    return dt.date(year, int(month_day[:2]), int(month_day[3:]))
