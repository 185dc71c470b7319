import json

import pytest

from caudal.errors import CaudalError
from service.cli.record_options import parse_settings
from tests.rivers import monthly_table


def test_it_shows_what_was_understood_the_gaps_and_the_flags(command, tmp_path):
    table = monthly_table(10).rename(columns={"inflow_hm3": "Aportación (hm³) [red]"})
    table.iloc[20, 0], table.iloc[30:32, 0] = 90_000, None
    table.to_csv(tmp_path / "t.csv", sep=";", decimal=",", encoding="cp1252")
    shown = " ".join(command("inspect", "t.csv").stdout.split())
    for part in (
        "Aportación (hm³) [red] hm³ inflow_hm3 month 1980-10 1990-09 118",
        "cp1252 text, separated by semicolons - the decimal mark is a comma",
        "inflow_hm3 1983-04 1983-05 2",
        "inflow_hm3 1982-06 1982-06 spike",
        "issued for 1990-10",
    ):
        assert part in shown
    report = json.loads(command("inspect", "t.csv", "--json").stdout)
    assert (report["issue"], report["gaps"][0]["months"], report["flags"][0]["first"]) == ("1990-10", 2, "1982-06-01")


def test_csv_is_three_columns_by_month_and_nothing_else(command, tmp_path):
    (tmp_path / "t.csv").write_text("fecha;Q;temp\n2020-03;1.000;5\n2020-01;2.000;5\n")
    refused = command("inspect", "t.csv", "--csv", "--set", "unit=l/s")
    assert (refused.returncode, refused.stdout) == (1, "")
    assert refused.stderr == (
        'error: t.csv, line 2: "1.000" may be 1.000 or 1000; set decimal = "." or "," (with --set decimal=...)\n'
    )
    done = command("inspect", "t.csv", "--csv", "--set", "unit=l/s", "--set", "decimal=,")
    assert done.stdout == "date,inflow_hm3,precip_mm\n2020-01,5.3568,\n2020-02,,\n2020-03,2.6784,\n"


def test_a_file_of_several_sites_says_how_to_choose_one(command, tmp_path):
    (tmp_path / "t.csv").write_text("date,porma,riano\n2020-01,1,2\n")
    shown, csv = command("inspect", "t.csv"), command("inspect", "t.csv", "--csv")
    assert (shown.returncode, shown.stderr) == (csv.returncode, csv.stderr)
    assert shown.stderr.endswith("(with --set columns.porma=...)\n")
    assert command("inspect", "t.csv", "--csv", "--sites").stdout == "date,porma,riano\n2020-01,1,2\n"
    chosen = command("inspect", "t.csv", "--csv", "--set", "columns.riano=inflow_hm3")
    assert chosen.stdout.splitlines()[1] == "2020-01,2,"


@pytest.mark.parametrize(("name", "message"), [("absent.csv", "No such file"), (".", "is a folder")])
def test_a_wrong_path_is_one_line(command, name, message):
    done = command("inspect", name)
    assert (done.returncode, done.stderr.count("\n"), message in done.stderr) == (1, 1, True)


def test_a_repeated_list_or_table_adds_up():
    pairs = [
        "missing=8888",
        "missing=['x']",
        "missing=7777",
        "columns.a=ignore",
        "columns={b='date'}",
        "step=a",
        "step=b",
    ]
    assert parse_settings(pairs) == {
        "missing": ["8888", "x", "7777"],
        "columns": {"a": "ignore", "b": "date"},
        "step": "b",
    }


def test_settings_are_text_unless_written_as_toml():
    pairs = ["station=0076", 'decimal=","', "missing=[-1, 'x']", "columns.Q (l/s)=inflow", "columns.Vol. total=ignore"]
    assert parse_settings(pairs) == {
        "station": "0076",
        "decimal": ",",
        "missing": [-1, "x"],
        "columns": {"Q (l/s)": "inflow", "Vol. total": "ignore"},
    }
    with pytest.raises(CaudalError, match="write it as NAME=VALUE"):
        parse_settings(["decimal"])
