"""Each fault feeds the drill, does its harm, and returns when the harm has ended.

``basin`` is the one caught in mid-task, and ``seconds`` how long an outage lasts at least.
"""

import os
import signal
import time
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit

import psutil
import redis
from sqlalchemy import select

from db import held, jobs
from db.tables import JobRow, SourceRow
from tests.harness.drill import SYSTEMS
from tests.harness.waiting import wait_for
from workers.app.broker import Broker, make_app
from workers.app.environment import Environment
from workers.app.portals import PULLS_PER_PORTAL
from workers.tasks.reconciling import reconcile


def kill_a_worker_process(drill, basin, seconds):
    with drill.in_mid_task(basin) as pid:
        os.kill(pid, signal.SIGKILL)


def kill_the_whole_worker(drill, basin, seconds):
    with drill.in_mid_task(basin):
        _kill_and_see_its_children_end(drill.service.child("worker"))


def kill_the_broker(drill, basin, seconds):
    with drill.in_mid_task(basin):
        drill.service.child("broker").kill()


def kill_the_service(drill, basin, seconds):
    with drill.in_mid_task(basin):
        _kill_and_see_its_children_end(psutil.Process(drill.service.process.pid))
    time.sleep(seconds)
    drill.service.process = drill.service.spawn("serve")


def wipe_the_broker(drill, basin, seconds):
    consumer = drill.service.child("worker")
    consumer.suspend()
    try:
        drill.feed()
        with _broker(drill) as broker:
            reconcile(drill.service.database, broker)
            assert sum(broker.depths().values()) > 0
            with redis.Redis(unix_socket_path=broker.app.conf.broker_url.removeprefix("redis+socket://")) as client:
                client.flushall()
    finally:
        consumer.resume()


def restart_postgresql(drill, basin, seconds):
    with drill.in_mid_task(basin):
        drill.postgres.stop()
    time.sleep(seconds)
    drill.postgres.start()


def run_two_beats(drill, basin, seconds):
    second = drill.service.spawn("beat")
    wait_for(lambda: psutil.Process(second.pid).net_connections("unix"), "the second beat to reach the broker")
    drill.feed()
    drill.recover()
    second.terminate()
    assert second.wait(30) == 0


def deliver_messages_twice(drill, basin, seconds):
    with _broker(drill) as broker:
        everything = drill.service.rows(select(JobRow.id, JobRow.kind))
        with drill.in_mid_task(basin):
            broker.send(everything * 2)
            time.sleep(seconds)
        broker.send(everything * 2)


def send_data_during_a_run(drill, basin, seconds):
    pulled = select(JobRow.id).filter_by(kind="forecast", subject=basin).where(JobRow.wanted > JobRow.taken)
    with drill.in_mid_task(basin):
        drill.feed([basin])
        wait_for(lambda: drill.service.rows(pulled), "the later month to be stored")


def crash_on_one_basin(drill, basin, seconds):
    with drill.tripwire(basin, "crash"):
        _see_only_that_basin_fail(drill, basin, "crashed")
        time.sleep(seconds)


def hang_on_one_basin(drill, basin, seconds):
    with drill.tripwire(basin, "hold"):
        _see_only_that_basin_fail(drill, basin, "CAUDAL_TASK_SECONDS")
        time.sleep(seconds)


def take_the_target_down(drill, basin, seconds):
    drill.webhook.status = 503
    drill.feed()
    wait_for(lambda: any(problem.task == "notify" for problem in drill.problems()), "the target to show as failing")
    time.sleep(seconds)
    drill.webhook.status = 200


def hang_the_portal(drill, basin, seconds):
    with _hung_portal(drill):
        drill.feed()
        wait_for(lambda: not any(map(drill.unkept_for, SYSTEMS)), "every basin to be forecast and its alert sent", 60)
        assert drill.service.ready()
        time.sleep(seconds)


def kill_the_portals_process(drill, basin, seconds):
    with _hung_portal(drill):
        port = urlsplit(drill.portal.url).port
        for process in drill.service.child("worker").children():
            if any(link.raddr and link.raddr.port == port for link in process.net_connections("tcp")):
                process.kill()
                break
        else:
            raise AssertionError("no process of the worker waits on the portal")
        drill.feed()


def deliver_a_wrong_file(drill, basin, seconds):
    """Another river's record under this basin's name is held, even through a lost worker, until it is dropped."""

    def waiting():
        with drill.service.database.read() as session:
            return held.waiting(session)

    river, others = drill.rivers[basin], sorted(SYSTEMS.keys() - {basin})
    (river.flows * 3).to_csv(wrong := river.path.with_suffix(".part"))
    wrong.replace(river.path)
    [hold] = wait_for(waiting, "the file to be held")
    with drill.in_mid_task(others[0], others) as pid:
        os.kill(pid, signal.SIGKILL)
    time.sleep(seconds)
    assert (drill.unkept_for(basin), [row.id for row in waiting()]) == ([], [hold.id])
    with drill.service.database.write() as session:
        held.drop(session, hold.id)
    drill.feed([basin])


def fill_the_disk(drill, basin, seconds):
    filler, logged = drill.small_disk / "filler", len(drill.service.log())
    with drill.in_mid_task(basin), filler.open("wb", buffering=0) as file, suppress(OSError):
        while True:
            file.write(bytes(2**20))

    def a_write_failed():
        # PostgreSQL may have room left in its files, so months keep coming until it has none.
        if drill.postgres and not drill.unkept():
            drill.feed()
        return "the database failed" in drill.service.log()[logged:]

    wait_for(a_write_failed, "a write to fail", every=0.3)
    time.sleep(seconds)
    filler.unlink()
    if drill.postgres:
        drill.postgres.ensure_running()


FAULTS = (
    kill_a_worker_process,
    kill_the_whole_worker,
    kill_the_broker,
    kill_the_service,
    wipe_the_broker,
    restart_postgresql,
    run_two_beats,
    deliver_messages_twice,
    send_data_during_a_run,
    crash_on_one_basin,
    hang_on_one_basin,
    take_the_target_down,
    hang_the_portal,
    kill_the_portals_process,
    deliver_a_wrong_file,
    fill_the_disk,
)


def _kill_and_see_its_children_end(process):
    children = process.children(recursive=True)
    process.kill()

    def alive(child):
        with suppress(psutil.NoSuchProcess):
            return child.status() != psutil.STATUS_ZOMBIE

    wait_for(lambda: not any(map(alive, children)), "its children to end with it")


def _see_only_that_basin_fail(drill, basin, clue):
    drill.feed()
    others = SYSTEMS.keys() - {basin}
    wait_for(lambda: not any(map(drill.unkept_for, others)), "the healthy basins to be forecast")
    wait_for(lambda: [p for p in drill.problems() if p.basins == (basin,) and clue in p.reason], "the failure to show")
    assert drill.service.metric("caudal_basin_up", basin=basin) == [0]


@contextmanager
def _hung_portal(drill):
    """Every basin's sources are pulled, and more of them wait than the service has processes."""
    asked = len(drill.portal.requests)
    drill.portal_answers.clear()
    try:
        with drill.service.database.write() as session:
            jobs.request(session, "pull", map(str, session.scalars(select(SourceRow.id).filter_by(kind="http")).all()))
        wait_for(lambda: len(drill.portal.requests) >= asked + PULLS_PER_PORTAL, "the pulls to hang")
        yield
    finally:
        drill.portal_answers.set()


@contextmanager
def _broker(drill):
    with make_app(Environment(home=drill.service.variables["CAUDAL_HOME"])) as app:
        yield Broker(app)
