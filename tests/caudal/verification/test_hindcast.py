from functools import cache

import numpy as np
import pandas as pd
import pytest

from caudal import CaudalError, make_record
from caudal import verification as scores
from caudal.forecast.conditioning import Conditioning
from caudal.forecast.forecaster import Forecaster
from caudal.verification import report
from caudal.verification.hindcast import hindcast
from tests.rivers import monthly_table

TABLE = monthly_table(26)
RECORD = make_record(TABLE)
MODELS = ["climatology", "gamma", "arima"]
ISSUES = pd.period_range("2000-10", "2006-09", freq="M")


@cache
def six_years():
    return hindcast(RECORD, ISSUES[0], ISSUES[-1], models=MODELS)


def score(table, name, **keys):
    return table.set_index([*keys, "score"]).loc[(*keys.values(), name)]


def test_it_issues_what_the_service_would_month_by_month():
    """The service sees only the months so far, and carries its stored fits from run to run, across a refit."""
    models, stored = ["gamma", "cokriging", "arima"], {}
    past = hindcast(RECORD, "2004-08", "2004-12", models=models, seed=7).percentiles()
    for issue in pd.period_range("2004-08", "2004-12", freq="M"):
        forecaster = Forecaster(make_record(TABLE.loc[: issue - 1]), seed=7, stored=stored)
        forecasts, stored = forecaster.issue(models=models).forecasts, forecaster.fits()
        made = past[past["issue"] == str(issue)]
        assert set(forecasts) == set(made["model"])
        for name, forecast in forecasts.items():
            expected = forecast.cumulative(range(1, 100)).iloc[:, 1:]
            np.testing.assert_allclose(made[made["model"] == name].iloc[:, 3:], expected, rtol=1e-9)


def test_the_scores_are_those_of_the_forecasts_against_what_came():
    forecaster, issues = Forecaster(RECORD), ISSUES[:-2]
    totals, normal = (
        np.array([forecaster.forecast(name, issue).traces_hm3[:, :3].sum(1) for issue in issues])
        for name in ("arima", "climatology")
    )
    came = np.array([TABLE.loc[issue : issue + 2, "inflow_hm3"].sum() for issue in issues])
    low = np.percentile(normal, 20, axis=1)
    briers = [scores.brier((traces < low[:, None]).mean(1), came < low) for traces in (totals, normal)]
    p10, p90 = np.percentile(totals, [10, 90], axis=1)
    expected = {
        "crps_skill": 1 - scores.crps(totals, came).mean() / scores.crps(normal, came).mean(),
        "brier_skill": 1 - briers[0] / briers[1],
        "coverage": scores.coverage(totals, came),
        "inclusion": ((p10 <= came) & (came <= p90)).mean(),
    } | {point.__name__: point(totals.mean(1), came) for point in report.POINT_SCORES}
    table = report.scores_by_target(six_years())
    for name, value in expected.items():
        found = score(table, name, model="arima", target="3 months")
        assert found["value"] == pytest.approx(value) and found["low"] < found["high"] and found["cases"] == 70
    ranks = report.rank_histograms(six_years()).query("model == 'arima' and target == '3 months'")
    assert ranks["share"].tolist() == pytest.approx(scores.rank_histogram(totals, came))


def test_the_whole_year_has_the_same_errors_as_its_rest_but_looks_better():
    table = report.scores_by_months_observed(six_years(), models=["gamma"])
    assert set(table["months_observed"]) == set(range(1, 12))

    def april(name, view):
        return score(table, name, months_observed=6, view=view)

    assert april("rmse", "whole year")["value"] == pytest.approx(april("rmse", "rest of year")["value"])
    assert april("mape", "whole year")["value"] < april("mape", "rest of year")["value"] / 2
    assert april("mae", "months to come")["cases"] == 36


def test_dry_and_wet_years_are_the_outer_thirds():
    annual = TABLE["inflow_hm3"].to_numpy().reshape(-1, 12)[-6:].sum(1)
    table, cases = report.scores_by_wetness(six_years()), six_years().cases.query("model == 'arima'")
    year, observed = divmod(cases["issue"] - ISSUES[0].ordinal, 12)
    rest = observed.between(3, 8) & (cases["months"] == 12 - observed)
    for kind, years in (("dry", annual.argsort()[:2]), ("wet", annual.argsort()[-2:])):
        chosen = cases[rest & year.isin(years)]
        found = score(table, "rmse", model="arima", years=kind)
        assert (found["value"], found["cases"]) == (pytest.approx(scores.rmse(chosen["mean"], chosen["observed"])), 12)


def test_issues_that_a_model_did_not_make_are_counted_with_their_reason():
    ((model, issues, reason),) = six_years().left_out.itertuples(index=False)
    assert (model, issues) == ("gamma", 6) and "at least one observed month" in reason


def test_a_missing_month_is_not_scored():
    table = TABLE.copy()
    table.loc["2006-03", "inflow_hm3"] = np.nan
    scored = report.scores_by_target(hindcast(make_record(table), "2005-10", "2006-09", models=["climatology"]))
    assert [score(scored, "crps", target=target)["cases"] for target in ("1 month", "3 months")] == [11, 7]


def test_the_reference_stays_plain_under_recency_weights():
    recent = hindcast(
        RECORD, "2005-10", "2005-12", models=["climatology"], conditioning=Conditioning(half_life_years=2)
    )
    plain = hindcast(RECORD, "2005-10", "2005-12", models=["climatology"]).cases
    np.testing.assert_allclose(recent.cases["reference_crps"], plain["crps"])
    assert not np.allclose(recent.cases["crps"], plain["crps"], equal_nan=True)


@pytest.mark.parametrize(
    ("first", "last", "message"),
    [
        ("2005-01", "2004-01", "give the earlier month first"),
        ("2020-01", "2021-01", "the record runs from 1980-10 to 2006-09"),
        ("1970-01", "1982-01", "no forecast from 1980-10 to 1982-01: climatology needs"),
    ],
)
def test_a_span_that_cannot_be_forecast_is_explained(first, last, message):
    with pytest.raises(CaudalError, match=message):
        hindcast(RECORD, first, last, models=MODELS)
