"""Five-minute readings of the SAIH Júcar, as whole days in Spanish time."""

import datetime as dt
from functools import partial
from typing import Self
from urllib.parse import quote

import numpy as np
from pydantic import Field, PositiveInt, model_validator

from caudal.core.units import HM3_PER_M3S_DAY
from caudal.observations import Observations
from caudal.text import Message
from ingest.source import SourceError
from ingest.subdaily import Clock, Rule, whole_days
from ingest.tables.words import counted
from ingest.web import Client, Url
from ingest.windows import DAY, Window, WindowedSource, WindowReader

ZONE = "Europe/Madrid"
SPACING_SECONDS = 300
INVALID_BIT = 2
# A month has 8,900 readings, and telemetry loses a few. Flow and storage change little in an hour; rain does not wait.
LONGEST_BRIDGE_SECONDS = 3600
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

    inflow: PositiveInt | None = None
    precip: PositiveInt | None = None
    storage: PositiveInt | None = None
    release: PositiveInt | None = None
    base_url: Url = "https://saih.chj.es"
    start: dt.date = dt.date(2024, 7, 1)
    lookback_days: int = Field(10, ge=0, le=36500)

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
        bounds = "/".join(
            quote(f"{day} {time}", safe="") for day, time in ((first, "00:00:00"), (last + DAY, "00:05:00"))
        )
        series, notes, doubtful = [], [], False
        for name, number in self._numbers.items():
            variable, rule, factor = _SIGNALS[name]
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
                valid = [row for row in rows if row["valor"] is not None and not (row.get("estado") or 0) & INVALID_BIT]
                readings = {_utc_seconds(row["fecha"]): float(row["valor"]) for row in valid}
            seconds = np.array(sorted(readings), np.int64)
            values = np.array([readings[second] for second in seconds.tolist()])
            if name != "precip":
                seconds, values, bridged = _bridged(seconds, values)
                if bridged:
                    notes.append(f"{name}: interpolated {counted(bridged, 'reading')} from {first} to {last}")
            days, totals = whole_days(Clock.from_utc(seconds, ZONE), values, rule, spacing_seconds=SPACING_SECONDS)
            series.append(Observations(variable, "day", days, totals * factor))
            doubtful |= not rows
            lacking = np.setdiff1d(np.arange(np.datetime64(first), np.datetime64(last + DAY)), days)
            if rows and len(lacking):
                notes.append(
                    Message(
                        "portal.days_left_out",
                        "{name}: left out {days} of the days from {first} to {last}, which lack readings",
                        name=name,
                        days=len(lacking),
                        first=first,
                        last=last,
                    )
                )
        return Window(series, notes, doubtful)


def _bridged(seconds: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, int]:
    """The readings with their short outages filled in, and how many were added."""
    waits = np.diff(seconds)
    short = np.flatnonzero((waits > SPACING_SECONDS) & (waits <= LONGEST_BRIDGE_SECONDS))
    if not len(short):
        return seconds, values, 0
    added = np.concatenate([np.arange(seconds[at], seconds[at + 1], SPACING_SECONDS)[1:] for at in short])
    every = np.union1d(seconds, added)
    return every, np.interp(every, seconds, values), len(added)


def _utc_seconds(text: str) -> int:
    moment = dt.datetime.fromisoformat(text)
    if moment.tzinfo is None:
        raise ValueError(text)
    return int(moment.timestamp())
