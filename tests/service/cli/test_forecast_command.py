import json

import numpy as np
import pandas as pd
import pytest

from caudal.forecast.forecaster import Forecaster
from ingest import read_record
from service.cli.forecast_tables import print_details
from tests.rivers import monthly_table

TABLE = monthly_table(16).loc[:"1996-03"]


@pytest.fixture
def forecast(command, tmp_path):
    TABLE.to_csv(tmp_path / "river.csv")
    return lambda *options: command("forecast", "river.csv", *options)


def test_the_issued_model_says_how_far_to_trust_it(forecast):
    shown = forecast()
    assert shown.returncode == 0 and shown.stdout.startswith("river.csv: blend forecast from 1996-04, in hm³")
    for part in ("Hydrological year 1995/96", "Whole year: mean", "normal", "Past skill", "Members", "similar past"):
        assert part in shown.stdout
    assert max(len(line) for line in shown.stdout.splitlines() if "──" in line) <= 80


def test_json_and_csv_hold_the_librarys_forecast(forecast, tmp_path):
    document = json.loads(forecast("--model", "gamma", "--percentiles", "25,75", "--json", "--out", "out.csv").stdout)
    expected = Forecaster(read_record(tmp_path / "river.csv")).forecast("gamma", "1996-04").cumulative([25, 75])
    assert [row["p25"] for row in document["total"]] == pytest.approx(expected["p25"].tolist())
    written = pd.read_csv(tmp_path / "out.csv", index_col="month")
    so_far = TABLE.loc["1995-10":, "inflow_hm3"].sum()
    assert written.loc["1996-09", "cumulative_p75_hm3"] == pytest.approx(so_far + expected["p75"].iloc[-1], rel=1e-5)
    assert written["observed_hm3"].sum() == pytest.approx(so_far, rel=1e-5)


def test_the_papers_band_is_wider_and_labelled(forecast):
    ours, papers = (
        json.loads(forecast("--model", "gamma", "--json", *option).stdout)["year"][-1]["cumulative_p10"]
        for option in ((), ("--summed-percentiles",))
    )
    assert papers < ours
    assert "adds up the monthly percentiles" in forecast("--model", "gamma", "--summed-percentiles").stdout


@pytest.mark.parametrize(
    ("options", "shown"),
    [
        (["--model", "gamma", "--issue", "1995-11"], "this issue has 1."),
        (["--model", "gamma", "--year-start", "1"], "Hydrological year 1996,"),
        (["--model", "gamma", "--percentiles", "10,50,90"], "Hydrological year 1995/96, cumulative"),
        (["--model", "cokriging"], "Rain by span, in mm"),
        (["--model", "knn"], "Predictors: inflow of the last month"),
        (["--model", "baseflow", "--rain-outlook", "Very-Dry"], "the outlook being very dry"),
        (["--model", "arima", "--half-life-years", "10"], "does not use the recency weighting"),
        (["--model", "climatology", "--outlook", "60,30,10"], "Totals from 1996-04"),
    ],
)
def test_each_model_explains_itself(forecast, options, shown):
    assert shown in forecast(*options).stdout


def test_weights_by_lead_are_shown(capsys):
    print_details({"members": [{"model": "arima", "weight": 0.3, "weights": np.linspace(0.1, 0.65, 12).tolist()}]})
    assert "arima 0.30 0.10 0.20 0.35 0.65" in " ".join(capsys.readouterr().out.split())


def test_plot_writes_a_picture(forecast, tmp_path):
    assert "Wrote fan.svg." in forecast("--model", "gamma", "--plot", "fan.svg").stdout
    assert "<svg" in (tmp_path / "fan.svg").read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--model", "gama"], 'no model "gama"; choose one of climatology, gamma'),
        (["--issue", "April"], "write it as YYYY-MM"),
        (["--issue", "1996-05"], "river.csv: the record runs from 1980-10 to 1996-03"),
        (["--issue", "1950-05"], "the issue month can be from 1980-11 to 1996-04"),
        (["--issue", "1981-06"], "river.csv: no forecast for 1981-06: blend needs 12 months of inflow; has 8"),
        (["--model", "gamma", "--issue", "1995-10"], "gamma needs at least one observed month"),
        (["--percentiles", "10;90"], "--percentiles 10;90: give numbers between commas"),
        (["--percentiles", "10,nan"], "give numbers from 0 to 100"),
        (["--outlook", "0.5,0.5,0.5"], "three chances that add up to 1"),
        (["--rain-outlook", "damp"], "choose one of extremely dry"),
        (["--out", "nowhere/out.csv"], "name a file in a folder that exists"),
        (["--out", "out.xlsx"], "this writes CSV, not a workbook; name it out.csv"),
        (["--out", "./river.csv"], "that is the record being read"),
    ],
)
def test_a_mistake_gets_one_line(forecast, options, message):
    failed = forecast(*options)
    assert (failed.returncode, failed.stdout, failed.stderr.count("\n")) == (1, "", 1) and message in failed.stderr


def test_the_totals_set_the_median_beside_normal(forecast):
    assert "mean p10 p50 p90 normal" in " ".join(forecast("--model", "climatology").stdout.split())


def test_a_doubtful_value_is_mentioned_if_the_forecast_used_it(forecast, tmp_path):
    table = TABLE.copy()
    table.loc["1996-02", "inflow_hm3"] = 90_000
    table.to_csv(tmp_path / "river.csv")
    assert "Doubtful data were used as they stand (inflow_hm3 in 1996-02" in forecast("--model", "climatology").stdout
    assert "Doubtful" not in forecast("--model", "climatology", "--issue", "1996-02").stdout


def test_a_doubtful_last_month_is_announced_before_any_number(forecast, tmp_path):
    assert json.loads(forecast("--model", "knn", "--json").stdout)["suspect"] == []
    slipped = TABLE.copy()
    slipped.iloc[-1, 0] *= 10
    slipped.to_csv(tmp_path / "river.csv")
    (suspect,) = json.loads(forecast("--model", "knn", "--json").stdout)["suspect"]
    assert (suspect["variable"], suspect["first"], suspect["kind"]) == ("inflow_hm3", "1996-03-01", "high")
    assert forecast("--model", "knn").stdout.splitlines()[2].startswith("SUSPECT: this forecast rests on doubtful data")
    assert "SUSPECT" not in forecast("--model", "knn", "--issue", "1996-03").stdout
