import os
import socket
import time

import pytest


def wait_for(condition, what, seconds=120, every=0.1):
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"after {seconds} s, still waiting for {what() if callable(what) else what}")
        time.sleep(every)
    return value


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def lacking(program):
    """Skip a test that needs a program which is not installed, except in CI."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{program} is not installed")
