"""Fifteen-minute readings from the SAIH Ebro's open-data API, as days of Madrid time."""

import datetime as dt
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Annotated, Any, Self
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import Field, model_validator

from caudal.core.units import HM3_PER_M3S_DAY
from caudal.text import Message
from ingest.replies import Refused
from ingest.source import SourceError
from ingest.subdaily import Rule
from ingest.tables.words import fold, quoted
from ingest.telemetry import ZONE, Readings, days_from_readings
from ingest.web import BaseUrl, Client, VariableName, secret
from ingest.windows import DAY, Lookback, Pause, Window, WindowedSource, WindowReader, dated

SPACING_SECONDS = 900
_MADRID = ZoneInfo(ZONE)
_FLOW = {"m3/s": HM3_PER_M3S_DAY, "l/s": HM3_PER_M3S_DAY / 1000}
# For each setting: the variable, how a day is made, the factor from each unit, and how its tags may end.
_SIGNALS: dict[str, tuple[str, Rule, dict[str, float], tuple[str, ...]]] = {
    "inflow": ("inflow_hm3", "rate", _FLOW, ("Q",)),
    "precip": ("precip_mm", "sum", {"l/m2": 1, "mm": 1}, ("PQUIN", "PACUM", "PA24H")),
    "storage": ("storage_hm3", "last", {"hm3": 1}, ("VEMBA",)),
    "release": ("release_hm3", "rate", _FLOW, ("Q",)),
}
# At midnight, both hold the rain of the day just ended.
_TOTALS = ("PACUM", "PA24H")
QUANTITY = slice(7, None)

Tag = Annotated[str, Field(pattern=r"^[A-Z0-9]{12}$")]


class SaihEbroSource(WindowedSource):
    """Never tried live. Each day is one request, for all the signals, and the portal allows five a minute."""

    kind = "saih_ebro"
    most_days_late = 10
    trial_days = 3

    inflow: Tag | None = Field(None, description='The tag of a flow, such as "A001L65QRIO1"')
    precip: Tag | None = Field(None, description="The tag of the rain, ending in PQUIN, PACUM or PA24H")
    storage: Tag | None = Field(None, description="The tag of the stored volume, ending in VEMBA")
    release: Tag | None = Field(None, description="The tag of the flow below the dam")
    api_key_env: VariableName = Field("SAIH_EBRO_API_KEY", description="The variable that holds your account's key")
    base_url: BaseUrl = "https://www.saihebro.com"
    start: dt.date | None = Field(None, description="The first day wanted; without it, 60 days before the first pull")
    lookback_days: Lookback = 2
    pause_seconds: Pause = 13

    @model_validator(mode="after")
    def _fitting_tags(self) -> Self:
        if not self._tags:
            raise ValueError(f"give a signal's tag for at least one of {', '.join(_SIGNALS)}")
        for name, tag in self._tags.items():
            if not tag[QUANTITY].startswith(endings := _SIGNALS[name][3]):
                raise ValueError(
                    f"{tag} is not a signal of {name}, whose last five letters start {' or '.join(endings)}"
                )
        return self

    @property
    def _tags(self) -> dict[str, str]:
        return {name: tag for name in _SIGNALS if (tag := getattr(self, name))}

    @property
    def label(self) -> str:
        return f"saih_ebro {next(iter(self._tags.values()))}"

    @property
    def window_days(self) -> int:
        return 4

    def reader(self, client: Client) -> WindowReader:
        # The reply that closes one window opens the next.
        return partial(self._window, lru_cache(1)(partial(self._day, client, secret(self.api_key_env))))

    def _window(self, ask: Callable[[dt.date], dict[str, Readings]], first: dt.date, last: dt.date) -> Window:
        """The day after is asked for too, since its first reading closes the last day."""
        replies = [ask(first + DAY * days) for days in range((last - first).days + 2)]
        series, notes = [], []
        for name, tag in self._tags.items():
            variable, rule, *_ = _SIGNALS[name]
            readings = {second: value for reply in replies for second, value in reply[name].items()}
            if tag.endswith(_TOTALS):
                ends = {dt.datetime.fromtimestamp(second, _MADRID): mm for second, mm in readings.items() if mm >= 0}
                totals = [(end.date() - DAY, mm) for end, mm in ends.items() if end.time() == dt.time()]
                series.append(dated(variable, "day", totals, self.label))
                continue
            days, said = days_from_readings(name, readings, variable, rule, 1, SPACING_SECONDS, first, last)
            series.append(days)
            notes += said
        return Window(series, notes, doubtful=not all(any(reply.values()) for reply in replies[:-1]))

    def _day(self, client: Client, key: str, day: dt.date) -> dict[str, Readings]:
        query = {"senal": ",".join(dict.fromkeys(self._tags.values())), "inicio": f"{day}T00:00:00", "apikey": key}
        try:
            reply = client.fetch(self.url("datos/apiopendata"), query=query)
        except Refused as refusal:
            if refusal.status in (401, 403) or b"apikey" in refusal.content.lower():
                raise self._bad_key() from None
            raise
        if b"apikey" in reply.content.lower():
            raise self._bad_key()
        with reply.understood():
            answer = reply.json()
            rows = answer["senales"] if isinstance(answer, dict) else answer
            return {
                name: _readings(name, [row for row in rows if row["senal"] == tag]) for name, tag in self._tags.items()
            }

    def _bad_key(self) -> SourceError:
        return SourceError(
            Message(
                "ebro.bad_key",
                "the SAIH Ebro refused the key in {variable}; check it in your account",
                variable=self.api_key_env,
            )
        )


def _readings(name: str, rows: list[dict[str, Any]]) -> Readings:
    """In Caudal's units. Of an hour that the clocks repeat, summer time comes first."""
    readings: Readings = {}
    for row in rows[::-1] if rows and rows[0]["fecha"] > rows[-1]["fecha"] else rows:
        if (factor := _SIGNALS[name][2].get(fold(row["unidades"]).replace(" ", ""))) is None:
            raise SourceError(
                Message(
                    "ebro.unit",
                    "signal {tag} is in {unit}, which is no unit of {name}; check the tag",
                    tag=row["senal"],
                    unit=quoted(row["unidades"]),
                    name=name,
                )
            )
        moment = dt.datetime.strptime(row["fecha"], "%Y-%m-%d %H:%M:%S").replace(tzinfo=_MADRID)
        second = int(moment.replace(fold=int(moment.timestamp() in readings)).timestamp())
        readings[second] = np.nan if row["valor"] is None else float(row["valor"]) * factor
    return readings
