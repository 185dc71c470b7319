"""A file as a record, or as the monthly inflow of several sites."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import ValidationError

from caudal.errors import CaudalError, NotEnoughData
from caudal.record import Record
from caudal.record.assembly import assemble
from ingest.tables.headers import Header, read_header
from ingest.tables.reading import Reading, file_content, read_table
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
    if not any(series.variable == "inflow_hm3" for series in reading.observations):
        raise _no_inflow(path, reading)
    return assemble({"file": reading.observations}, year_start=year_start, area_km2=area_km2, latitude=latitude).record


def read_sites(path: str | Path, **settings: Any) -> pd.DataFrame:
    """Monthly inflow in hm³, with a column for each site. One basin's file, naming no site, gives ``inflow_hm3``."""
    reading = read_file(path, settings, sites=True)
    sites = {
        series.header: assemble({"file": [series.observations]}).record.monthly()["inflow_hm3"]
        if len(series.observations)
        else pd.Series(index=pd.PeriodIndex([], freq="M"), dtype=float)
        for series in reading.series
        if series.observations.variable == "inflow_hm3"
    }
    if not any(map(len, sites.values())):
        raise _no_inflow(path, reading)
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
) -> Reading:
    """All that a file holds, with or without inflow, and how it was understood."""
    if not 1 <= year_start <= 12:
        raise CaudalError(f"year_start is {year_start}; give the number of a month, 1 to 12")
    if area_km2 is not None and not area_km2 > 0:
        raise CaudalError(f"area_km2 is {area_km2}; give the catchment's area, above zero")
    context = Context(area_km2=area_km2, year_start=year_start)
    return read_table(file_content(Path(path)), Path(path).name, checked_settings(settings), context, sites=sites)


def checked_settings(settings: Mapping[str, Any]) -> ReadSettings:
    try:
        return ReadSettings.model_validate(settings)
    except ValidationError as error:
        first = error.errors()[0]
        if first["type"] == "extra_forbidden":
            known = ", ".join(ReadSettings.model_fields)
            raise CaudalError(f'"{first["loc"][0]}" is not a reading setting; these are {known}') from None
        raise CaudalError(f"setting {first['loc'][0]}: {first['msg'].removeprefix('Value error, ')}") from None


def _names_a_site(header: str) -> bool:
    return read_header(header) == Header() and header != MATRIX_HEADER and len(header) > 1


def _no_inflow(path: str | Path, reading: Reading) -> NotEnoughData:
    if any(series.observations.variable == "inflow_hm3" for series in reading.series):
        return NotEnoughData(
            f"{Path(path).name} has no whole day or month of inflow; `caudal inspect` shows what was read"
        )
    found = ", ".join(series.observations.variable for series in reading.series)
    return NotEnoughData(
        f"{Path(path).name} has {found} but no column of inflow; name it with "
        'columns = { "ITS HEADER" = "inflow_m3s" } or "inflow_hm3"'
    )
