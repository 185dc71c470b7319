"""Observations pushed through the API: checked whole, converted to Caudal's units, then stored."""

import calendar
import datetime as dt
import re
from collections.abc import Sequence
from typing import Annotated, NamedTuple, Self

import numpy as np
import pandas as pd
from pydantic import AfterValidator, Field, model_validator

from caudal.basin import Identifier
from caudal.core.frozen import Frozen
from caudal.core.setting_types import Name
from caudal.core.units import HM3_PER_M3S_DAY, Step
from caudal.errors import CaudalError
from caudal.observations import Observations, station_variable
from caudal.record.quality import IMPOSSIBLE_RAIN_MM, POSSIBLE_TEMP_C
from caudal.record.weather import WeatherForecasts
from caudal.text import Message
from db.basins import push_observations, push_weather
from db.database import Database, now
from db.review import FIRST_YEAR

# Several times the Amazon's wettest month in hm³, and its greatest flow in m³/s.
LARGEST_FLOW = 5e6
# Well over any seasonal snowpack, and under the missing-value code 9999.
DEEPEST_SNOW_MM = 9000
MISSING_VALUE_CODES = (-99999, -9999, -999.9, -999, -99.9, -99)


class Period(NamedTuple):
    step: Step
    first: dt.date
    last: dt.date


def parse_period(text: str) -> Period:
    """A month or a day. Raises ``ValueError``."""
    try:
        if re.fullmatch(r"\d{4}-\d\d", text):
            first = dt.date.fromisoformat(f"{text}-01")
            return Period("month", first, first.replace(day=calendar.monthrange(first.year, first.month)[1]))
        if re.fullmatch(r"\d{4}-\d\d-\d\d", text):
            day = dt.date.fromisoformat(text)
            return Period("day", day, day)
    except ValueError:
        pass
    raise ValueError(f'"{text[:40]}" is not a date; write YYYY-MM for a month or YYYY-MM-DD for a day')


def _date_text(text: str) -> str:
    parse_period(text)
    return text


def _measured(value: float) -> float:
    if value in MISSING_VALUE_CODES:
        raise ValueError(f"{value:g} looks like a code for a missing value; send null, or leave it out")
    return value


DateText = Annotated[str, AfterValidator(_date_text)]
_Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
_Inflow = Annotated[_Number, Field(ge=-LARGEST_FLOW, le=LARGEST_FLOW), AfterValidator(_measured)]
_Volume = Annotated[_Number, Field(ge=0, le=LARGEST_FLOW)]
_Depth = Annotated[_Number, Field(ge=0, le=IMPOSSIBLE_RAIN_MM["month"])]
_Snow = Annotated[_Number, Field(ge=0, le=DEEPEST_SNOW_MM), AfterValidator(_measured)]


class PushedRow(Frozen):
    """One month or one day. What is null or left out stays as it was."""

    date: DateText = Field(description="YYYY-MM for a whole month, YYYY-MM-DD for a day")
    inflow_hm3: _Inflow | None = None
    inflow_m3s: _Inflow | None = Field(None, description="The mean flow, instead of inflow_hm3")
    precip_mm: _Depth | None = None
    temp_c: Annotated[_Number, Field(ge=POSSIBLE_TEMP_C[0], le=POSSIBLE_TEMP_C[1])] | None = None
    pet_mm: _Depth | None = None
    storage_hm3: _Volume | None = Field(None, description="At the end of the month or day")
    release_hm3: _Volume | None = None
    swe_mm: _Snow | None = Field(None, description="Snow water at the end of the month or day")
    station: Identifier | None = Field(None, description="Whose snow water it is; several stations make one index")

    @model_validator(mode="after")
    def _possible(self) -> Self:
        period = parse_period(self.date)
        if period.first.year < FIRST_YEAR or period.last > now().date():
            raise ValueError(f"{self.date} is before {FIRST_YEAR} or is not over yet; check the date")
        if self.inflow_hm3 is not None and self.inflow_m3s is not None:
            raise ValueError("give inflow_hm3 or inflow_m3s, not both")
        if self.station and self.swe_mm is None:
            raise ValueError("only swe_mm has stations; leave the station out")
        return self


class Pushed(Frozen):
    months: int = Field(description="Rows read as months")
    days: int = Field(description="Rows read as days")
    changed: int = Field(description="Values that were new, or differed from those pushed before")


class WeatherRow(Frozen):
    """One day of one member of a weather forecast."""

    issued: dt.date = Field(ge=dt.date(FIRST_YEAR, 1, 1), description="The day on which the forecast was issued")
    member: int | Name = Field(0, description="Of the ensemble")
    date: dt.date = Field(description="Up to 45 days after the issue; later days are left out")
    precip_mm: _Number | None = None
    temp_c: _Number | None = None


class PushedWeather(Frozen):
    forecasts: int = Field(description="Days of issue among the rows")
    changed: int = Field(description="Forecasts that were new, or replaced another of the same day")


def push_forecasts(database: Database, basin_id: str, rows: Sequence[WeatherRow]) -> PushedWeather:
    # It may be tomorrow already where the forecast was made.
    if (latest := max(row.issued for row in rows)) > now().date() + dt.timedelta(1):
        raise CaudalError(
            Message("push.future", "no forecast has been issued on {day} yet; check the date", day=latest)
        )
    forecasts = WeatherForecasts.from_table(pd.DataFrame([row.model_dump(mode="json") for row in rows])).forecasts
    if not forecasts:
        raise CaudalError(
            Message("push.no_weather", "the rows hold no precip_mm or temp_c for the 46 days from their issue")
        )
    with database.write() as session:
        return PushedWeather(forecasts=len(forecasts), changed=push_weather(session, basin_id, forecasts))


def push(database: Database, basin_id: str, rows: Sequence[PushedRow]) -> Pushed:
    periods = [parse_period(row.date) for row in rows]
    days = {period.first for period in periods if period.step == "day"}
    if len(days) > 1 and all(day.day == 1 for day in days):
        raise CaudalError(
            Message(
                "push.firsts",
                "every date is the first of a month; write months as YYYY-MM, or send such days one by one",
            )
        )
    observations = _observations(rows, periods)
    with database.write() as session:
        changed = push_observations(session, basin_id, observations)
    months = sum(period.step == "month" for period in periods)
    return Pushed(months=months, days=len(rows) - months, changed=changed)


def _observations(rows: Sequence[PushedRow], periods: Sequence[Period]) -> list[Observations]:
    series: dict[tuple[str, Step], dict[dt.date, float]] = {}
    for row, period in zip(rows, periods, strict=True):
        for variable, value in row.model_dump(exclude={"date", "station"}, exclude_none=True).items():
            if variable == "inflow_m3s":
                variable, value = "inflow_hm3", value * HM3_PER_M3S_DAY * ((period.last - period.first).days + 1)
            if variable == "swe_mm" and row.station:
                variable = station_variable(variable, row.station)
            if series.setdefault((variable, period.step), {}).setdefault(period.first, value) != value:
                raise CaudalError(
                    Message(
                        "push.twice", "{date} has two values of {variable}; send one", date=row.date, variable=variable
                    )
                )
    if not series:
        raise CaudalError(
            Message("push.empty", "the rows hold no value; give inflow_hm3, inflow_m3s, precip_mm or another variable")
        )
    return [
        Observations(variable, step, np.array(list(values), "datetime64[D]"), np.array([*values.values()], float))
        for (variable, step), values in series.items()
    ]
