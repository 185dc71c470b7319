"""A table of weather forecasts: ``issued``, ``member``, ``date``, and ``precip_mm`` or ``temp_c`` or both."""

import datetime as dt
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from caudal.record.weather import WeatherForecasts
from ingest.records import checked_settings
from ingest.tables import workbooks
from ingest.tables.dates import read_dates
from ingest.tables.numbers import Cells, read_numbers
from ingest.tables.reading import _sheet, _text, file_content
from ingest.tables.words import fold


def read_weather(path: str | Path, **settings: Any) -> WeatherForecasts:
    """The weather forecasts in a CSV file or a workbook."""
    given, content, name = checked_settings(settings), file_content(Path(path)), Path(path).name
    grid, layout = _sheet(content, name, given) if workbooks.is_packed(content) else _text(content, name, given, [])
    body = grid.part(layout.body)
    table: dict[str, Any] = {fold(header): body.column(at) for at, header in enumerate(layout.headers)}
    for key in {"issued", "date"} & table.keys():
        table[key] = np.array(read_dates(table[key], body, given.date_order, dt.date.today()).wall, "datetime64[s]")
    names = [key for key in ("precip_mm", "temp_c") if key in table]
    values, _ = read_numbers([Cells(key, table[key]) for key in names], body, given.decimal, given.missing)
    return WeatherForecasts.from_table(pd.DataFrame(table | dict(zip(names, values, strict=True))))
