import numpy as np
import pandas as pd
import pytest
from scipy import stats

from caudal import NotEnoughData, make_record
from caudal.forecast.conditioning import Conditioning
from caudal.forecast.forecaster import Forecaster
from caudal.forecast.methods.gamma import condition_shape, fit_gamma, regress_annual_inflow, year_probabilities
from tests.rivers import monthly_table, steady_record

ANNUAL = np.random.default_rng(0).gamma(3, 20, 40)
TABLE = monthly_table(32)


def gamma(table=TABLE, issue="2012-04", year_start=10, **conditioning):
    record = make_record(table, year_start=year_start)
    return Forecaster(record).forecast("gamma", issue, Conditioning(**conditioning))


def test_the_four_regressions_match_scipy_and_the_best_comes_first():
    rng = np.random.default_rng(1)
    cumulative = {"inflow_hm3": ANNUAL * rng.lognormal(-1, 0.4, 40), "precip_mm": ANNUAL**0.5 * rng.normal(50, 2, 40)}
    found = regress_annual_inflow(ANNUAL, cumulative)
    assert len(found) == 4 and (found[0].predictor, found[0].form) == ("precip_mm", "power")
    assert [regression.r2 for regression in found] == sorted((regression.r2 for regression in found), reverse=True)
    for regression in found:
        scale = np.log if regression.form == "power" else np.asarray
        line = stats.linregress(scale(cumulative[regression.predictor]), scale(ANNUAL))
        assert (regression.slope, regression.intercept, regression.r2) == pytest.approx(
            (line.slope, line.intercept, line.rvalue**2)
        )


def test_a_power_law_is_recovered_and_a_zero_rules_it_out():
    x = np.arange(1.0, 11)
    best = regress_annual_inflow(3 * x**1.7, {"inflow_hm3": x})[0]
    assert best.estimate_hm3(20) == pytest.approx(3 * 20**1.7)
    assert [regression.form for regression in regress_annual_inflow(3 * x, {"inflow_hm3": x - 1})] == ["linear"]


def test_the_gamma_has_the_moments_of_the_years_and_reports_its_fit():
    fit = fit_gamma(ANNUAL)
    law = stats.gamma(fit.alpha, scale=fit.beta_hm3)
    assert (law.mean(), law.var()) == pytest.approx((ANNUAL.mean(), ANNUAL.var(ddof=1)))
    assert fit.ks_distance == pytest.approx(stats.kstest(ANNUAL, law.cdf).statistic)
    assert 0.95 < fit.quantile_correlation < 1


def test_conditioning_moves_the_mean_to_the_estimate():
    fit = fit_gamma(ANNUAL)
    assert condition_shape(fit, 25) * fit.beta_hm3 == pytest.approx(25)
    assert condition_shape(fit, -4) > 0


def test_years_get_the_mass_between_midpoints_or_the_density():
    annual, law = np.array([40.0, 10, 20, 20]), stats.gamma(2, scale=12)
    middle = (law.cdf(30) - law.cdf(15)) / 2
    assert year_probabilities(annual, 2, 12) == pytest.approx([law.sf(30), law.cdf(15), middle, middle])
    assert year_probabilities(annual, 2, 12, "density") == pytest.approx(law.pdf(annual) / law.pdf(annual).sum())


def test_ten_thousand_past_years_finish_this_one_in_their_proportions():
    forecast = gamma()
    years, details = TABLE["inflow_hm3"].to_numpy().reshape(-1, 12)[:31], forecast.details
    chances = year_probabilities(years.sum(1), details["conditioned_alpha"], details["distribution"]["beta_hm3"])
    assert forecast.traces_hm3.shape == (10_000, 6)
    drawn = (forecast.traces_hm3[:, None] == years[:, 6:]).all(2)
    assert drawn.any(1).all()
    np.testing.assert_allclose(drawn.mean(0), chances, atol=2e-4)
    likeliest = 1980 + chances.argmax()
    assert details["similar_years"][0] == {
        "year": f"{likeliest}/{(likeliest + 1) % 100:02d}",
        "start": f"{likeliest}-10",
        "inflow_hm3": pytest.approx(years[chances.argmax()].sum()),
    }


@pytest.mark.parametrize("observed", range(1, 12))
def test_issues_outside_the_papers_range_are_marked(observed):
    details = gamma(issue=pd.Period("2011-10") + observed).details
    assert details["months_observed"] == observed
    assert details["in_tested_range"] == (3 <= observed <= 8)
    assert any("was tested with 3 to 8" in note for note in details["notes"]) != details["in_tested_range"]


def test_a_gap_in_this_years_inflow_is_bridged_by_its_rain():
    table = TABLE.copy()
    table.loc["2011-12", "inflow_hm3"] = np.nan
    assert gamma(table).details["regression"]["predictor"] == "precip_mm"
    with pytest.raises(NotEnoughData, match="every month of this hydrological year"):
        gamma(table[["inflow_hm3"]])


def test_a_short_record_is_warned_of_and_a_shorter_one_refused():
    assert "The method asks for 30 complete years; this record has 11." in gamma(TABLE.loc["2000-10":]).details["notes"]
    with pytest.raises(NotEnoughData, match="needs 8 complete hydrological years of inflow; there are 5"):
        gamma(TABLE.loc["2006-10":])


def test_the_year_ends_where_the_basin_says():
    assert str(gamma(year_start=1).months[-1]) == "2012-12"


def test_recency_favours_the_latest_years():
    rising = Forecaster(steady_record(20))
    plain, recent = (rising.forecast("gamma", "2020-04", Conditioning(half_life_years=years)) for years in (None, 2))
    assert recent.traces_hm3.mean() > plain.traces_hm3.mean() + 0.3


def test_every_predictors_r2_and_the_conditioned_distribution_are_reported():
    details = gamma().details
    years = {name: TABLE[name].to_numpy().reshape(-1, 12)[:31] for name in ("inflow_hm3", "precip_mm")}
    annual, r2 = (
        years["inflow_hm3"].sum(1),
        {(one["predictor"], one["form"]): one["r2"] for one in details["regressions"]},
    )
    for name, months in years.items():
        so_far = months[:, :6].sum(1)
        assert r2[name, "linear"] == pytest.approx(stats.linregress(so_far, annual).rvalue ** 2)
        assert r2[name, "power"] == pytest.approx(stats.linregress(np.log(so_far), np.log(annual)).rvalue ** 2)
    beta = annual.var(ddof=1) / annual.mean()
    conditioned = stats.gamma(details["estimate_hm3"] / beta, scale=beta)
    assert list(details["annual_hm3"]["conditioned"].values()) == pytest.approx(conditioned.ppf([0.1, 0.5, 0.9]))


def test_the_estimate_is_the_regression_on_as_many_months_as_are_observed():
    table = TABLE[["inflow_hm3"]]
    details, years = gamma(table).details, table.to_numpy().reshape(-1, 12)
    scale, back = (np.log, np.exp) if details["regression"]["form"] == "power" else (np.asarray, float)
    line = stats.linregress(scale(years[:31, :6].sum(1)), scale(years[:31].sum(1)))
    assert details["estimate_hm3"] == pytest.approx(back(line.intercept + line.slope * scale(years[31, :6].sum())))


def test_the_estimate_is_never_under_what_has_flowed():
    table = TABLE.assign(precip_mm=np.repeat(TABLE["inflow_hm3"].to_numpy().reshape(-1, 12).sum(1), 12))
    table.loc["2012-03", "inflow_hm3"] = 5000
    details = gamma(table).details
    assert details["regression"]["predictor"] == "precip_mm"
    assert details["estimate_hm3"] == pytest.approx(table.loc["2011-10":"2012-03", "inflow_hm3"].sum())


def test_an_outlook_is_of_the_quarter_after_the_issue():
    table = TABLE[["inflow_hm3"]]
    springs = table.to_numpy().reshape(-1, 12)[:31, 6:9].sum(1)
    assert gamma(table, outlook=(1, 0, 0)).traces_hm3[:, :3].sum(1).max() <= np.sort(springs)[10]
