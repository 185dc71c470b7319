import json
import tomllib

import pytest

from service.config.file import load_config
from tests.ingest import yearbook


@pytest.fixture
def cedex(command, tmp_path):
    (tmp_path / "anuario.zip").write_bytes(yearbook.zipped())
    return lambda *arguments: command("cedex", "anuario.zip", *arguments)


def test_it_lists_reservoirs_or_gauges_with_their_months(cedex):
    assert "1001 PEÑA, LA MIÑO-SIL 176 2020-10 2020-11 2 E01" in " ".join(cedex().stdout.split())
    assert [row["id"] for row in json.loads(cedex("--gauges", "--json").stdout)] == ["1050"]
    assert [row["id"] for row in json.loads(cedex("--district", "guadalquivir", "--json").stdout)] == [
        "5001",
        "5002",
        "5003",
    ]


def test_positions_come_from_packed_degrees_or_else_from_utm(cedex):
    rows = {row["id"]: (row["latitude"], row["longitude"]) for row in json.loads(cedex("--json").stdout)}
    # 40° north on the zone's central meridian is 4,427,757 m.
    assert (rows["1001"], rows["1002"], rows["1003"]) == ((37.1667, -3.4928), (40, -3), (None, None))


def test_it_writes_a_configuration_that_loads_and_replaces_none_unasked(cedex, tmp_path):
    arguments = [
        "--reservoir",
        "1001",
        "--reservoir",
        "5003",
        "--reservoir",
        "Quéntar",
        "--gauge",
        "1050",
        "--out",
        "c.toml",
    ]
    assert "Wrote 4 basins to c.toml" in cedex(*arguments).stdout
    basins = load_config(tmp_path / "c.toml").basins
    assert [one.id for one in basins] == ["la-pena-1001", "la-pena-5003", "quentar", "salida-embalse-de-la-pena"]
    first, (source,) = basins[0].basin, basins[0].sources
    assert (first.name, first.system, first.area_km2) == ("La Peña", "mino-sil", 176)
    assert (source.location, source.reservoir) == (str(tmp_path / "anuario.zip"), "1001")
    assert "c.toml exists" in cedex(*arguments).stderr
    assert cedex(*arguments, "--force").returncode == 0


def test_all_takes_the_reservoirs_that_have_inflow(cedex):
    basins = tomllib.loads(cedex("--all").stdout)["basin"]
    assert [basin["source"][0]["reservoir"] for basin in basins] == ["5001", "5002", "1001", "1002"]


def test_a_wrong_name_writes_nothing(cedex, tmp_path):
    done = cedex("--reservoir", "Canles", "--out", "c.toml")
    assert (done.returncode, "did you mean CANALES?" in done.stderr, (tmp_path / "c.toml").exists()) == (1, True, False)
