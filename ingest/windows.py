"""Portals that are asked for a range of days at a time."""

import datetime as dt
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Protocol

import numpy as np
from pydantic import Field

from caudal.core.units import Step
from caudal.errors import CaudalError
from caudal.observations import Observations
from caudal.text import Message
from ingest.source import Batch, Pull, SourceError
from ingest.web import BaseUrl, Client, WebSource, host_of

DAY = dt.timedelta(1)
# An empty reply may be a passing fault, so its window is asked for in this many later pulls.
SECOND_CHANCES = 2
# For a portal whose history is too dear to ask for unbidden.
RECENT = dt.timedelta(60)

Start = Annotated[dt.date, Field(description="The first day wanted")]
Lookback = Annotated[int, Field(ge=0, le=36500, description="The days asked for again in each pull, for revisions")]
Pause = Annotated[float, Field(ge=0, le=60, description="The least time since any source's last request to the portal")]


@dataclass(frozen=True, eq=False)
class Window:
    """What a portal gave for a range of days.

    ``doubtful`` marks a reply that was empty without saying why. With ``wait_seconds``, the quota is used up.
    """

    observations: Sequence[Observations]
    notes: Sequence[str] = ()
    doubtful: bool = False
    wait_seconds: float | None = None


class WindowReader(Protocol):
    def __call__(self, first: dt.date, last: dt.date, /) -> Window: ...


class WindowedSource(WebSource):
    """The first pull walks from ``start`` to yesterday. Later ones go back ``lookback_days``, for revisions."""

    # A portal may be late, so the look-back counts from the last value; but not from further back than this, since
    # a station may be dead.
    most_days_late: ClassVar[int] = 365
    # How far back `caudal try-source` asks.
    trial_days: ClassVar[int] = 120

    base_url: BaseUrl
    start: dt.date | None
    lookback_days: Lookback
    pause_seconds: Pause = 1

    @property
    def portal(self) -> str:
        return host_of(self.base_url)

    @property
    @abstractmethod
    def window_days(self) -> int: ...

    @abstractmethod
    def reader(self, client: Client) -> WindowReader:
        """Get ready to ask for windows, each from its first day to its last, both included."""

    def url(self, path: str) -> str:
        return f"{self.base_url.rstrip('/')}/{path}"

    def pull(self, pull: Pull) -> Iterator[Batch]:
        state: dict[str, Any] = {"latest": None, "through": None, "resume": None, "empty": {}, **pull.state}
        yesterday = pull.today - DAY
        begin = self._begin(state, pull.today)
        again = [dt.date.fromisoformat(first) for first in state["empty"] if not state["resume"]]
        firsts = [begin + DAY * days for days in range(0, (yesterday - begin).days + 1, self.window_days)]
        if not firsts:
            return
        with self.client(self.pause_seconds, pull=pull) as client:
            read = self.reader(client)
            for first in (*firsts, *(first for first in again if first < begin)):
                last = min(first + DAY * (self.window_days - 1), yesterday)
                try:
                    window = read(first, last)
                except SourceError:
                    raise
                except CaudalError as error:
                    raise SourceError(str(error)) from None
                if window.wait_seconds:
                    client.pause_portal(window.wait_seconds)
                series = [kept for one in window.observations if len(kept := _within(one, first, last, pull.today))]
                state = _advanced(
                    state, series, first, last, window.doubtful, finished=last == yesterday, again=first < begin
                )
                yield Batch(series, state, window.notes, more=bool(state["resume"]))
                if window.wait_seconds and last < yesterday:
                    message = Message(
                        "window.quota",
                        "the portal's quota is used up at {day}; the pull will go on from there",
                        day=last,
                    )
                    raise SourceError(message, retry_after_seconds=window.wait_seconds)

    def _begin(self, state: Mapping[str, Any], today: dt.date) -> dt.date:
        if state["resume"]:
            return dt.date.fromisoformat(state["resume"])
        if not state["through"]:
            return self.start or today - RECENT
        through = dt.date.fromisoformat(state["through"])
        latest = max(dt.date.fromisoformat(state["latest"] or state["through"]), through - DAY * self.most_days_late)
        return max(self.start or dt.date.min, latest - DAY * self.lookback_days)


def _advanced(
    state: Mapping[str, Any],
    series: Sequence[Observations],
    first: dt.date,
    last: dt.date,
    doubtful: bool,
    *,
    finished: bool,
    again: bool,
) -> dict[str, Any]:
    empty = dict(state["empty"])
    asked = empty.pop(str(first), 0)
    # Windows asked for again in the look-back need no second chance of their own.
    if (
        doubtful
        and asked < SECOND_CHANCES
        and (again or asked or not state["through"] or str(first) > state["through"])
    ):
        empty[str(first)] = asked + 1
    latest = max([state["latest"] or "", *(str(one.dates.max()) for one in series)]) or None
    if again:
        return {**state, "empty": empty, "latest": latest}
    through = max(str(last), state["through"] or "")
    return {"latest": latest, "through": through, "resume": None if finished else str(last + DAY), "empty": empty}


def _within(series: Observations, first: dt.date, last: dt.date, today: dt.date) -> Observations:
    """Only what was asked for, and only days and months that have ended."""
    unit = "datetime64[M]" if series.step == "month" else "datetime64[D]"
    steps, (low, high, now) = series.dates.astype(unit), np.array([first, last, today], "datetime64[D]").astype(unit)
    kept = (steps >= low) & (steps <= high) & (steps < now) & np.isfinite(series.values)
    return series.only(kept)


def dated(variable: str, step: Step, pairs: Iterable[tuple[Any, float]], origin: str) -> Observations:
    """Observations from dates and values in any order. Missing values are left out; a date may repeat if it agrees."""
    values: dict[Any, float] = {}
    for date, value in pairs:
        if np.isfinite(value) and values.setdefault(date, value) != value:
            raise SourceError(
                Message(
                    "window.two_values",
                    "{origin} gives two values of {variable} for {date}, {one:exact} and {other:exact}",
                    origin=origin,
                    variable=variable,
                    date=date,
                    one=values[date],
                    other=value,
                )
            )
    dates = np.array(list(values), "datetime64[D]")
    order = np.argsort(dates)
    return Observations(variable, step, dates[order], np.array(list(values.values()), float)[order])
