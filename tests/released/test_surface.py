"""A program written against any release keeps working. Never remove a line from a release's list."""

from pathlib import Path

import pytest

from tests.released.surface import surface

# Python names, models, generators, commands, settings, sources, variables, metrics, routes and tasks.
KINDS = 10
RELEASES = sorted(Path(__file__).parent.glob("*.txt"))


@pytest.fixture(scope="module")
def today():
    return set(surface())


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_nothing_that_was_released_is_gone(release, today):
    released = release.read_text(encoding="utf-8").splitlines()
    assert len({line.split()[0] for line in released}) == KINDS
    assert [line for line in released if line not in today] == []
