"""The one interface of sources: files and portals alike."""

import datetime as dt
from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Self

from caudal.core.frozen import Frozen
from caudal.errors import CaudalError
from caudal.observations import Observations
from caudal.record.weather import WeatherForecast
from ingest.pacing import Ledger, LocalLedger


class SourceError(CaudalError):
    """A pull failed. With ``retry_after_seconds``, the source must be left alone for that long."""

    def __init__(self, message: str, *, retry_after_seconds: float | None = None) -> None:
        super().__init__(message)
        self.retry_after_seconds = retry_after_seconds


@dataclass(frozen=True)
class Pull:
    """What a source is told: the ``state`` of its last stored batch (empty at first), and about its basin."""

    state: Mapping[str, Any] = field(default_factory=dict)
    today: dt.date = field(default_factory=dt.date.today)
    area_km2: float | None = None
    year_start: int = 10
    cache_folder: Path | None = None
    ledger: Ledger = field(default_factory=LocalLedger)


@dataclass(frozen=True, eq=False)
class Batch:
    """Observations and the JSON state to resume from, which are stored in one transaction.

    A value that a batch leaves out is never erased. ``notes`` tell the user what was understood. ``more`` says that
    a pull from this state goes on where this one stands; after any other batch, a new pull would start over.
    ``whole`` says that it is all the source holds, so that the user can be told of stored values that it lacks.
    Each of ``weather`` replaces any stored forecast that was issued on the same day.
    """

    observations: Sequence[Observations]
    state: Mapping[str, Any]
    notes: Sequence[str] = ()
    more: bool = False
    whole: bool = False
    weather: Sequence[WeatherForecast] = ()


@dataclass(frozen=True)
class Credit:
    """The attribution that a provider's licence asks for wherever its data are shown."""

    text: str
    url: str


class Source(Frozen):
    """A subclass is a kind of source, and its fields are the settings of a ``[[basin.source]]`` table.

    Settings are stored in the database, so a secret is given by the name of an environment variable.
    """

    kind: ClassVar[str]
    # Basins that name the same shared source share one pull and one copy of its values.
    shared: ClassVar[bool] = False
    # Cheap enough to check every few seconds, instead of every `poll_seconds`.
    watched: ClassVar[bool] = False
    credit: ClassVar[Credit | None] = None

    @property
    @abstractmethod
    def label(self) -> str:
        """A short name without secrets, such as ``file canales.csv``.

        It is the origin shown with each value, and the source's identity within its basin: it stays the same when
        the configuration's folder moves or a reading setting changes.
        """

    def anchored(self, folder: Path) -> Self:
        """The same source with its relative paths tied to the configuration's folder."""
        return self

    def located(self, latitude: float | None, longitude: float | None) -> Self:
        """The same source, at its basin's position if it needs one and has none of its own."""
        return self

    @property
    def portal(self) -> str | None:
        """The server that a pull waits on, such as ``host:port``; ``None`` if it reads only local files."""
        return None if self.watched else self.kind

    def changed(self, state: Mapping[str, Any]) -> bool:
        """Whether a pull from this state could yield anything. For a watched source it costs no more than a stat."""
        return True

    def fingerprint(self) -> str:
        """Differs once a watched source has changed, so that a failed one need not be read again before then."""
        return ""

    @abstractmethod
    def pull(self, pull: Pull) -> Iterator[Batch]:
        """Yield what may be new or revised; nothing when it is known that nothing changed."""
