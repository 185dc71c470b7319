"""What someone who tries a file is shown: what was read or what is in doubt, and the forecast that it gives."""

import datetime as dt
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from caudal.assessment.headline import Headline, headline
from caudal.core.frozen import Array, Frozen
from caudal.core.months import as_month
from caudal.core.units import Step
from caudal.errors import CaudalError
from caudal.forecast.catalogue import ISSUED
from caudal.forecast.forecaster import Forecaster
from caudal.observations import STATION_MARK, Observations
from caudal.record import Record
from caudal.record.assembly import assemble
from caudal.record.quality import Flag, gaps, quality_flags
from caudal.text import Text
from ingest.records import checked_settings, no_whole_step
from ingest.tables.cures import Cure, Doubt
from ingest.tables.reading import FileReading, read_table
from ingest.tables.settings import Context

# The settings of a trial that describe its basin. The others are reading settings.
PLACE = ("area_km2", "latitude", "year_start")
PERCENTILES = (10, 25, 50, 75, 90)


class Refusal(Frozen):
    """Why the file was not read, and the settings that would each settle it."""

    problem: Text
    remedy: Text | None = None
    cures: tuple[Cure, ...] = ()

    @classmethod
    def of(cls, error: CaudalError) -> Self:
        if isinstance(error, Doubt):
            return cls(problem=error.problem, remedy=error.remedy, cures=tuple(error.cures))
        return cls(problem=str(error))


class ColumnSummary(Frozen):
    """One series in brief, in Caudal's units."""

    header: str
    unit: str
    variable: str
    step: Step
    first: dt.date
    last: dt.date
    count: int
    mean: float

    @classmethod
    def of(cls, header: str, unit: str, series: Observations) -> Self:
        span = {"first": series.dates.min().item(), "last": series.dates.max().item()}
        about = {"header": header, "unit": unit, "variable": series.variable.partition(STATION_MARK)[0]}
        return cls.model_validate(
            about | span | {"step": series.step, "count": len(series), "mean": series.values.mean()}
        )


class Span(Frozen):
    variable: str
    first: str
    last: str
    months: int


class Unusual(Frozen):
    variable: str
    step: Step
    first: dt.date
    last: dt.date
    kind: str
    message: Text

    @classmethod
    def of(cls, flag: Flag) -> Self:
        return cls(**vars(flag))


class Contents(Frozen):
    """``column_keys`` name the file's columns for the setting ``columns``.

    ``inflow_hm3`` is monthly, from ``start``.
    """

    series: tuple[ColumnSummary, ...]
    column_keys: tuple[str, ...]
    notes: tuple[Text, ...]
    gaps: tuple[Span, ...]
    flags: tuple[Unusual, ...]
    start: str
    inflow_hm3: Array

    @classmethod
    def of(cls, reading: FileReading, record: Record) -> Self:
        return cls(
            series=tuple(
                ColumnSummary.of(one.header, one.unit, one.observations)
                for one in reading.series
                if len(one.observations)
            ),
            column_keys=tuple(reading.column_keys),
            notes=tuple(reading.notes),
            gaps=tuple(
                Span(variable=g.variable, first=str(g.first), last=str(g.last), months=g.months) for g in gaps(record)
            ),
            flags=tuple(map(Unusual.of, quality_flags(record))),
            start=str(record.start),
            inflow_hm3=record.values("inflow_hm3"),
        )

    @property
    def last_day(self) -> dt.date:
        """Of the inflow, or else of any series."""
        series = [one for one in self.series if one.variable == "inflow_hm3"] or self.series
        return max(one.last if one.step == "day" else as_month(one.last).end_time.date() for one in series)

    def record(self, year_start: int) -> Record:
        return Record(as_month(self.start), {"inflow_hm3": self.inflow_hm3}, year_start=year_start)


class Preview(Frozen):
    """The forecast that the service would issue. ``monthly_hm3`` is months × :data:`PERCENTILES`."""

    headline: Headline
    monthly_hm3: Array
    details: dict[str, Any]

    @classmethod
    def of(cls, record: Record) -> Self:
        forecast = Forecaster(record).issue(None, ISSUED).issued
        return cls(
            headline=headline(record, forecast),
            monthly_hm3=np.percentile(forecast.traces_hm3, PERCENTILES, axis=0).T,
            details={
                key: value for key, value in forecast.details.items() if key in ("skill", "skill_by_season", "notes")
            },
        )

    def monthly(self) -> pd.DataFrame:
        months = pd.period_range(self.headline.issue, periods=len(self.monthly_hm3), freq="M")
        return pd.DataFrame(self.monthly_hm3, months, [f"p{level}" for level in PERCENTILES])


class Replaced(Frozen):
    variable: str
    step: Step
    date: dt.date
    stored: float
    new: float


class Difference(Frozen):
    """From what a basin has stored: how many values are ``new``, and how many ``changed``, with the latest of those."""

    new: int
    changed: int
    examples: tuple[Replaced, ...]


class Outcome(Frozen):
    """It fills as the work goes on. A ``refusal`` beside ``contents`` says why they gave no forecast."""

    contents: Contents | None = None
    refusal: Refusal | None = None
    preview: Preview | None = None
    difference: Difference | None = None


def read_trial(content: bytes, name: str, settings: Mapping[str, Any]) -> tuple[FileReading, Record]:
    area_km2, latitude, year_start = settings.get("area_km2"), settings.get("latitude"), settings.get("year_start", 10)
    given = checked_settings({key: value for key, value in settings.items() if key not in PLACE})
    reading = read_table(content, name, given, Context(area_km2=area_km2, year_start=year_start))
    if not reading.observations:
        raise no_whole_step(name, reading)
    return reading, assemble(
        {name: reading.observations}, year_start=year_start, area_km2=area_km2, latitude=latitude
    ).record
