"""A reservoir's storage or a gauge's flow, from the Agència Catalana de l'Aigua's open data."""

import datetime as dt
import difflib
import os
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from caudal.core.units import HM3_PER_M3S_DAY
from caudal.text import Message, counted
from ingest.replies import unknown_shape
from ingest.source import SourceError
from ingest.tables.words import fold, quoted, split_words
from ingest.web import BaseUrl, Client, VariableName, secret
from ingest.windows import DAY, Lookback, Start, Window, WindowedSource, WindowReader, dated

RESERVOIRS, GAUGES = "gn9e-3qhr", "2bwe-vgpr"
PAGE_ROWS, MOST_PAGES = 50_000, 20
# Each window is judged with the days before it, in case none of its own is sound.
CONTEXT = dt.timedelta(120)
FULLEST_PERCENT = 120
# A lost point multiplies by ten or more. A new survey of a reservoir, or a day's change in it, does far less.
LARGEST_RATIO = 3
LARGEST_FLOW_RATIO = 5

Row = dict[str, Any]


@dataclass(frozen=True)
class Column:
    """A field's numbers in order of date. One written with a decimal point cannot have lost it."""

    values: np.ndarray
    has_point: np.ndarray

    @classmethod
    def of(cls, rows: list[Row], field: str) -> Self:
        texts = [str(row[field]) if row.get(field) not in (None, "") else "nan" for row in rows]
        return cls(np.array(texts, float), np.array(["." in text for text in texts], bool))

    def leaps(self, ratio: float) -> np.ndarray:
        """The whole numbers that are that many times the nearest decimal ones, both before and after them."""
        if not len(sound := np.flatnonzero(self.has_point)):
            return np.zeros(len(self.values), bool)
        after = np.searchsorted(sound, np.arange(len(self.values)))
        around = self.values[sound[np.clip([after - 1, after], 0, len(sound) - 1)]].max(0)
        return ~self.has_point & (self.values > ratio * around)


class AcaSource(WindowedSource):
    """Never tried live. The portal sometimes loses a decimal point, and such days are left out."""

    kind = "aca"

    reservoir: str | None = Field(None, description='Its name, such as "Sau", for its storage')
    gauge: str | None = Field(None, description="Its name, in place of a reservoir, for its flow")
    variable: str | None = Field(None, description="The codi_variable, for a gauge with several flows")
    api_key_env: VariableName = Field("ACA_APP_TOKEN", description="The variable that holds an optional app token")
    base_url: BaseUrl = "https://analisi.transparenciacatalunya.cat"
    start: Start = dt.date(1951, 1, 1)
    lookback_days: Lookback = 90

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if bool(self.reservoir) == bool(self.gauge):
            raise ValueError("give either reservoir or gauge, by name")
        return self

    @property
    def label(self) -> str:
        return f"aca reservoir {self.reservoir}" if self.reservoir else f"aca gauge {self.variable or self.gauge}"

    @property
    def window_days(self) -> int:
        return 7305

    def reader(self, client: Client) -> WindowReader:
        keys = "estaci" if self.reservoir else "estaci,codi_variable,descripci_variable"
        listed = self._rows(client, {"$select": keys, "$group": keys, "$order": keys})
        place = {"estaci": _station([row["estaci"] for row in listed], self.reservoir or self.gauge or "")}
        if self.gauge:
            place["codi_variable"] = self._flow([row for row in listed if row["estaci"] == place["estaci"]])
        return partial(self._window, client, place)

    def _flow(self, rows: list[Row]) -> str:
        """A station may measure a canal beside its river."""
        flows = {str(row.get("codi_variable")): row.get("descripci_variable") for row in rows}
        if self.variable in flows or (len(flows) == 1 and not self.variable):
            return self.variable or next(iter(flows))
        raise SourceError(
            Message(
                "aca.several_variables",
                "choose the flow of {station}: set variable to one of {found}",
                station=rows[0]["estaci"],
                found=[f"{code} ({about})" for code, about in flows.items()],
            )
        )

    def _window(self, client: Client, place: dict[str, str], first: dt.date, last: dt.date) -> Window:
        terms = [f"{field} = '{text.replace(chr(39), chr(39) * 2)}'" for field, text in place.items()]
        terms += [f"dia >= '{first - CONTEXT}T00:00:00'", f"dia < '{last + DAY}T00:00:00'"]
        rows = self._rows(client, {"$where": " AND ".join(terms), "$order": "dia,:id"})
        try:
            rows = sorted((row for row in rows if place.items() <= row.items()), key=lambda row: row["dia"])
            days = np.array([row["dia"][:10] for row in rows], "datetime64[D]")
            variable, (values, damaged) = (
                ("storage_hm3", _storage_hm3(rows)) if self.reservoir else ("inflow_hm3", _inflow_hm3(rows))
            )
        except (KeyError, TypeError, ValueError):
            raise unknown_shape(self.portal) from None
        asked = days >= np.datetime64(first)
        notes = [place["estaci"]]
        if len(lost := days[damaged & asked]):
            notes.append(
                counted(
                    "aca.lost_points",
                    "left out {count} day, {first}, whose value seems to have lost its decimal point",
                    "left out {count} days, from {first}, whose values seem to have lost their decimal point",
                    count=len(lost),
                    first=lost[0],
                )
            )
        kept = asked & ~damaged & (values >= 0)
        return Window([dated(variable, "day", zip(days[kept].tolist(), values[kept], strict=True), self.label)], notes)

    def _rows(self, client: Client, query: dict[str, str]) -> list[Row]:
        keys = {"X-App-Token": secret(self.api_key_env)} if os.environ.get(self.api_key_env) else {}
        url, rows = self.url(f"resource/{RESERVOIRS if self.reservoir else GAUGES}.json"), []
        for page in range(MOST_PAGES):
            reply = client.fetch(url, query={**query, "$limit": PAGE_ROWS, "$offset": page * PAGE_ROWS}, keys=keys)
            with reply.understood():
                if not isinstance(found := reply.json(), list):
                    break
                rows += [row for row in found if row.get("estaci")]
            if len(found) < PAGE_ROWS:
                return rows
        raise unknown_shape(self.portal)


def _station(listed: list[str], wanted: str) -> str:
    """By its whole name, or by the words of just one; those in brackets, the town's, count last."""
    names, words = sorted(set(listed)), set(split_words(wanted.lower()))
    found = (
        [name for name in names if fold(name) == fold(wanted)]
        or [name for name in names if words <= set(split_words(name.partition("(")[0].lower()))]
        or [name for name in names if words <= set(split_words(name.lower()))]
    )
    if len(found) == 1:
        return found[0]
    if found:
        raise SourceError(
            Message(
                "aca.several_places",
                "{wanted} may be any of {found}; give the whole name",
                wanted=quoted(wanted),
                found=found[:10],
            )
        )
    known = difflib.get_close_matches(wanted, names, 12, 0)
    raise SourceError(
        Message("aca.no_place", "the ACA has no {wanted}; the nearest are {known}", wanted=quoted(wanted), known=known)
    )


def _storage_hm3(rows: list[Row]) -> tuple[np.ndarray, np.ndarray]:
    """The volumes, and which are damaged: those that do not agree with their per cent and the capacity.

    In a low reservoir both can lose one digit's point and still agree, so a whole number must also be near the rest.
    """
    volume, percent = Column.of(rows, "volum_embassat"), Column.of(rows, "percentatge_volum_embassat")
    damaged = (percent.values > FULLEST_PERCENT) | volume.leaps(LARGEST_RATIO)
    measurable = (percent.values >= 1) & np.isfinite(volume.values) & ~damaged
    if not (sound := measurable & volume.has_point & percent.has_point).any():
        # Without a capacity to judge by, only a volume that has its point is safe.
        return volume.values, damaged | (~volume.has_point & (volume.values > 0))
    capacity_hm3 = np.median(100 * volume.values[sound] / percent.values[sound])
    expected_hm3 = capacity_hm3 * np.maximum(percent.values, 0.1) / 100
    off = (volume.values > LARGEST_RATIO * expected_hm3) | (measurable & (expected_hm3 > LARGEST_RATIO * volume.values))
    return volume.values, damaged | off | (volume.values > capacity_hm3 * LARGEST_RATIO)


def _inflow_hm3(rows: list[Row]) -> tuple[np.ndarray, np.ndarray]:
    flow = Column.of(rows, "cabal_riu_m3_s")
    return flow.values * HM3_PER_M3S_DAY, flow.leaps(LARGEST_FLOW_RATIO)
