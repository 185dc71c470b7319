"""The shipped configuration for Canales and Quéntar, with each source aimed at a stand-in."""

import datetime as dt
from contextlib import closing
from pathlib import Path

import pytest

from db import jobs, schema
from db.database import Database
from db.observations import load
from service.config.file import load_config
from tests.harness.inline import configure, drain
from tests.ingest import yearbook
from tests.ingest.portals import Guadalquivir, files
from tests.ingest.standin import ERROR_PAGE

EXAMPLE = Path(__file__).resolve().parents[2] / "examples/genil.toml"
ONLY_PULLS = tuple(kind for kind in jobs.KINDS if kind != "pull")


def test_the_yearbook_gives_the_past_and_the_saih_the_present(server, other_server, tmp_path):
    start = (dt.date.today() - dt.timedelta(100)).replace(day=1)
    overlap = yearbook.TABLES["GUADALQUIVIR/mensual_e.csv"] + f"5001;{start:%Y%m};30;1;77\n"
    server.portal = files({"/a.zip": yearbook.zipped(yearbook.TABLES | {"GUADALQUIVIR/mensual_e.csv": overlap})})
    other_server.portal = Guadalquivir()
    text = EXAMPLE.read_text(encoding="utf-8").replace(
        'kind = "cedex"', f'kind = "cedex"\nlocation = "{server.url}/a.zip"'
    )
    text = text.replace(
        'kind = "saih_guadalquivir"', f'kind = "saih_guadalquivir"\nbase_url = "{other_server.url}"\nstart = {start}'
    )
    with closing(Database(f"sqlite:///{tmp_path / 'caudal.db'}")) as database:
        schema.migrate(database)
        configure(database, tmp_path, text)
        basins = load_config(tmp_path / "caudal.toml").basins
        assert all("127.0.0.1" in repr(source) for one in basins for source in one.sources)

        def assembled(at):
            with database.read() as session:
                return load(session, basins[at].id).assemble(basins[at].basin)

        drain(database, tmp_path, ONLY_PULLS)
        canales, at = assembled(0), 12 * (start.year - 2020) + start.month - 10
        origins = canales.origins["inflow_hm3"][[0, at, at + 1]].tolist()
        assert origins == ["cedex reservoir Canales", "cedex reservoir Canales", "saih_guadalquivir E41"]
        assert (canales.record.flow_hm3[at], len(server.requests)) == (pytest.approx(77), 1)
        assert assembled(1).origins["release_hm3"][at] == "saih_guadalquivir E42"

        other_server.portal, asked = lambda request: ERROR_PAGE, len(other_server.requests)
        with database.write() as session:
            jobs.request(session, "pull", ["1", "2", "3", "4"])
        drain(database, tmp_path, ONLY_PULLS)
        assert len(other_server.requests) > asked and assembled(0).record.digest == canales.record.digest
