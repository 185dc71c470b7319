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
        basins = service.get("/api/v1/basins").json()
        assert len(basins) == 8 and len({basin["drought_state"] for basin in basins}) >= 3
        assert len(service.get("/api/v1/basins/simulated/runs").json()) == 9
        valley = service.get("/api/v1/systems/valley").json()
        assert "(simulated)" in valley["name"] and 0 < valley["restriction_probability"] < 1
        assert service.get("/systems/valley").ok and 'type="file"' in service.get("/try").text
        assert "(simulated)" in service.get("/").text
        assert service.get("/basins/flat_brook").ok
        drought = {
            alert["basin_id"] for alert in service.get("/api/v1/alerts").json() if "2024" in alert["opened_issue"]
        }
        assert "trenton" in drought

        def forecast(basin):
            return service.get(f"/api/v1/basins/{basin}/forecast").json()

        with (tmp_path / ".caudal/demo/simulated.csv").open("a") as file:
            file.write("2025-05,1.6,30,17,58\n")
        wait_for(lambda: service.get("/api/v1/systems/simulated").json()["storage_hm3"] == 58, "the new month")
        assert forecast("simulated")["issue"] == "2025-06"

        before = forecast("flat_brook")
        with (tmp_path / ".caudal/demo/flat_brook.csv").open("a") as file:
            file.writelines(f"2025-05-{day:02},{flow}\n" for day, flow in enumerate([22, 30, 27, 22, 19], 6))
        wait_for(lambda: forecast("flat_brook")["as_of"] == "2025-05-10", "the new days")
        after = forecast("flat_brook")
        assert (before["as_of"], before["issue"], after["issue"]) == ("2025-05-05", "2025-05", "2025-05")
        assert after["so_far_hm3"] == pytest.approx(before["so_far_hm3"] + 120 * 0.0864, abs=1e-3)
        assert after["monthly"][0]["p10_hm3"] > before["monthly"][0]["p10_hm3"]
