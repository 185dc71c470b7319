"""What a forecast starts from: recent flow, rain and snow against normal, the weather forecast and any outlook."""

import datetime as dt
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
import pandas as pd
from pydantic import ConfigDict, Field
from sqlalchemy.orm import Session

from caudal.core.frozen import Frozen
from caudal.core.months import as_month, year_opening
from caudal.errors import NotEnoughData
from caudal.forecast.conditioning import Conditioning, RainOutlook
from caudal.record import Record
from caudal.record.reference import earlier_windows, window
from db.runs import RunSettings
from db.weather import archive_summary
from service.views.finding import find_record, find_run
from service.views.forecasts import forecast_view


class Observed(Frozen):
    """A total over some months or, where ``first`` is ``last``, the snow water at the end of that day."""

    variable: str
    first: dt.date
    last: dt.date
    value: float
    normal: float | None


class WeatherUsed(Frozen):
    model_config = ConfigDict(extra="ignore")

    issued: dt.date
    trust: float = Field(description="Its weight against past years' weather, from 0 to 1")
    archive: int = Field(description="The past forecasts from which that was learnt; with none, it is a prior")


class OutlookGiven(Frozen):
    terciles: tuple[float, float, float] | None = Field(description="The chances of a dry, normal and wet quarter")
    terciles_used: bool = Field(description="By the model that was issued")
    rain: RainOutlook | None
    rain_used: bool


class Conditions(Frozen):
    run_id: int
    flow_months: int = Field(description="The months of measured inflow that the forecast rests on")
    observed: tuple[Observed, ...]
    snow_used: bool | None = Field(description="Null if the record has no snow water")
    weather: WeatherUsed | None = Field(description="The weather forecast that was used")
    weather_received: dt.date | None = Field(description="The day of the latest one stored; null for a past run")
    outlook: OutlookGiven | None


def conditions_view(session: Session, basin_id: str, run_id: int | None = None) -> Conditions:
    run, (_, record) = find_run(session, basin_id, run_id), find_record(session, basin_id, run_id)
    details, past = forecast_view(session, basin_id, run_id).details, record.before(run.issue)
    archive = archive_summary(session, basin_id) if run_id is None else None
    return Conditions(
        run_id=run.id,
        flow_months=np.isfinite(past.flow_hm3).sum(),
        observed=list(_observed(past, as_month(run.issue))),
        snow_used=bool(details.get("snow")) if past.has("swe_mm") and details else None,
        weather=details.get("weather"),
        weather_received=archive and archive.last_issued,
        outlook=_outlook(RunSettings.model_validate(run.settings).conditioning, details.get("notes", ()))
        if details
        else None,
    )


def _observed(past: Record, issue: pd.Period) -> Iterator[Observed]:
    """The last month, and the hydrological year up to it."""
    last = issue - 1
    for variable in ("inflow_hm3", "precip_mm", "swe_mm"):
        at_its_end = variable == "swe_mm"
        for first in dict.fromkeys([last] if at_its_end else [last, year_opening(last, past.year_start)]):
            months, normal = (issue - first).n, None
            if np.isfinite(value := window(past, first, months, variable).sum()):
                with suppress(NotEnoughData):
                    normal = np.median(earlier_windows(past, first, months, variable=variable).sum(1))
                start, end = (last.end_time if at_its_end else first.start_time).date(), last.end_time.date()
                yield Observed(variable=variable, first=start, last=end, value=value, normal=normal)


def _outlook(given: Conditioning, notes: Sequence[str]) -> OutlookGiven | None:
    """A model notes each part that it has no use for. Version 0.1.0 stored such a note without its code."""
    said = {getattr(note, "code", note) for note in notes}

    def used(field: str) -> bool:
        return any(not said & {getattr(note, "code", note), note} for note in given.ignored(field))

    if not (given.outlook or given.rain_outlook):
        return None
    return OutlookGiven(
        terciles=given.outlook, terciles_used=used("outlook"), rain=given.rain_outlook, rain_used=used("rain_outlook")
    )
