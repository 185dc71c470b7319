"""Keep child processes running, and stop them all together."""

import ctypes
import logging
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Self

log = logging.getLogger("caudal")

STOP_SECONDS = 8
# A child that lived less than this failed to start, and is restarted ever more slowly.
SETTLED_SECONDS = 10
LONGEST_PAUSE_SECONDS = 8
HOPELESS_STARTS = 5
_PR_SET_PDEATHSIG = 1


@dataclass
class Child:
    name: str
    command: Sequence[str]
    # Called before a restart, when the last start did not last either.
    repair: Callable[[], None] | None = None
    process: subprocess.Popen[bytes] | None = None
    started: float = 0
    restart_at: float = 0
    false_starts: int = 0


class Supervisor:
    """Within its ``with`` block, Ctrl-C and SIGTERM only set ``stopping``. Leaving the block stops every child."""

    def __init__(self) -> None:
        self.stopping = False
        self.variables: dict[str, str] = {}
        self._children: list[Child] = []

    def __enter__(self) -> Self:
        stops = [signal.SIGINT, signal.SIGTERM]
        # Under nohup, a hang-up is meant to be ignored.
        stops += [signal.SIGHUP] if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN else []
        self._handlers = {number: signal.signal(number, self._on_signal) for number in stops}
        return self

    def __exit__(self, *_: object) -> None:
        # The broker started first and stops last, so that the others can say goodbye to it.
        _stop([child for child in self._children if child.name != "broker"])
        _stop([child for child in self._children if child.name == "broker"])
        for number, handler in self._handlers.items():
            signal.signal(number, handler)

    @property
    def hopeless(self) -> str | None:
        """The name of a child that has failed to start many times in a row."""
        return next((child.name for child in self._children if child.false_starts >= HOPELESS_STARTS), None)

    def start(self, child: Child) -> None:
        self._children.append(child)
        _spawn(child, self.variables)

    def start_role(self, role: str) -> None:
        # -P keeps a db.py in the working folder from shadowing our package.
        self.start(Child(role, [sys.executable, "-P", "-m", "service", role]))

    def tend(self) -> None:
        """Restart whatever has died."""
        for child in self._children:
            if child.process and (code := child.process.poll()) is not None:
                _kill_group(child.process)
                child.process = None
                child.false_starts = child.false_starts + 1 if time.monotonic() - child.started < SETTLED_SECONDS else 0
                child.restart_at = time.monotonic() + min(2 ** min(child.false_starts, 10) - 1, LONGEST_PAUSE_SECONDS)
                log.warning("the %s ended with code %s and will be restarted", child.name, code)
                if child.repair and child.false_starts > 1:
                    child.repair()
            if child.process is None and time.monotonic() >= child.restart_at:
                _spawn(child, self.variables)

    def _on_signal(self, *_: object) -> None:
        self.stopping = True


def _spawn(child: Child, variables: Mapping[str, str]) -> None:
    prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None
    child.started = time.monotonic()
    child.process = subprocess.Popen(
        child.command,
        env={**os.environ, **variables},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        # In a group of its own, a child does not get the terminal's Ctrl-C, and its own children can be found.
        process_group=0,
        # Even `kill -9` of the supervisor leaves nothing running.
        preexec_fn=(lambda: prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)) if prctl else None,
    )


def _stop(children: Sequence[Child]) -> None:
    """Work that is cut short stores nothing, and is done again after the next start."""
    processes = [child.process for child in children if child.process]
    for process in processes:
        process.terminate()
    deadline = time.monotonic() + STOP_SECONDS
    for process in processes:
        with suppress(subprocess.TimeoutExpired):
            process.wait(max(deadline - time.monotonic(), 0))
        _kill_group(process)
        process.wait()


def _kill_group(process: subprocess.Popen[bytes]) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(process.pid, signal.SIGKILL)
