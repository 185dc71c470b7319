"""Slow down guesses at a token."""

import ipaddress
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

FREE_TRIES = 3
FIRST_PAUSE_SECONDS, LONGEST_PAUSE_SECONDS = 0.25, 2.0
LONGEST_WAIT_SECONDS = 10
FORGOTTEN_AFTER_SECONDS = 900
MOST_CLIENTS = 10_000


@dataclass
class Throttle:
    """Each wrong token puts off the answer to its client's next token, right or wrong, so that guessing in parallel is
    no quicker. Nobody is locked out, since many people may share a proxy's address."""

    clock: Callable[[], float] = time.monotonic
    free_tries: float = FREE_TRIES
    # By client, the longest quiet first: its wrong tokens, and the time of its next turn.
    _clients: dict[str, tuple[int, float]] = field(default_factory=dict)

    def wait_seconds(self, address: str, *, wrong: bool) -> float | None:
        """How long to hold back the answer; ``None`` if too many are waiting, and it must not be given at all."""
        client, now = _client(address), self.clock()
        count, turn = self._clients.get(client, (0, now))
        wait = max(turn - now, 0)
        if wait > LONGEST_WAIT_SECONDS:
            return None
        if wrong:
            count = 1 if now - turn > FORGOTTEN_AFTER_SECONDS else count + 1
            over = min(count - self.free_tries, 10)
            pause = min(FIRST_PAUSE_SECONDS * 2**over, LONGEST_PAUSE_SECONDS) if over >= 0 else 0
            self._clients.pop(client, None)
            self._clients[client] = count, now + wait + pause
            if len(self._clients) > MOST_CLIENTS:
                del self._clients[next(iter(self._clients))]
        return wait


def _client(address: str) -> str:
    """One IPv6 subscriber has a whole network of addresses."""
    with suppress(ValueError):
        if not (parsed := ipaddress.IPv6Address(address)).ipv4_mapped:
            return str(ipaddress.IPv6Network((int(parsed), 64), strict=False))
    return address
