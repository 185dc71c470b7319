"""A reservoir or a gauge of the Anuario de Aforos."""

import contextlib
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from caudal.errors import CaudalError
from caudal.observations import Observations
from caudal.text import Message
from ingest.anuario import series
from ingest.anuario.edition import open_edition
from ingest.anuario.places import KINDS, Kind, Place, find_place, places
from ingest.source import Batch, Pull, SourceError
from ingest.web import WebSource, host_of, is_url

EDITION_URL = (
    "https://www.miteco.gob.es/content/dam/miteco/es/agua/temas/evaluacion-de-los-recursos-hidricos/"
    "sistema-informacion-anuario-aforos/Anuario-21-22-csv.zip"
)


class CedexSource(WebSource):
    """``location`` is the edition's zip or a folder of its tables, on disk or on the web."""

    kind = "cedex"

    location: str = Field(EDITION_URL, description="The edition's zip or a folder of its tables, as a path or a URL")
    reservoir: str | None = Field(None, description="Its number or name")
    gauge: str | None = Field(None, description="Its number or name, in place of a reservoir")
    district: str | None = Field(None, description="For a name or a number that occurs in two")
    daily: bool = Field(True, description="Read the daily table too")
    weather: bool = Field(True, description="Read the monthly rain and temperature of the dam's own station")

    @field_validator("reservoir", "gauge", "location", mode="before")
    @classmethod
    def _as_text(cls, value: Any) -> Any:
        return str(value) if isinstance(value, int | Path) else value

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if bool(self.reservoir) == bool(self.gauge):
            raise ValueError("give either reservoir or gauge, by name or number; `caudal cedex` lists them")
        return self

    @property
    def _place_kind(self) -> Kind:
        return "reservoir" if self.reservoir else "gauge"

    @property
    def portal(self) -> str | None:
        return host_of(self.location) if is_url(self.location) else None

    @property
    def label(self) -> str:
        return f"cedex {self._place_kind} {self.reservoir or self.gauge}"

    def anchored(self, folder: Path) -> Self:
        location = (
            self.location if is_url(self.location) else os.path.abspath(folder / Path(self.location).expanduser())
        )
        return super().anchored(folder).model_copy(update={"location": location})

    def pull(self, pull: Pull) -> Iterator[Batch]:
        try:
            with contextlib.ExitStack() as stack:
                cache = pull.cache_folder or Path(stack.enter_context(tempfile.TemporaryDirectory()))
                edition = stack.enter_context(
                    open_edition(self.location, stack.enter_context(self.client(pull=pull)), cache, self._tables)
                )
                state = {"files": edition.signature, **({"old": True} if edition.notes else {})}
                if state == pull.state:
                    return
                candidates = places(edition, self._place_kind, self.district)
                place = find_place(candidates, self.reservoir or self.gauge or "", self._place_kind)
                found = [one for one in self._observations(place) if len(one)]
        except SourceError:
            raise
        except CaudalError as error:
            raise SourceError(str(error)) from None
        except OSError as error:
            raise SourceError(
                Message(
                    "anuario.unreadable",
                    "{file}: {problem}; check location and the disk",
                    file=error.filename or "the Anuario",
                    problem=error.strerror,
                )
            ) from None
        name = Message(
            "anuario.place",
            "{kind} {number}, {name} ({district})",
            kind=KINDS[place.kind],
            number=place.id,
            name=place.name,
            district=place.district.name,
        )
        if not found:
            raise SourceError(
                Message(
                    "anuario.no_values",
                    "the Anuario lists {place} but has no values for it; check that no table is missing",
                    place=name,
                )
            )
        rainless = self.reservoir and self.weather and all(one.variable != "precip_mm" for one in found)
        yield Batch(
            found,
            state,
            [
                name,
                *edition.notes,
                *([Message("anuario.no_rain", "the Anuario has no rain for this dam")] if rainless else []),
            ],
        )

    @property
    def _tables(self) -> list[str]:
        if self.gauge:
            return ["estaf", "mensual_a", *["afliq"] * self.daily]
        return ["embalse", "mensual_e", *["afliqe"] * self.daily, *["estev", "evap"] * self.weather]

    def _observations(self, place: Place) -> list[Observations]:
        if self.gauge:
            return series.gauge_months(place) + (series.gauge_days(place) if self.daily else [])
        days = series.reservoir_days(place) if self.daily else []
        return series.reservoir_months(place) + days + (series.dam_weather(place) if self.weather else [])
