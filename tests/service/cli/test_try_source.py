import datetime as dt
import json
from contextlib import closing

import pytest

from tests.ingest.portals import KEY, Aemet, Guadalquivir
from tests.ingest.standin import ERROR_PAGE, StandIn


@pytest.fixture
def server():
    with closing(StandIn()) as stand_in:
        stand_in.portal = Guadalquivir()
        yield stand_in


def aimed(server, station):
    return ["--set", f"base_url={server.url}", "--set", "pause_seconds=0", "--set", f"station={station}"]


def test_it_asks_for_recent_days_only_and_stores_nothing(command, server, tmp_path):
    done = command("try-source", "saih_guadalquivir", *aimed(server, "E41"))
    yesterday = dt.date.today() - dt.timedelta(1)
    assert f"inflow_hm3 day {yesterday - dt.timedelta(119)} {yesterday} 120" in " ".join(done.stdout.split())
    assert (done.returncode, list(tmp_path.iterdir())) == (0, [])


def test_what_came_before_a_failure_is_shown_with_it(command, server):
    server.script = [None] * 4 + [ERROR_PAGE]
    done = command("try-source", "saih_guadalquivir", *aimed(server, "A23"), "--days", 200, "--json")
    (trial,) = json.loads(done.stdout)
    assert (done.returncode, len(trial["series"][0]["by_date"])) == (1, 170)
    assert "error page" in trial["error"] and done.stderr.startswith("error: saih_guadalquivir A23: ")


def test_a_key_is_never_printed(command, server, monkeypatch):
    server.portal = Aemet(server.url)
    for key, status in ((KEY, 0), ("expired-key", 1)):
        monkeypatch.setenv("AEMET_API_KEY", key)
        done = command("try-source", "aemet", *aimed(server, "5530E"), "--json")
        assert (done.returncode, key in done.stdout + done.stderr) == (status, False)


def test_a_configured_basins_sources_are_tried_with_its_area(command, tmp_path):
    (tmp_path / "t.csv").write_text("date,runoff (mm)\n2020-01,50\n")
    (tmp_path / "caudal.toml").write_text(
        '[[basin]]\nid = "a"\narea_km2 = 100\nsource = [{kind = "file", path = "t.csv"}]'
    )
    (trial,) = json.loads(command("try-source", "--basin", "a", "--json").stdout)
    assert trial["series"][0]["by_date"] == {"2020-01-01": 5}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "give a kind of source"),
        (["ftp"], '"ftp" is not a kind of source'),
        (["file"], "file needs the setting path; add --set path="),
        (["file", "--set", "pth=t.csv"], 'file has no setting "pth"'),
    ],
)
def test_wrong_arguments_say_what_to_give(command, arguments, message):
    done = command("try-source", *arguments)
    assert (done.returncode, message in done.stderr) == (1, True)
