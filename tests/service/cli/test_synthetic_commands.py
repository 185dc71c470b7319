import json

import numpy as np
import pandas as pd
import pytest

from caudal import generate
from caudal.synthetic import series
from tests.rivers import daily_table
from tests.systems import system_table

TABLE = system_table(2, 12)


@pytest.fixture(autouse=True)
def files(tmp_path):
    TABLE.to_csv(tmp_path / "system.csv")
    TABLE[["site1"]].set_axis(["porma"], axis=1).to_csv(tmp_path / "one.csv")
    TABLE.iloc[:40].to_csv(tmp_path / "short.csv")


@pytest.mark.parametrize("model", ["multiscale", "ar2"])
def test_the_file_written_in_pieces_holds_the_librarys_series(command, tmp_path, monkeypatch, model):
    monkeypatch.setattr(series, "VALUES_PER_PIECE", 1000)
    shown = command("generate", "system.csv", *f"--series 11 --years 3 --seed 7 --model {model} --out out.csv".split())
    assert f"Wrote out.csv: 11 {model} series, each from 1970-10 to 1973-09." in shown.stdout
    expected = generate(TABLE, series=11, years=3, seed=7, model=model).astype({"date": str})
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "out.csv"), expected, atol=1e-6, check_dtype=False)


def test_a_lone_site_keeps_its_name_and_the_series_are_as_long_as_the_record(command, tmp_path):
    command("generate", "one.csv", "--series", 2, "--year-start", 4, "--out", "out.csv")
    written = pd.read_csv(tmp_path / "out.csv")
    assert list(written.columns) == ["series", "date", "porma"]
    assert written["date"].iloc[[0, -1]].tolist() == ["1970-04", "1983-03"]


def test_conditioned_series_say_what_they_start_from(command, tmp_path):
    TABLE.assign(site1=TABLE["site1"].iloc[:-2]).to_csv(tmp_path / "system.csv")
    document = json.loads(command("generate", "system.csv", "--conditioned", "--out", "out.csv", "--json").stdout)
    written = pd.read_csv(tmp_path / "out.csv")
    assert document["start"] == written["date"][0] == "1982-10"
    assert "site1 was last observed in 1982-07" in document["notes"][1]
    assert document["sites"][1]["synthetic_annual_hm3"] == pytest.approx(12 * written["site1"].mean())


def test_validate_prints_the_errors_and_draws_them(command, tmp_path):
    shown = command("validate", "system.csv", "--series", 20, "--model", "ar2", "--model", "multiscale").stdout
    assert "Storage needed, by years" in shown and "Overall error by site" in shown and "neural" not in shown
    options = ("--series", 20, "--model", "ar2", "--plot", "one.png", "--json")
    errors = json.loads(command("validate", "one.csv", *options).stdout)["errors"]["ar2"]
    assert errors.pop("overall") == pytest.approx(np.nanmean(np.array(list(errors.values()), float)))
    assert (tmp_path / "one.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("generate short.csv --out out.csv", 'short.csv: site "site0" needs each calendar month observed in 5 years'),
        ("generate system.csv --out system.csv", "that is the record being read"),
        ("generate system.csv --out absent/out.csv", "name a file in a folder that exists"),
        ("generate system.csv --out out.csv --model kirsch", "choose one of multiscale, ar2, neural"),
        ("validate system.csv --site porma", "choose one of site0, site1"),
        ("validate system.csv --plot out.csv", "end its name in one of .png, .svg, .pdf"),
    ],
)
def test_a_mistake_is_one_line_and_writes_nothing(command, tmp_path, line, message):
    failed = command(*line.split())
    assert failed.returncode == 1 and message in failed.stderr and failed.stderr.count("\n") == 1
    assert not (tmp_path / "out.csv").exists()


@pytest.mark.parametrize("last_day", ["1990-10-12", "1991-02-12"])
def test_conditioned_series_of_a_daily_file_include_its_last_days(command, tmp_path, last_day):
    table = daily_table(12)[:last_day].copy()
    table.iloc[-12:, 0] = 200 / 0.0864 / 12
    table.to_csv(tmp_path / "river.csv")
    done = command(
        "generate", tmp_path / "river.csv", "--conditioned", "--series", 20, "--years", 1, "--out", tmp_path / "out.csv"
    )
    assert "includes the 200 hm³ measured in 12 of its days" in done.stdout
    written = pd.read_csv(tmp_path / "out.csv")
    assert (written.loc[written["date"] == last_day[:7], "inflow_hm3"] > 200).sum() == 20
    library = generate(table, series=20, years=1, conditioned=True)
    assert written["inflow_hm3"].to_numpy() == pytest.approx(library["inflow_hm3"].to_numpy(), abs=1e-5)
