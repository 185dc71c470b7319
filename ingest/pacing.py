"""What all the sources of one portal share, in every worker: its pace, its quota and its pauses."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from typing import Any, Protocol

State = dict[str, Any]

# A quota's period is counted in this many parts, each of which is forgotten whole.
PARTS = 10
# A long history leaves the rest of a quota to the day's small requests.
HEAVY_CALLS, HEAVY_SHARE = 50, 0.8
LARGEST_SKEW_SECONDS = 60


class Ledger(Protocol):
    """Keeps each portal's state, as JSON."""

    def read(self, portal: str) -> State: ...

    def edit(self, portal: str) -> AbstractContextManager[State]:
        """For one writer at a time. What is changed in the state is kept."""


class LocalLedger:
    """For one process alone, as in ``caudal try-source``."""

    def __init__(self) -> None:
        self._states: dict[str, State] = {}
        self._lock = threading.Lock()

    def read(self, portal: str) -> State:
        return self._states.get(portal, {})

    @contextmanager
    def edit(self, portal: str) -> Iterator[State]:
        with self._lock:
            yield self._states.setdefault(portal, {})


@dataclass(frozen=True)
class Quota:
    """At most ``calls`` in any span of ``seconds``."""

    calls: float
    seconds: int

    def wait(self, state: State, now: float, calls: float) -> float:
        """The seconds until that many more calls fit."""
        room = self.calls * (HEAVY_SHARE if calls > HEAVY_CALLS else 1) - calls
        for expiry, spent in reversed(self._parts(state, now)):
            if (room := room - spent) < -1e-6:
                return expiry - now
        return 0

    def spend(self, state: State, now: float, calls: float) -> None:
        width, parts = self.seconds / PARTS, dict(self._parts(state, now))
        expiry = (now // width + 1) * width + self.seconds
        state[f"spent in {self.seconds} s"] = sorted((parts | {expiry: parts.get(expiry, 0) + calls}).items())

    def _parts(self, state: State, now: float) -> list[tuple[float, float]]:
        return [(expiry, spent) for expiry, spent in state.get(f"spent in {self.seconds} s", ()) if expiry > now]


@dataclass(frozen=True)
class Pace:
    """Requests to ``portal`` start ``pause_seconds`` apart, within its quotas. Times are seconds since 1970."""

    portal: str
    ledger: Ledger = field(default_factory=LocalLedger)
    pause_seconds: float = 0
    quotas: Sequence[Quota] = ()

    def take_turn(self, now: float, calls: float = 1) -> float:
        """Count a request and return 0, or return the seconds to wait before asking again."""
        if (wait := self._wait(self.ledger.read(self.portal), now, calls)) or not (self.pause_seconds or self.quotas):
            return wait
        with self.ledger.edit(self.portal) as state:
            if not (wait := self._wait(state, now, calls)):
                state["asked_at"] = now
                for quota in self.quotas:
                    quota.spend(state, now, calls)
        return wait

    def pause(self, until: float) -> None:
        """No source asks the portal before then."""
        with self.ledger.edit(self.portal) as state:
            state["paused_until"] = max(state.get("paused_until", 0), until)

    def _wait(self, state: State, now: float, calls: float) -> float:
        since = now - state.get("asked_at", 0)
        # A request that seems to lie far ahead was made before the clock was set back.
        paced = self.pause_seconds - since if self.pause_seconds and since > -LARGEST_SKEW_SECONDS else 0
        waits = [paced, state.get("paused_until", 0) - now, *(quota.wait(state, now, calls) for quota in self.quotas)]
        return max(waits) if max(waits) > 1e-3 else 0
