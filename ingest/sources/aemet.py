"""Rain and temperature of a weather station, from AEMET OpenData."""

import datetime as dt
import re
from dataclasses import replace
from functools import partial
from typing import Any
from urllib.parse import urlsplit

from pydantic import Field

from caudal.core.units import Step
from caudal.observations import Observations
from caudal.text import Message
from ingest.replies import QUOTA_WAIT_SECONDS, Refused, Reply
from ingest.source import SourceError
from ingest.tables.words import fold, quoted
from ingest.web import BaseUrl, Client, VariableName, secret
from ingest.windows import DAY, Lookback, Pause, Start, Window, WindowedSource, WindowReader, dated

# The year's total is given as a thirteenth month.
ANNUAL_TOTAL = "-13"
# When the count of requests left reaches zero, stopping for this long avoids a ban that can last over an hour.
REST_SECONDS = 300
_OPEN_LIST = re.compile(rb"}\s*,\s*$")


class AemetSource(WindowedSource):
    kind = "aemet"

    station: str = Field(pattern=r"^[0-9A-Za-z]{4,6}$", description='The station, such as "5530E"')
    step: Step = Field("day", description="Months need a quarter of the requests")
    api_key_env: VariableName = Field("AEMET_API_KEY", description="The variable that holds your OpenData key")
    base_url: BaseUrl = "https://opendata.aemet.es/opendata/api"
    start: Start = dt.date(1990, 1, 1)
    lookback_days: Lookback = 90
    pause_seconds: Pause = 5

    @property
    def label(self) -> str:
        return f"aemet {self.station.upper()}{' monthly' if self.step == 'month' else ''}"

    @property
    def window_days(self) -> int:
        """The portal allows six months of days, or three calendar years of months."""
        return 180 if self.step == "day" else 730

    def reader(self, client: Client) -> WindowReader:
        return partial(self._window, client, secret(self.api_key_env))

    def _window(self, client: Client, key: str, first: dt.date, last: dt.date) -> Window:
        if self.step == "day":
            # The day before shows whether the first day's rain closes an accumulation.
            path = f"diarios/datos/fechaini/{first - DAY}T00:00:00UTC/fechafin/{last}T23:59:59UTC"
        else:
            path = f"mensualesanuales/datos/anioini/{first.year}/aniofin/{last.year}"
        url = self.url(f"valores/climatologicos/{path}/estacion/{self.station.upper()}")
        try:
            reply = client.fetch(url, keys={"api_key": key})
        except Refused as refusal:
            if refusal.status in (401, 403):
                raise self._bad_key() from None
            if refusal.status != 404 or b"estado" not in refusal.content:
                raise
            reply = Reply("AEMET", refusal.status, {}, refusal.content)
        wait = REST_SECONDS if reply.headers.get("Remaining-request-endpoint") in ("0", "1") else None
        if (address := self._data_address(client, reply, key)) is None:
            return Window([], wait_seconds=wait)
        reply = client.fetch(address)
        if is_open := bool(_OPEN_LIST.search(reply.content[-50:])):
            # The rows so far are whole. In case more were due, the window is asked for again.
            reply = replace(reply, content=reply.content.rstrip()[:-1] + b"]")
        with reply.understood():
            if isinstance(rows := reply.json(), dict):
                self._data_address(client, reply, key)
                return Window([], doubtful=True, wait_seconds=wait)
            series = _days(rows, self.label) if self.step == "day" else _months(rows, self.label)
        return Window(series, doubtful=is_open or not rows, wait_seconds=wait)

    def _data_address(self, client: Client, reply: Reply, key: str) -> str | None:
        """Where the data wait; ``None`` if there are none. The status that counts is the one in the body."""
        with reply.understood():
            answer = reply.json()
            status, said = int(answer["estado"]), str(answer.get("descripcion", "")).replace(key, "…")
            if status == 200 and urlsplit(answer["datos"])[:2] == urlsplit(self.base_url)[:2]:
                return str(answer["datos"])
        if status == 200:
            raise SourceError(
                Message(
                    "aemet.other_host",
                    "AEMET points to its data on another host, which is not followed; check base_url",
                )
            )
        if status == 404 and "no hay datos" in fold(said):
            return None
        if status in (401, 403):
            raise self._bad_key()
        if status == 429:
            client.pause_portal(QUOTA_WAIT_SECONDS)
            raise SourceError(
                Message("aemet.quota", "AEMET's quota is used up; waiting an hour"),
                retry_after_seconds=QUOTA_WAIT_SECONDS,
            )
        raise SourceError(
            Message("aemet.answered", "AEMET answered {status}, {said}", status=status, said=quoted(said))
        )

    def _bad_key(self) -> SourceError:
        return SourceError(
            Message(
                "aemet.bad_key",
                "AEMET refused the key in {variable}; keys last about 100 days, so ask for a new one",
                variable=self.api_key_env,
            )
        )


def _number(text: Any) -> float:
    """Days have a decimal comma and months a point. "Ip" is a trace of rain, and "Acum" an unread gauge."""
    return 0.0 if text == "Ip" else float("nan") if text in (None, "", "Acum") else float(str(text).replace(",", "."))


def _days(rows: list[dict[str, Any]], origin: str) -> list[Observations]:
    days = [(dt.date.fromisoformat(row["fecha"]), row) for row in rows]
    # The reading after unread days holds their rain as well as its own.
    mixed = {day + DAY for day, row in days if row.get("prec") == "Acum"}
    return [
        dated("precip_mm", "day", [(day, _number(row.get("prec"))) for day, row in days if day not in mixed], origin),
        dated("temp_c", "day", [(day, _number(row.get("tmed"))) for day, row in days], origin),
    ]


def _months(rows: list[dict[str, Any]], origin: str) -> list[Observations]:
    months = [
        (dt.datetime.strptime(row["fecha"], "%Y-%m").date(), row)
        for row in rows
        if not row["fecha"].endswith(ANNUAL_TOTAL)
    ]
    return [
        dated(variable, "month", [(month, _number(row.get(field))) for month, row in months], origin)
        for variable, field in (("precip_mm", "p_mes"), ("temp_c", "tm_mes"))
    ]
