import json
import subprocess
import sys
from pathlib import Path

import pytest

from tests.harness.service import Service
from tests.harness.waiting import wait_for

CHECKOUT = Path(__file__).parents[2]


@pytest.mark.timeout(600)
def test_the_wheel_runs_the_demo_outside_the_checkout(tmp_path):
    """Its dependencies are those of this environment, so that nothing is downloaded."""
    pip = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
    offline = ["--no-deps", "--no-index", "--no-build-isolation"]
    subprocess.run([*pip, "wheel", *offline, "--wheel-dir", tmp_path, CHECKOUT], check=True)
    subprocess.run([*pip, "install", *offline, "--target", tmp_path / "site", *tmp_path.glob("*.whl")], check=True)
    with Service(tmp_path, PYTHONPATH=tmp_path / "site") as service:
        where = [sys.executable, "-P", "-c", "import service; print(service.__file__)"]
        assert subprocess.check_output(where, env=service.variables, text=True).startswith(str(tmp_path / "site"))
        service.start("demo").settle(540)

        assert json.loads(service.run("status", "--json").stdout)["problems"] == []
        assert service.metric("caudal_runs_total") == [9] * 5
        assert "(simulated)" in service.get("/").text
        assert service.get("/basins/flat_brook").ok
        drought = {
            alert["basin_id"] for alert in service.get("/api/v1/alerts").json() if "2024" in alert["opened_issue"]
        }
        assert "trenton" in drought

        with (tmp_path / ".caudal/demo/simulated.csv").open("a") as file:
            file.write("2025-05,0.4,2,17,15\n")
        wait_for(lambda: service.get("/api/v1/basins/simulated/forecast").json()["issue"] == "2025-06", "the new month")
