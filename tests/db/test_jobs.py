import datetime as dt
from concurrent.futures import ThreadPoolExecutor

import pytest
from sqlalchemy import update

from db import jobs
from db.database import now
from db.tables import JobRow

NO_WAIT, AN_HOUR = dt.timedelta(0), dt.timedelta(hours=1)


@pytest.fixture
def do(database):
    def in_a_transaction(step, *arguments, **options):
        with database.write() as session:
            return step(session, *arguments, **options)

    return in_a_transaction


def let_leases_run_out(session):
    session.execute(update(JobRow).values(lease_until=now() - dt.timedelta(seconds=1)))


def test_only_one_of_many_workers_gets_a_job(do):
    (job,) = do(jobs.request, "forecast", ["a"])
    with ThreadPoolExecutor(4) as pool:
        (claim,) = filter(None, pool.map(lambda _: do(jobs.claim, job), range(8)))
    assert not do(jobs.succeed, claim)
    assert do(jobs.claim, job) is None


def test_a_request_during_an_attempt_is_answered_by_another(do):
    (job,) = do(jobs.request, "forecast", ["a"])
    claim = do(jobs.claim, job)
    assert do(jobs.request, "forecast", ["a"]) == [job]
    assert do(jobs.succeed, claim)
    assert do(jobs.claim, job)


def test_a_worker_that_was_taken_over_can_store_nothing(do):
    (job,) = do(jobs.request, "forecast", ["a"])
    slow = do(jobs.claim, job)
    assert do(jobs.expired) == []
    do(let_leases_run_out)
    do(jobs.give_up_on, *do(jobs.expired), "lost", NO_WAIT)
    second = do(jobs.claim, job)
    assert second.failures == 1
    with pytest.raises(jobs.ClaimLost):
        do(jobs.succeed, slow)


def test_a_worker_that_was_only_slow_may_finish_until_it_is_taken_over(do):
    (job,) = do(jobs.request, "forecast", ["a"])
    slow = do(jobs.claim, job)
    do(let_leases_run_out)
    do(jobs.give_up_on, *do(jobs.expired), "lost", NO_WAIT)
    do(jobs.succeed, slow)
    assert do(jobs.claim, job) is None


@pytest.mark.parametrize(("hold", "retried"), [(False, True), (True, False)])
def test_a_new_request_cuts_a_wait_short_unless_the_portal_asked_for_it(do, hold, retried):
    (job,) = do(jobs.request, "pull", ["1"])
    do(jobs.fail, do(jobs.claim, job), "down\0\n\udc80", AN_HOUR, hold=hold)
    assert do(jobs.claim, job) is None
    do(jobs.request, "pull", ["1"])
    assert bool(do(jobs.claim, job)) == retried


def test_a_job_that_has_a_message_on_its_way_needs_no_other(do):
    (job,) = do(jobs.request, "generate", ["s"], sending=True)
    assert do(jobs.request, "generate", ["s"], sending=True) == []
    do(jobs.succeed, do(jobs.claim, job))
    assert do(jobs.request, "generate", ["s"], sending=True) == [job]


def test_a_message_is_sent_once_and_again_when_it_may_be_lost(do):
    (job,) = do(jobs.request, "forecast", ["a"])
    assert [do(jobs.take_unsent, wait) for wait in (AN_HOUR, AN_HOUR, NO_WAIT)] == [
        [(job, "forecast")],
        [],
        [(job, "forecast")],
    ]
