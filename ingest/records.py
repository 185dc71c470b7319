"""A file as a record, or as the monthly inflow of several sites."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import ValidationError

from caudal.errors import CaudalError, NotEnoughData
from caudal.record import Record
from caudal.record.assembly import assemble, check_year_start
from caudal.text import Message
from ingest.tables.cures import Doubt
from ingest.tables.headers import Header, read_header
from ingest.tables.opening import file_content
from ingest.tables.reading import FileReading, read_table
from ingest.tables.rows import MATRIX_HEADER
from ingest.tables.settings import Context, ReadSettings


def read_record(
    path: str | Path,
    *,
    area_km2: float | None = None,
    latitude: float | None = None,
    year_start: int = 10,
    **settings: Any,
) -> Record:
    """The record in a CSV file or a workbook. ``settings``, such as ``decimal=","``, settle what it leaves in doubt."""
    reading = read_file(path, settings, area_km2=area_km2, year_start=year_start)
    check_inflow(Path(path).name, reading)
    return assemble({"file": reading.observations}, year_start=year_start, area_km2=area_km2, latitude=latitude).record


def read_sites(path: str | Path, **settings: Any) -> pd.DataFrame:
    """Monthly inflow in hm³, with a column for each site. One basin's file, naming no site, gives ``inflow_hm3``."""
    return sites_table(Path(path).name, read_file(path, settings, sites=True))


def sites_table(name: str, reading: FileReading) -> pd.DataFrame:
    check_inflow(name, reading)
    sites = {
        series.header: assemble({"file": [series.observations]}).record.monthly()["inflow_hm3"]
        if len(series.observations)
        else pd.Series(index=pd.PeriodIndex([], freq="M"), dtype=float)
        for series in reading.series
        if series.observations.variable == "inflow_hm3"
    }
    table = pd.DataFrame(sites)
    if len(sites) == 1 and not _names_a_site(table.columns[0]):
        table.columns = pd.Index(["inflow_hm3"])
    return table.reindex(pd.period_range(table.index.min(), table.index.max(), name="date"))


def read_file(
    path: str | Path,
    settings: Mapping[str, Any],
    *,
    area_km2: float | None = None,
    year_start: int = 10,
    sites: bool = False,
) -> FileReading:
    """All that a file holds, with or without inflow, and how it was understood."""
    check_year_start(year_start)
    if area_km2 is not None and not area_km2 > 0:
        raise CaudalError(
            Message("read.area", "area_km2 is {area}; give the catchment's area, above zero", area=str(area_km2))
        )
    context = Context(area_km2=area_km2, year_start=year_start)
    return read_table(file_content(Path(path)), Path(path).name, checked_settings(settings), context, sites=sites)


def checked_settings(settings: Mapping[str, Any]) -> ReadSettings:
    try:
        return ReadSettings.model_validate(settings)
    except ValidationError as error:
        first = error.errors()[0]
        if first["type"] == "extra_forbidden":
            raise CaudalError(
                Message(
                    "read.no_such_setting",
                    '"{name}" is not a reading setting; these are {known}',
                    name=first["loc"][0],
                    known=list(ReadSettings.model_fields),
                )
            ) from None
        raise CaudalError(
            Message(
                "read.bad_setting",
                "setting {name}: {reason}",
                name=first["loc"][0],
                reason=str(first.get("ctx", {}).get("error", first["msg"])),
            )
        ) from None


def _names_a_site(header: str) -> bool:
    return read_header(header) == Header() and header != MATRIX_HEADER and len(header) > 1


def no_whole_step(name: str, reading: FileReading) -> NotEnoughData:
    return NotEnoughData(
        Message(
            "read.no_whole_step",
            "{file} has no value for a whole day or month: {notes}",
            file=name,
            notes=list(reading.notes),
        )
    )


class NoInflow(Doubt, NotEnoughData):
    """Other variables were read, and a column that was not may be the inflow."""


def check_inflow(name: str, reading: FileReading) -> None:
    if any(series.variable == "inflow_hm3" for series in reading.observations):
        return
    found = [series.observations.variable for series in reading.series]
    if "inflow_hm3" in found:
        raise NotEnoughData(
            Message(
                "read.no_whole_inflow",
                "{file} has no whole day or month of inflow; `caudal inspect` shows what was read",
                file=name,
            )
        )
    problem = Message("read.no_inflow", "{file} has {found} but no column of inflow", file=name, found=found)
    remedy = Message("read.add_one", 'add one, headed "inflow_m3s" or "inflow_hm3"')
    raise NoInflow(problem, reading.inflow_cures, None if reading.inflow_cures else remedy)
