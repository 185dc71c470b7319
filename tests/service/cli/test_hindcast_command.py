import json
import runpy

import pandas as pd
import pytest

from caudal.forecast.catalogue import MODELS
from tests.rivers import monthly_table
from tests.shared_data import SHARED, needs_shared

TABLE = monthly_table(16)
TWO_MODELS = ("--model", "gamma", "--model", "arima")


@pytest.fixture
def hindcast(command, tmp_path):
    TABLE.to_csv(tmp_path / "river.csv", date_format="%Y-%m-01")
    return lambda *options: command("hindcast", "river.csv", *options)


def test_out_has_every_model_and_one_to_twelve_months(hindcast, tmp_path):
    assert hindcast("--from", "1996-03", "--to", "1996-04", "--out", "past.csv").returncode == 0
    written = pd.read_csv(tmp_path / "past.csv")
    assert list(written.columns) == ["model", "issue", "months", *(f"p{level:02d}" for level in range(1, 100))]
    months = written[written["issue"] == "1996-04"].groupby("model")["months"].agg(list).to_dict()
    assert months == {name: list(range(1, 7 if name == "gamma" else 13)) for name in MODELS}
    assert (written.iloc[:, 3:].diff(axis=1).iloc[:, 1:] >= 0).all(axis=None) and (written["p01"] >= 0).all()


@needs_shared
def test_the_independent_judge_reads_the_file_and_finds_the_same_skill(hindcast, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(SHARED / "bench")
    (tmp_path / "out").mkdir()
    (tmp_path / "catalog.csv").write_text("id,test_from,test_to\nriver,1992-10,1996-09\n")
    ours = json.loads(hindcast("--from", "1992-10", *TWO_MODELS, "--json", "--out", "out/river.csv").stdout)
    theirs = runpy.run_path(SHARED / "bench/judge_forecasts.py")["judge"](tmp_path, tmp_path / "out").loc["river"]
    values = pd.DataFrame(ours["by_target"]).set_index(["model", "target", "score"])["value"]
    for model, target, span in [("arima", "1 month", "1"), ("gamma", "rest of year", "year")]:
        judged = theirs.loc[span, model]
        assert judged["issued"] == 1
        # The judge's climatology interpolates between the years, which ours does not.
        assert values[model, target, "crps_skill"] == pytest.approx(judged["skill"], abs=0.04)
        assert values[model, target, "coverage"] == pytest.approx(judged["cover80"], abs=0.05)


def test_the_report_has_every_table_and_fits_a_terminal(hindcast):
    shown = hindcast("--from", "1993-10", *TWO_MODELS).stdout
    for part in (
        "forecasts issued from 1993-10 to 1996-09",
        "The ensemble: rest of year",
        "in all, dry and wet years",
        "gamma, by months observed: each month still to come",
        "the whole year, which counts the months already observed",
        "Rank histogram",
        "In short: CRPS skill",
        "Left out of 3 of 36 issues: gamma needs",
    ):
        assert part in shown
    assert "nan" not in shown and max(len(line) for line in shown.splitlines() if "──" in line) <= 80


def test_a_terminal_gets_a_progress_bar_beside_clean_json(hindcast, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    shown = hindcast("--from", "1996-08", "--model", "climatology", "--json")
    assert "Forecasting past months" in shown.stderr and json.loads(shown.stdout)["to"] == "1996-09"


def test_a_month_not_yet_observed_has_nothing_to_score(hindcast):
    assert "nothing to score" in hindcast("--from", "1996-10", "--model", "arima").stdout


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--from", "1995-01", "--to", "1994-01"], "give the earlier month first"),
        (["--from", "2020-01"], "river.csv: the record runs from 1980-10 to 1996-09"),
        (["--to", "1995"], "write it as YYYY-MM"),
        (["--model", "best"], 'no model "best"'),
        (["--out", "river.csv"], "that is the record being read"),
    ],
)
def test_a_mistake_gets_one_line(hindcast, options, message):
    failed = hindcast(*options)
    assert (failed.returncode, failed.stdout, failed.stderr.count("\n")) == (1, "", 1) and message in failed.stderr
