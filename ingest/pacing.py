"""What all the sources of one portal share, in every worker: its pace, its quota and its pauses."""

import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

# Opens a portal's state, by its name, for one writer at a time. What is changed in it is kept.
Ledger = Callable[[str], AbstractContextManager[dict[str, Any]]]


class LocalLedger:
    """For one process alone, as in ``caudal try-source``."""

    def __init__(self) -> None:
        self._states: dict[str, dict[str, Any]] = {}
        self._lock = threading.Lock()

    @contextmanager
    def __call__(self, portal: str) -> Iterator[dict[str, Any]]:
        with self._lock:
            yield self._states.setdefault(portal, {})
