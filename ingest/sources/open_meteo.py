"""The weather at a position, from Open-Meteo: ERA5 since 1940, the last days, and an ensemble forecast."""

import datetime as dt
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, field_validator

from caudal.errors import CaudalError
from caudal.observations import Observations
from caudal.record.weather import WeatherForecast, WeatherForecasts
from caudal.text import Message
from ingest.pacing import Ledger, Pace, Quota
from ingest.replies import Refused, Reply
from ingest.source import Batch, Credit, Pull, SourceError
from ingest.tables.words import quoted
from ingest.web import Client, Url, VariableName, secret
from ingest.windows import DAY, Lookback, Start, Window, WindowedSource, WindowReader

Variable = Literal["precip", "temp", "pet"]

# For each setting: Caudal's variable, and the portal's name and unit.
_DAILY: dict[Variable, tuple[str, str, str]] = {
    "precip": ("precip_mm", "precipitation_sum", "mm"),
    "temp": ("temp_c", "temperature_2m_mean", "°C"),
    "pet": ("pet_mm", "et0_fao_evapotranspiration", "mm"),
}
_HOSTS = {"archive": "archive-api", "forecast": "api", "ensemble": "ensemble-api"}
# Members and days.
_ENSEMBLES = {"ncep_gefs05": (31, 35), "ecmwf_ifs025_ensemble": (51, 15)}
_ANY_ENSEMBLE = (51, 35)
FREE_QUOTAS = (Quota(600, 60), Quota(5_000, 3600), Quota(10_000, 86400), Quota(300_000, 31 * 86400))
DEFAULT_KEY = "OPEN_METEO_API_KEY"
HOME = "https://open-meteo.com"
MOST_PAST_DAYS = 92


def calls_for(variables: int, days: int) -> float:
    """What a request counts for: more than one call beyond 10 variables or 14 days. A member is a variable."""
    return max(variables / 10, 1) * max(days / 14, 1)


class OpenMeteoSource(WindowedSource):
    """Never tried live. Days are those of GMT. Each part is asked for once a day, however often it is polled."""

    kind = "open_meteo"
    credit: ClassVar[Credit] = Credit(
        Message("open_meteo.credit", "Weather data by Open-Meteo.com (CC BY 4.0), with the Copernicus ERA5 reanalysis"),
        HOME,
    )

    latitude: float | None = Field(None, ge=-90, le=90, description="In place of the basin's, such as its centre's")
    longitude: float | None = Field(None, ge=-180, le=180, description="In place of the basin's")
    elevation_m: float | None = Field(None, ge=-500, le=9000, description="For the temperature; by default the point's")
    variables: tuple[Variable, ...] = Field(("precip", "temp", "pet"), description="The past weather to keep")
    forecast: bool = Field(True, description="Keep each day's ensemble forecast too")
    forecast_model: str = Field("ncep_gefs05", pattern=r"^\w+$", description="Or ecmwf_ifs025_ensemble, to 15 days")
    api_key_env: VariableName = Field(DEFAULT_KEY, description="The variable that holds a key, for paid use")
    free_quota: bool = Field(True, description="With no key, keep to the free service's quota")
    base_url: Url = Field(HOME, description="A server of your own, in place of Open-Meteo's three")
    start: Start = dt.date(1940, 1, 1)
    # ERA5's last three months are provisional.
    lookback_days: Lookback = 98

    @field_validator("variables", mode="before")
    @classmethod
    def _one_or_several(cls, value: Any) -> Any:
        return value.split(",") if isinstance(value, str) else value

    @property
    def label(self) -> str:
        return f"open_meteo {self.latitude},{self.longitude}"

    @property
    def window_days(self) -> int:
        """Two windows fit in a minute's quota."""
        return 3360

    def located(self, latitude: float | None, longitude: float | None) -> Self:
        if (self.latitude, self.longitude) != (None, None):
            latitude, longitude = self.latitude, self.longitude
        if latitude is None or longitude is None:
            raise SourceError(
                Message(
                    "open_meteo.no_position",
                    "open_meteo needs a position; give both latitude and longitude, in the basin or in the source",
                )
            )
        return self.model_copy(update={"latitude": latitude, "longitude": longitude})

    def pace(self, ledger: Ledger, pause_seconds: float) -> Pace:
        if self._key:
            return Pace(f"customer-api of {self.portal}", ledger, pause_seconds)
        return Pace(self.portal, ledger, pause_seconds, FREE_QUOTAS if self.free_quota else ())

    def reader(self, client: Client) -> WindowReader:
        return partial(self._archive, client)

    def pull(self, pull: Pull) -> Iterator[Batch]:
        """The forecast comes first, since a day's is lost if a long history uses up the quota."""
        self.located(None, None)
        state, today, failure = dict(pull.state), str(pull.today), None
        if self.forecast and state.get("forecast_on") != today:
            try:
                with self.client(self.pause_seconds, pull=pull) as client:
                    forecast = self._ensemble(client, pull.today)
            except SourceError as error:
                failure = error
            else:
                state = {**state, "forecast_on": today}
                yield Batch([], state, self._notes, more=True, weather=[forecast])
        if failure and failure.retry_after_seconds:
            raise failure
        if self.variables and state.get("archive_on") != today:
            for batch in super().pull(replace(pull, state=state.get("archive", {}))):
                state = {**state, "archive": batch.state, **({} if batch.more else {"archive_on": today})}
                yield replace(batch, state=state, notes=self._notes)
        if self.variables and state.get("last_days_on") != today:
            with self.client(self.pause_seconds, pull=pull) as client:
                series, notes = self._last_days(client, state.get("archive", {}).get("latest"), pull.today)
            yield Batch(series, {**state, "last_days_on": today}, [*self._notes, *notes])
        if failure:
            raise failure

    @property
    def _key(self) -> str | None:
        """A variable that the user has named must be set, or paid use would fall back on the free service."""
        return secret(self.api_key_env) if self.api_key_env != DEFAULT_KEY or os.environ.get(DEFAULT_KEY) else None

    @property
    def _notes(self) -> list[str]:
        free = Message(
            "open_meteo.non_commercial",
            "Open-Meteo's free service is for non-commercial use only; for other use, put a paid key in {variable}",
            variable=self.api_key_env,
        )
        return [self.credit.text] if self._key else [self.credit.text, free]

    def _archive(self, client: Client, first: dt.date, last: dt.date) -> Window:
        # The default mixes models that change over the years.
        query = {"models": "era5", "start_date": first, "end_date": last}
        series = self._series(self._ask(client, "archive", self.variables, query, (last - first).days + 1))
        return Window(series, doubtful=not all(map(len, series)))

    def _last_days(self, client: Client, latest: str | None, today: dt.date) -> tuple[list[Observations], list[str]]:
        """The archive is five days behind. A forecast model's days stand in until it replaces them."""
        first = max(dt.date.fromisoformat(latest) + DAY if latest else self.start, today - DAY * MOST_PAST_DAYS)
        if (days := (today - first).days) <= 0:
            return [], []
        # One day more, since the portal's today is that of GMT.
        query = {"past_days": min(days + 1, MOST_PAST_DAYS), "forecast_days": 1}
        series = self._series(self._ask(client, "forecast", self.variables, query, days + 2))
        end = min(today, dt.datetime.now(dt.UTC).date())
        note = Message(
            "open_meteo.provisional",
            "from {day} the values are a forecast model's, until the reanalysis replaces them",
            day=first,
        )
        return [one.only((one.dates >= np.datetime64(first)) & (one.dates < np.datetime64(end))) for one in series], [
            note
        ]

    def _ensemble(self, client: Client, today: dt.date) -> WeatherForecast:
        members, days = _ENSEMBLES.get(self.forecast_model, _ANY_ENSEMBLE)
        query = {"models": self.forecast_model, "forecast_days": days}
        reply = self._ask(client, "ensemble", ("precip", "temp"), query, days, members)
        with reply.understood():
            answer = reply.json()
            dates = answer["daily"]["time"]
            # The bare name is the control run, which is a member like the others.
            endings = [name.removeprefix("precipitation_sum") for name in answer["daily"] if name.startswith("precip")]
            rows = {
                _DAILY[variable][0]: np.concatenate([_values(answer, variable, ending) for ending in endings])
                for variable in ("precip", "temp")
            }
            # The reply does not say when its model ran, so it counts from the day that it became known here.
            keys = {"issued": max(str(today), dates[0]), "member": np.repeat(endings, len(dates))}
            table = pd.DataFrame({**keys, "date": dates * len(endings), **rows})
        try:
            (forecast,) = WeatherForecasts.from_table(table)
        except ValueError:
            raise SourceError(
                Message(
                    "open_meteo.no_forecast",
                    "Open-Meteo has no forecast of the model {model} for this place; check forecast_model",
                    model=self.forecast_model,
                )
            ) from None
        except CaudalError as error:
            raise SourceError(str(error)) from None
        return forecast

    def _series(self, reply: Reply) -> list[Observations]:
        with reply.understood():
            answer = reply.json()
            dates = np.array(answer["daily"]["time"], "datetime64[D]")
            series = [Observations(_DAILY[one][0], "day", dates, _values(answer, one)) for one in self.variables]
            return [one.only(np.isfinite(one.values)) for one in series]

    def _ask(
        self,
        client: Client,
        product: str,
        variables: tuple[Variable, ...],
        query: Mapping[str, Any],
        days: int,
        members: int = 1,
    ) -> Reply:
        key, server = self._key, self.base_url.rstrip("/")
        if server == HOME:
            server = f"https://{'customer-' if key else ''}{_HOSTS[product]}.open-meteo.com"
        place = {"latitude": self.latitude, "longitude": self.longitude, "elevation": self.elevation_m}
        daily = ",".join(_DAILY[variable][1] for variable in variables)
        try:
            return client.fetch(
                f"{server}/v1/{product}",
                query={**place, "daily": daily, "timezone": "GMT", **query, "apikey": key},
                calls=calls_for(len(variables) * members, days),
            )
        except Refused as refusal:
            if not (
                reason := re.search(r'"reason"\s*:\s*"((?:[^"\\]|\\.)*)"', refusal.content.decode(errors="replace"))
            ):
                raise
            said = reason[1].replace(key, "…") if key else reason[1]
            raise SourceError(
                Message("open_meteo.refused", "Open-Meteo refused the request: {reason}", reason=said[:300])
            ) from None


def _values(answer: dict[str, Any], variable: Variable, member: str = "") -> np.ndarray:
    _, name, unit = _DAILY[variable]
    if (given := answer["daily_units"][name + member]) != unit:
        raise SourceError(
            Message(
                "open_meteo.unit",
                "Open-Meteo gives {name} in {unit}, not {expected}; the portal may have changed",
                name=name,
                unit=quoted(str(given)),
                expected=unit,
            )
        )
    return np.array(answer["daily"][name + member], float)
