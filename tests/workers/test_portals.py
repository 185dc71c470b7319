import datetime as dt
from contextlib import closing
from types import SimpleNamespace

import pandas as pd
import pytest
from sqlalchemy import select

from db.basins import basin_of, basin_row, setting
from db.observations import load
from db.tables import AssessmentRow, JobRow
from db.weather import archive_summary
from tests.harness.basins import RiverFile
from tests.harness.inline import QUICK, configure, drain
from tests.harness.receivers import SilentPortal
from tests.harness.waiting import wait_for
from tests.ingest.portals import OpenMeteo, flow
from tests.ingest.standin import StandIn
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


@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
def test_a_position_is_enough_to_bring_a_basin_its_weather(database, tmp_path):
    today = dt.date.today()
    river = RiverFile(tmp_path / "a.csv", months_ago=0)
    # The basin's own gauge closed a year ago, and caught twice the rain of the grid.
    rain = {month: 2 * sum(map(flow, pd.date_range(month.start_time, month.end_time))) for month in river.flows.index}
    river.flows.to_frame().assign(precip_mm=pd.Series(rain)[:-12]).to_csv(river.path)
    with closing(StandIn()) as server:
        server.portal = OpenMeteo(str(today))
        meteo = f'kind = "open_meteo", base_url = "{server.url}", start = {today.year - 4}-01-01, pause_seconds = 0'
        sources = f'source = [{{ kind = "file", path = "a.csv" }}, {{ {meteo} }}]'
        configure(database, tmp_path, f'[[basin]]\nid = "a"\nlatitude = 37.2\nlongitude = -3.5\n{QUICK}\n{sources}\n')
        drain(database, tmp_path, skip=("generate", "validate"))
    assert {(request.query["latitude"], request.query["longitude"]) for request in server.requests} == {
        ("37.2", "-3.5")
    }
    with database.read() as session:
        assert archive_summary(session, "a")[0] == 1
        assert "2.00" in " ".join(session.scalars(select(AssessmentRow.notes)).one())
        record = load(session, "a").assemble(basin_of(basin_row(session, "a"))).record
        assert sum(spent for _, spent in setting(session, f"portal {server.url[7:]}")["spent in 86400 s"]) > 100
    month = river.flows.index[-6]
    assert record.monthly().loc[month, "precip_mm"] == pytest.approx(rain[month])
