"""A second process that lives as long as the worker, and is started again if it dies."""

import logging
import multiprocessing
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

log = logging.getLogger("caudal")

RESTART_SECONDS = 2
STOP_SECONDS = 5


@contextmanager
def companion(name: str, target: Callable[[], None], start_method: str) -> Iterator[Callable[..., None]]:
    """Yields the function that asks it to stop; leaving the block does so too, and waits."""
    stopping = threading.Event()
    process = _started(target, start_method)

    def keep_running() -> None:
        nonlocal process
        while True:
            process.join()
            if stopping.wait(RESTART_SECONDS):
                return
            log.warning("the %s ended with code %s and will be restarted", name, process.exitcode)
            # By now the worker has connections and signal handlers, which a fork would inherit.
            process = _started(target, "spawn")

    def stop(**_: Any) -> None:
        if not stopping.is_set():
            stopping.set()
            process.terminate()

    keeper = threading.Thread(target=keep_running, daemon=True)
    keeper.start()
    try:
        yield stop
    finally:
        stop()
        keeper.join(STOP_SECONDS)
        process.kill()


def _started(target: Callable[[], None], start_method: str) -> multiprocessing.Process:
    context: Any = multiprocessing.get_context(start_method)
    process = context.Process(target=_run, args=[target], daemon=True)
    process.start()
    return process


def _run(target: Callable[[], None]) -> None:
    threading.Thread(target=_end_with_the_parent, daemon=True).start()
    try:
        target()
    except Exception:
        log.exception("a worker's process failed")
        os._exit(1)
    # An ordinary exit would wait for the threads that it leaves behind.
    os._exit(0)


def _end_with_the_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
