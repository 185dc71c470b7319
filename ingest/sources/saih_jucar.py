"""Five-minute readings of the SAIH Júcar, as whole days in Spanish time."""

import datetime as dt
from functools import partial
from typing import Any, Self
from urllib.parse import quote

import numpy as np
from pydantic import Field, PositiveInt, model_validator

from caudal.core.units import HM3_PER_M3S_DAY
from caudal.text import Message
from ingest.source import SourceError
from ingest.subdaily import Rule
from ingest.telemetry import Readings, days_from_readings
from ingest.web import BaseUrl, Client
from ingest.windows import DAY, Lookback, Start, Window, WindowedSource, WindowReader

SPACING_SECONDS = 300
INVALID_BIT = 2
# No rain keeps one intensity, or a rising one, for this long.
LONGEST_STEADY_HOURS, LONGEST_CLIMB_HOURS, FEWEST_RISES = 7, 2, 3
# For each setting: the variable, how a day is made, and the factor from the portal's unit (m³/s, mm/h, hm³).
_SIGNALS: dict[str, tuple[str, Rule, float]] = {
    "inflow": ("inflow_hm3", "rate", HM3_PER_M3S_DAY),
    "precip": ("precip_mm", "rate", 24),
    "storage": ("storage_hm3", "last", 1),
    "release": ("release_hm3", "rate", HM3_PER_M3S_DAY),
}


class SaihJucarSource(WindowedSource):
    """Each of ``inflow``, ``precip``, ``storage`` and ``release`` is the portal's number for a variable."""

    kind = "saih_jucar"

    inflow: PositiveInt | None = Field(None, description="The portal's number for the flow, in m³/s")
    precip: PositiveInt | None = Field(None, description="Its number for the rain's intensity, in mm/h")
    storage: PositiveInt | None = Field(None, description="Its number for the stored volume, in hm³")
    release: PositiveInt | None = Field(None, description="Its number for the outflow, in m³/s")
    precip_is_intensity: bool = Field(False, description="Take the rain as an intensity even if it reads like a total")
    base_url: BaseUrl = "https://saih.chj.es"
    start: Start = dt.date(2024, 7, 1)
    lookback_days: Lookback = 10

    @model_validator(mode="after")
    def _some_signal(self) -> Self:
        if not self._numbers:
            raise ValueError(f"give the portal's variable number for at least one of {', '.join(_SIGNALS)}")
        return self

    @property
    def _numbers(self) -> dict[str, int]:
        return {name: number for name in _SIGNALS if (number := getattr(self, name))}

    @property
    def label(self) -> str:
        return f"saih_jucar {next(iter(self._numbers.values()))}"

    @property
    def window_days(self) -> int:
        return 15

    def reader(self, client: Client) -> WindowReader:
        return partial(self._window, client)

    def _window(self, client: Client, first: dt.date, last: dt.date) -> Window:
        # Readings lost at either end of the window are estimated only between others.
        ends = (first - DAY, "23:00:00"), (last + DAY, "12:00:00")
        bounds = "/".join(quote(f"{day} {time}", safe="") for day, time in ends)
        series, notes, doubtful = [], [], False
        for name, number in self._numbers.items():
            readings = self._readings(client, number, bounds)
            if name == "precip" and not self.precip_is_intensity and looks_accumulated(readings):
                raise SourceError(
                    Message(
                        "jucar.accumulated",
                        "from {first} to {last}, variable {number} reads like accumulated rain in mm, not an intensity "
                        "in mm/h; give precip the number of the station's intensity, "
                        "or set precip_is_intensity = true if it is one",
                        number=number,
                        first=first,
                        last=last,
                    )
                )
            days, said = days_from_readings(name, readings, *_SIGNALS[name], SPACING_SECONDS, first, last)
            series.append(days)
            notes += said
            doubtful |= not readings
        return Window(series, notes, doubtful)

    def _readings(self, client: Client, number: int, bounds: str) -> Readings:
        reply = client.fetch(self.url(f"admin/variables/valor/{number}/{bounds}"))
        with reply.understood():
            if not isinstance(rows := reply.json(), list):
                raise SourceError(
                    Message(
                        "jucar.no_readings",
                        "{host} sent no list of readings for variable {number}; check that number",
                        host=reply.host,
                        number=number,
                    )
                )
            return {_utc_seconds(row["fecha"]): _value(row) for row in rows}


def looks_accumulated(readings: Readings) -> bool:
    """An intensity rises and falls as it rains, and is zero afterwards. A total climbs, and then stays."""
    values = np.array([readings[second] for second in sorted(readings)])
    values = values[np.isfinite(values)]
    # Each run of readings that never falls, and holds no zero.
    for run in np.split(values, np.flatnonzero((np.diff(values) < 0) | (values[:-1] <= 0)) + 1):
        hours, rises = len(run) * SPACING_SECONDS / 3600, np.count_nonzero(np.diff(run))
        if hours >= LONGEST_STEADY_HOURS or (hours >= LONGEST_CLIMB_HOURS and rises >= FEWEST_RISES):
            return True
    return False


def _value(row: dict[str, Any]) -> float:
    return np.nan if row["valor"] is None or (row.get("estado") or 0) & INVALID_BIT else float(row["valor"])


def _utc_seconds(text: str) -> int:
    moment = dt.datetime.fromisoformat(text)
    if moment.tzinfo is None:
        raise ValueError(text)
    return int(moment.timestamp())
