"""A basin's record as it stands now: each value with its origin and flags, and its gaps."""

import datetime as dt
from collections.abc import Sequence

import numpy as np
from pydantic import Field
from sqlalchemy.orm import Session

from caudal.core.frozen import Frozen
from caudal.core.months import first_day
from caudal.core.units import Step
from caudal.errors import NotEnoughData
from caudal.observations import STATION_MARK
from caudal.record.assembly import BALANCE, CORRECTION, Assembly
from caudal.record.quality import Flag, Kind, gaps, quality_flags
from caudal.text import Message, Text
from db import observations
from db.basins import basin_of, basin_row
from db.corrections import correction_history
from service.views.context import finite
from service.views.finding import NotFound, Page, page_of


class Observation(Frozen):
    date: str = Field(description="YYYY-MM, or YYYY-MM-DD")
    value: float | None = Field(description="Null where missing or excluded")
    origin: str | None = Field(description='A source, "api", "correction", "water balance" or "several sources"')
    flags: tuple[Kind, ...] = Field(description="Why it is doubtful; it is used all the same")
    estimated: bool = Field(description="Some of its readings were lost, and were bridged from those around them")


class Coverage(Frozen):
    variable: str
    first: str
    last: str
    months: int = Field(description="Complete months")
    daily: bool
    origins: dict[str, int] = Field(description="Months by origin")
    last_day: dt.date = Field(description="The day up to which it has values")
    estimated: tuple[str, ...] = Field(description="The months that were estimated in part")


class GapView(Frozen):
    variable: str
    first: str
    last: str
    months: int


class CorrectionView(Frozen):
    variable: str
    step: Step
    day: dt.date
    action: str
    value: float | None
    note: str
    by: str
    created_at: dt.datetime


class Quality(Frozen):
    variables: tuple[Coverage, ...]
    gaps: tuple[GapView, ...]
    flags: tuple[Flag, ...]
    corrections: tuple[CorrectionView, ...] = Field(description="Oldest first; the last one for a value stands")
    notes: tuple[Text, ...] = Field(description="Such as which source was scaled to another")


def data_quality(session: Session, basin_id: str) -> Quality:
    """It works for a basin that has data but no forecast."""
    _, assembly = _assembled(session, basin_id)
    record, variables = assembly.record, []
    for variable, values in record.by_month.items():
        if len(known := np.flatnonzero(np.isfinite(values))):
            names, counts = np.unique(assembly.origins[variable][known].astype(str), return_counts=True)
            last, last_day = record.start + int(known[-1]), record.last_day(variable)
            variables.append(
                Coverage(
                    variable=variable,
                    first=str(record.start + int(known[0])),
                    last=str(last),
                    months=len(known),
                    daily=record.has(variable, daily=True),
                    origins=dict(zip(names.tolist(), counts.tolist(), strict=True)),
                    last_day=max(filter(None, [last.end_time.date(), last_day and last_day.item()])),
                    estimated=[str(record.start + int(at)) for at in np.flatnonzero(assembly.estimated[variable])],
                )
            )
    return Quality(
        variables=sorted(variables, key=lambda coverage: coverage.variable != "inflow_hm3"),
        gaps=[
            GapView(variable=g.variable, first=str(g.first), last=str(g.last), months=g.months) for g in gaps(record)
        ],
        flags=quality_flags(record),
        notes=assembly.notes,
        corrections=[
            CorrectionView.model_validate(c, from_attributes=True) for c in correction_history(session, basin_id)
        ],
    )


def list_observations(
    session: Session,
    basin_id: str,
    variable: str = "inflow_hm3",
    step: Step = "month",
    *,
    first: dt.date | None = None,
    last: dt.date | None = None,
    limit: int | None = None,
    offset: int = 0,
) -> Page[Observation]:
    """Oldest first, from the first known value to the last. Those missing between them are null."""
    stored, assembly = _assembled(session, basin_id)
    record = assembly.record
    series = record.by_day if step == "day" else record.by_month
    if not record.has(variable, daily=step == "day"):
        present = [name for name in series if record.has(name, daily=step == "day")] or Message(
            "view.nothing", "nothing"
        )
        raise NotFound(
            Message(
                "view.no_variable",
                '"{basin}" has no {variable} by {step}; by {step} it has {present}',
                basin=basin_id,
                variable=variable,
                step=step,
                present=present,
            )
        )
    values, unit = series[variable], "datetime64[D]" if step == "day" else "datetime64[M]"
    dates = first_day(record.start).astype(unit) + np.arange(len(values))
    known = dates[np.isfinite(values)]
    start = max(known[0], np.datetime64(first or dt.date.min).astype(unit))
    end = min(known[-1], np.datetime64(last or dt.date.max).astype(unit))
    page = page_of(np.flatnonzero((dates >= start) & (dates <= end)).tolist(), limit, offset)
    dates, values = dates[page.items], values[page.items]
    if step == "day":
        origins, estimated = _day_origins(stored, variable, dates)
    else:
        origins, estimated = assembly.origins[variable][page.items], assembly.estimated[variable][page.items]
    flags = _flags([flag for flag in quality_flags(record) if flag.variable == variable], dates)
    items = [
        Observation(
            date=str(date),
            value=finite(value),
            origin=origin if np.isfinite(value) else None,
            flags=kinds,
            estimated=bridged,
        )
        for date, value, origin, kinds, bridged in zip(dates, values, origins, flags, estimated.tolist(), strict=True)
    ]
    return Page(items, page.total)


def _assembled(session: Session, basin_id: str) -> tuple[observations.Stored, Assembly]:
    basin = basin_of(basin_row(session, basin_id))
    stored = observations.load(session, basin_id)
    try:
        return stored, stored.assemble(basin)
    except NotEnoughData:
        raise NotFound(Message("view.no_observations", '"{basin}" has no observations yet', basin=basin_id)) from None


def _day_origins(stored: observations.Stored, variable: str, days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each day's origin, and whether it was estimated."""
    origins, estimated = np.full(len(days), BALANCE, object), np.zeros(len(days), bool)
    for name, layer in reversed([(CORRECTION, stored.corrections), *stored.layers.items()]):
        for series in layer:
            if (series.variable.partition(STATION_MARK)[0], series.step) == (variable, "day"):
                given = np.isin(days, series.dates)
                bridged = series.dates[:0] if series.estimated is None else series.dates[series.estimated > 0]
                origins[given], estimated[given] = name, np.isin(days[given], bridged)
    return origins, estimated


def _flags(flags: Sequence[Flag], dates: np.ndarray) -> list[list[Kind]]:
    """A month bears the flags of its days, and a day those of its month."""
    kinds: list[list[Kind]] = [[] for _ in dates]
    for flag in flags:
        unit = "datetime64[M]" if flag.step == "month" else dates.dtype
        first, last = np.array([flag.first, flag.last], "datetime64[D]").astype(unit)
        for at in np.flatnonzero((dates.astype(unit) >= first) & (dates.astype(unit) <= last)):
            if flag.kind not in kinds[at]:
                kinds[at].append(flag.kind)
    return kinds
