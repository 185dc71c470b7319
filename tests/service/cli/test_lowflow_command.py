import json

import pandas as pd
import pytest

from tests.rivers import daily_table, monthly_table

TABLE = daily_table(14)[["inflow_m3s"]]
TEXT = TABLE.to_csv()
Q0 = TABLE.loc["1994-04-01":"1994-04-14", "inflow_m3s"].min()


@pytest.fixture
def lowflow(command, tmp_path):
    (tmp_path / "river.csv").write_text(TEXT)
    return lambda *options: command("lowflow", "river.csv", *options)


def test_it_prints_the_daily_curve_and_a_sentence_for_each_threshold(command, tmp_path):
    TABLE[:"1994-04-14"].to_csv(tmp_path / "april.csv")
    shown = command(
        "lowflow",
        "april.csv",
        *(f"--threshold-m3s={level:.3f}" for level in (Q0 * 2, Q0 * 0.7, 0.001)),
        "--area-km2",
        200,
    ).stdout
    assert sum(line.startswith("1994-") for line in shown.splitlines()) == 184
    for part in (
        *("regression", "optimisation", "a, per mm", "MEF, validation", "base flow, not total flow"),
        *(
            "was already below",
            "should fall below",
            "above 0.001 m³/s: the chance that it falls below is under 1 in 14",
        ),
    ):
        assert part in shown


def test_a_season_under_way_is_restarted_from_the_latest_flow(lowflow):
    shown = " ".join(lowflow("--threshold", 1.1 * TABLE.inflow_m3s.iloc[-1], "--every-days", 60).stdout.split())
    assert "on 1994-09-30, the lowest flow by 1994-10-15" in shown and "The flow is already below" in shown
    assert "Each past season's own rate" in shown


def test_json_and_csv_agree_on_the_day_of_the_crossing(lowflow, tmp_path):
    document = json.loads(lowflow("--threshold", Q0 * 0.7, "--json", "--out", "curve.csv").stdout)
    curve = pd.read_csv(tmp_path / "curve.csv", index_col="date")
    assert document["q0_m3s"] == pytest.approx(Q0)
    assert document["crossings"][0]["central"] == (curve["p50_m3s"] < Q0 * 0.7).idxmax()
    assert curve.loc["1994-07-01", "observed_m3s"] == pytest.approx(TABLE.loc["1994-07-01", "inflow_m3s"])


def test_the_south_has_its_own_dates(command, tmp_path):
    TABLE.shift(183, freq="D").to_csv(tmp_path / "south.csv")
    shown = command("lowflow", "south.csv", "--latitude", -33, "--year", 1993, "--every-days", 30).stdout
    assert "from 1993-10-15 to 1994-04-15" in shown


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--year", "2020"], "river.csv: the recession needs the flows of a starting window, 04-01 to 04-14 of 2020"),
        (["--window-end", "14/04"], '--window-end: "14/04" is not a day of every year; write it as MM-DD'),
        (["--season-end", "05-01"], "--season-end: the season ends on 05-01"),
        (["--threshold", "-1"], "give a flow above zero"),
        (["--out", "river.csv"], "that is the record being read"),
    ],
)
def test_a_mistake_gets_one_line(lowflow, options, message):
    failed = lowflow(*options)
    assert (failed.returncode, failed.stdout, failed.stderr.count("\n")) == (1, "", 1) and message in failed.stderr


def test_a_monthly_file_is_refused(command, tmp_path):
    monthly_table(3).to_csv(tmp_path / "monthly.csv")
    assert "monthly.csv: the recession needs daily inflow" in command("lowflow", "monthly.csv").stderr
