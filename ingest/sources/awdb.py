"""Snow water, rain and natural flow from the NRCS's Air and Water Database, which holds the SNOTEL stations."""

import datetime as dt
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from caudal.observations import station_variable
from caudal.text import Message
from ingest.source import SourceError
from ingest.tables.words import quoted
from ingest.web import BaseUrl, Client
from ingest.windows import DAY, Lookback, Start, Window, WindowedSource, WindowReader, dated

MM_PER_INCH, HM3_PER_ACRE_FOOT = 25.4, 1.23348183754752e-3
# For each element: its duration, the unit in which it is stored, and the factor to Caudal's.
_ELEMENTS = {
    "WTEQ": ("DAILY", "in", MM_PER_INCH),
    "PREC": ("DAILY", "in", MM_PER_INCH),
    "SRVO": ("MONTHLY", "ac_ft", HM3_PER_ACRE_FOOT),
}
# Pillows and gauges drift with the temperature by up to this much. More is a fault.
DRIFT_MM = 26
WATER_YEAR_START = 10

Triplet = Annotated[str, Field(pattern=r"^[0-9A-Za-z_-]+:[A-Z]{2}:[A-Z]+$")]
Values = dict[dt.date, float]

_DATING = Message("awdb.dating", "snow water is that at the end of each day")


class AwdbSource(WindowedSource):
    """Never tried live. A station is a triplet, such as ``335:CO:SNTL``."""

    kind = "awdb"

    # With this many, a window stays under the portal's 500,000 values.
    snow: tuple[Triplet, ...] = Field((), max_length=100, description='Snow pillows, such as "335:CO:SNTL"')
    precip: Triplet | None = Field(None, description="The station for rain")
    inflow: Triplet | None = Field(None, description='The point for monthly natural flow, such as "09085000:CO:USGS"')
    base_url: BaseUrl = "https://wcc.sc.egov.usda.gov/awdbRestApi/services/v1"
    start: Start = dt.date(1900, 10, 1)
    # Values are edited after the water year ends.
    lookback_days: Lookback = 550

    @field_validator("snow", mode="before")
    @classmethod
    def _one_or_several(cls, value: Any) -> Any:
        return value.split(",") if isinstance(value, str) else value

    @model_validator(mode="after")
    def _some_station(self) -> Self:
        if not (self.snow or self.precip or self.inflow):
            raise ValueError('give a station, such as "335:CO:SNTL", for at least one of snow, precip, inflow')
        return self

    @property
    def label(self) -> str:
        return f"awdb {self.inflow or self.precip or self.snow[0]}"

    @property
    def window_days(self) -> int:
        return 3653

    def reader(self, client: Client) -> WindowReader:
        return partial(self._window, client)

    def _window(self, client: Client, first: dt.date, last: dt.date) -> Window:
        # The rain of a day follows from the totals of its water year so far.
        opening = dt.date(first.year - (first.month < WATER_YEAR_START), WATER_YEAR_START, 1)
        wanted = {
            "WTEQ": (self.snow, first),
            "PREC": ([self.precip] if self.precip else [], opening),
            "SRVO": ([self.inflow] if self.inflow else [], first.replace(day=1)),
        }
        series, notes = [], [_DATING]
        for element, (stations, begin) in wanted.items():
            for station, values in self._fetch(client, element, stations, begin, last).items():
                if not values:
                    notes.append(
                        Message(
                            "awdb.nothing",
                            "the AWDB has no {element} for {station} from {first} to {last}",
                            element=element,
                            station=station,
                            first=first,
                            last=last,
                        )
                    )
                elif element == "WTEQ":
                    snow = [(day, max(mm, 0)) for day, mm in values.items() if mm > -DRIFT_MM]
                    series.append(dated(station_variable("swe_mm", station), "day", snow, station))
                elif element == "PREC":
                    series.append(dated("precip_mm", "day", daily_rain(values), station))
                else:
                    series.append(dated("inflow_hm3", "month", values.items(), station))
        return Window(series, notes)

    def _fetch(
        self, client: Client, element: str, stations: Sequence[str], first: dt.date, last: dt.date
    ) -> dict[str, Values]:
        found: dict[str, Values] = {station: {} for station in stations}
        if not found:
            return found
        query = {
            "stationTriplets": ",".join(found),
            "elements": element,
            "duration": _ELEMENTS[element][0],
            "beginDate": first,
            "endDate": last,
            # With START, the value dated d is the state as d begins, and every series would be a day late.
            "periodRef": "END",
        }
        reply = client.fetch(self.url("data"), query=query)
        with reply.understood():
            for station in reply.json():
                for entry in station.get("data") or ():
                    if (name := station["stationTriplet"]) in found:
                        found[name] |= _values(entry, element, name)
        return found


def daily_rain(totals_mm: Values) -> Iterator[tuple[dt.date, float]]:
    """From the totals since 1 October at the end of each day.

    A total that sags and recovers brings no rain. After a day with no total, or a fall too large for drift, the rain
    of that day is unknown.
    """
    highest: float | None = None
    for day, total in sorted(totals_mm.items()):
        opens_the_year = (day.month, day.day) == (WATER_YEAR_START, 1)
        if opens_the_year:
            highest = 0
        if highest is not None and (opens_the_year or day - DAY in totals_mm) and total > highest - DRIFT_MM:
            yield day, round(max(total - highest, 0), 6)
            highest = max(total, highest)
        else:
            highest = total


def _values(entry: dict[str, Any], element: str, station: str) -> Values:
    if entry.get("error"):
        raise SourceError(
            Message(
                "awdb.failed",
                "the AWDB could not give {element} for {station}: {reason}",
                element=element,
                station=station,
                reason=quoted(str(entry["error"])),
            )
        )
    about, (duration, unit, factor) = entry["stationElement"], _ELEMENTS[element]
    # A station's second sensor of a kind has the ordinal 2.
    if about["elementCode"] != element or about.get("ordinal", 1) != 1:
        return {}
    if about["storedUnitCode"] != unit:
        raise SourceError(
            Message(
                "awdb.unit",
                "the AWDB gives {element} for {station} in {unit}, not {expected}; the portal may have changed",
                element=element,
                station=station,
                unit=quoted(about["storedUnitCode"]),
                expected=unit,
            )
        )
    rows = [row for row in entry.get("values") or () if row.get("value") is not None]
    return {_date(row, duration): float(row["value"]) * factor for row in rows}


def _date(row: dict[str, Any], duration: str) -> dt.date:
    if duration == "DAILY":
        return dt.date.fromisoformat(row["date"][:10])
    return dt.date(row["year"], row["month"], 1) if "year" in row else dt.date.fromisoformat(f"{row['date'][:7]}-01")
