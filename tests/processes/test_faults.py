"""Each fault against one running service on each database. benchmarks/faults.py times a hundred of them."""

import pytest

from tests.harness import faults
from tests.harness.drill import running_drill
from tests.harness.postgres import binaries
from tests.harness.waiting import lacking


@pytest.fixture(scope="class")
def drill(request, tmp_path_factory):
    if request.cls.backend == "postgresql" and not binaries():
        lacking("PostgreSQL")
    with running_drill(tmp_path_factory.mktemp("drill"), request.cls.backend, hurry=True) as running:
        yield running
        assert "a-long-shared-secret" not in running.service.log()


def survive(drill, fault):
    if fault is faults.fill_the_disk and not drill.small_disk:
        pytest.skip("filling a disk needs the right to mount a small one")
    fault(drill, "a", 0.5)
    drill.recover()


def named(fault):
    return fault.__name__


class TestOnSqlite:
    backend = "sqlite"

    @pytest.mark.parametrize("fault", [f for f in faults.FAULTS if f is not faults.restart_postgresql], ids=named)
    def test_nothing_is_lost_or_done_twice(self, drill, fault):
        survive(drill, fault)


class TestOnPostgresql:
    backend = "postgresql"

    @pytest.mark.parametrize("fault", [f for f in faults.FAULTS if f is not faults.kill_the_portals_process], ids=named)
    def test_nothing_is_lost_or_done_twice(self, drill, fault):
        survive(drill, fault)
