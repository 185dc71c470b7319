"""A table of weather forecasts: ``issued``, ``member``, ``date``, and ``precip_mm`` or ``temp_c`` or both."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from caudal.errors import CaudalError
from caudal.record.weather import LIMITS, WeatherForecasts
from caudal.text import Message
from ingest.limits import within_memory
from ingest.records import checked_settings
from ingest.subdaily import DAY_SECONDS
from ingest.tables import workbooks
from ingest.tables.columns import basin_columns
from ingest.tables.dates import all_iso, looks_like_date, read_dates
from ingest.tables.grid import Grid
from ingest.tables.layout import Layout
from ingest.tables.numbers import Cells, read_numbers
from ingest.tables.opening import file_content, opened
from ingest.tables.rows import Table, keep_dated, selected_body
from ingest.tables.settings import ReadSettings
from ingest.tables.titles import declared_missing
from ingest.tables.words import quoted, some, split_words

_KEYS = {
    "issued": re.compile(r"\b(?:issued?|init\w*|run|reference|emision|emitid[oa]|pasada)\b"),
    "member": re.compile(r"\b(?:member|miembro|ensemble|number|realization)\b"),
    "date": re.compile(r"\b(?:date|valid|fecha|validez|day|dia|time)\b"),
}


def read_weather(path: str | Path, **settings: Any) -> WeatherForecasts:
    """The weather forecasts in a CSV file or a workbook. One without a column ``member`` has a single member."""
    return weather_in(file_content(Path(path)), Path(path).name, checked_settings(settings))


def weather_in(content: bytes, name: str, settings: ReadSettings) -> WeatherForecasts:
    def read() -> WeatherForecasts:
        members = workbooks.zipped_tables(content, name) or [(name, content)]
        table = pd.concat([_table(data, member, settings) for member, data in members])
        try:
            return WeatherForecasts.from_table(table)
        except CaudalError as error:
            raise Grid(name, [], []).error(str(error)) from None

    return within_memory(name, read)


def _table(content: bytes, name: str, settings: ReadSettings) -> pd.DataFrame:
    file = opened(content, name, settings)
    keys = _keys(file.layout.headers)
    if not {"issued", "date"} <= keys.keys():
        problem = Message(
            "weather.keys",
            "weather forecasts need the columns issued, member and date; found {headers}",
            headers=some(file.layout.headers),
        )
        raise file.grid.error(problem)
    layout = replace(file.layout, keys={"date": keys["date"]})
    body = selected_body(file.grid, layout, settings)
    cells = body.column(keys["date"])
    body, _ = keep_dated(body, layout, None if all_iso(cells) else lambda at: looks_like_date(cells[at]))
    if not body.rows:
        raise body.error(Message("weather.no_rows", "the table holds no weather forecast"))
    table = _days(body, keys, settings) | _values(body, layout, keys, settings)
    return pd.DataFrame(table | {"member": body.column(keys["member"]) if "member" in keys else ""})


def _keys(headers: Sequence[str]) -> dict[str, int]:
    keys: dict[str, int] = {}
    for at, header in enumerate(headers):
        if key := next((key for key, words in _KEYS.items() if words.search(" ".join(split_words(header)))), None):
            keys.setdefault(key, at)
    return keys


def _days(body: Grid, keys: dict[str, int], settings: ReadSettings) -> dict[str, np.ndarray]:
    """Both columns are read as one, since the days of issue alone may not show the order of day and month."""
    codes, texts = pd.factorize(np.array(body.column(keys["issued"]) + body.column(keys["date"]), object))
    distinct = body.only((np.unique(codes, return_index=True)[1] % len(body.rows)).tolist())
    # Forecasts reach into the future, and so may their years of two digits.
    stamps = read_dates(list(texts), distinct, settings.date_order, dt.date.today() + dt.timedelta(366))
    issued, date = np.split((stamps.wall // DAY_SECONDS).astype("datetime64[D]")[codes], 2)
    return {"issued": issued, "date": date}


def _values(body: Grid, layout: Layout, keys: dict[str, int], settings: ReadSettings) -> dict[str, np.ndarray]:
    headers = {at: header for at, header in enumerate(layout.headers) if at not in keys.values()}
    found = basin_columns(Table(body, [], headers, layout.titles, []), settings, monthly=False)
    columns = [column for column in found if column.variable in LIMITS]
    if running := next((one for one in columns if one.meaning.running and settings.totals != "step"), None):
        raise body.error(
            Message(
                "weather.running",
                "column {column} may be a running total; give each day its own rain, or set "
                'totals = "step" if it is that',
                column=quoted(running.header),
            )
        )
    cells = [Cells(column.header, body.column(column.position)) for column in columns]
    values, _ = read_numbers(cells, body, settings.decimal, (*settings.missing, *declared_missing(layout.titles)))
    return {one.variable: own * one.unit.factor + one.unit.offset for one, own in zip(columns, values, strict=True)}
