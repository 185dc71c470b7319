from sqlalchemy import select

from db.tables import RunRow, ScenarioRow
from tests.harness.inline import QUICK
from tests.harness.service import Service
from tests.shared_data import SHARED, needs_shared


@needs_shared
def test_the_duero_tables_go_from_one_command_to_forecasts(tmp_path):
    with Service(tmp_path) as service:
        tables = SHARED / "formats/samples/cedex/duero"
        written = service.run("cedex", tables, "--reservoir", "Porma", "--reservoir", "riaño", "--out", "caudal.toml")
        assert written.returncode == 0, written.stderr
        # The blend goes through the queue in test_service.py.
        config = tmp_path / "caudal.toml"
        config.write_text(config.read_text("utf-8").replace("[[basin]]", f"[[basin]]\n{QUICK}"), "utf-8")
        done = service.run("run")
        assert done.returncode == 0, done.stdout + done.stderr
        runs = service.rows(select(RunRow.basin_id, RunRow.issue).order_by(RunRow.basin_id))
        assert runs == [("porma-juan-benet", "2021-10"), ("riano", "2021-10")]
        assert service.rows(select(ScenarioRow.start))[-1] == ("2021-10",)
