from contextlib import closing
from types import SimpleNamespace

from sqlalchemy import select

from db.tables import JobRow
from tests.harness.inline import configure
from tests.harness.receivers import SilentPortal
from tests.harness.waiting import wait_for
from workers.app.portals import PortalPulls
from workers.app.worker import WORK


def test_a_pull_that_overruns_fails_and_frees_its_turn_while_a_local_one_is_sent_on(database, tmp_path):
    def pulls():
        with database.read() as session:
            return session.execute(select(JobRow.id, JobRow.error).filter_by(kind="pull").order_by(JobRow.id)).all()

    sent = []
    with closing(SilentPortal()) as portal:
        sources = [f'{{ kind = "http", url = "{portal.url}/{number}.csv" }}' for number in range(5)]
        sources.append('{ kind = "cedex", location = "tables", gauge = "1" }')
        configure(database, tmp_path, f'[[basin]]\nid = "a"\nsource = [{", ".join(sources)}]\n')
        lane = PortalPulls(database, SimpleNamespace(send=sent.extend), WORK["pull"], tmp_path, 0.3)
        lane.start(*(job for job, _ in pulls()))
        wait_for(lambda: sum("CAUDAL_TASK_SECONDS" in (error or "") for _, error in pulls()) == 5, "five to overrun")
        lane.stop()
        assert sent == [(job, "read") for job, error in pulls() if not error]
        assert len(sent) == 1
