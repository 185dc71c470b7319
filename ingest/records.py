"""A file as a record, or as the monthly inflow of several sites."""

from pathlib import Path
from typing import Any

import pandas as pd

from caudal.assembly import make_record
from caudal.record import Record


def read_record(
    path: str | Path,
    *,
    area_km2: float | None = None,
    latitude: float | None = None,
    year_start: int = 10,
    **settings: Any,
) -> Record:
    return make_record(pd.read_csv(path), area_km2=area_km2, latitude=latitude, year_start=year_start)


def read_sites(path: str | Path, **settings: Any) -> pd.DataFrame:
    table = pd.read_csv(path, index_col="date")
    if {"inflow_hm3", "inflow_m3s"} & set(table):
        return make_record(table).monthly()[["inflow_hm3"]]
    return table.set_axis(pd.PeriodIndex(table.index, freq="M", name="date"))
