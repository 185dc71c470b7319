from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from caudal import Forecast, NotEnoughData
from caudal.synthetic import GENERATORS, system_scenarios
from tests.systems import records_of, system_table

TABLE = system_table().loc[:"2010-03"]
RECORDS = records_of(TABLE)


def forecast_of(site, issue="2010-04", factor=0.5, dry_below=0):
    """Unlike the generator's own view: drier, and with months that rise and fall together."""
    rng = np.random.default_rng(list(TABLE).index(site))
    months = pd.period_range(issue, periods=12, freq="M").month
    normal = TABLE[site].groupby(TABLE.index.month).median()[months].to_numpy()
    relative = np.exp(0.4 * rng.standard_normal((500, 1)) + 0.2 * rng.standard_normal((500, 12)))
    return Forecast("given", pd.Period(issue), factor * normal * np.maximum(relative - dry_below, 0))


def distance(first, second):
    return stats.ks_2samp(first, second, method="asymp").statistic


@pytest.mark.parametrize("dry_below", [0, 0.8])
def test_first_months_and_their_totals_follow_the_forecast(dry_below):
    forecasts = {site: forecast_of(site, dry_below=dry_below) for site in TABLE}
    scenarios = system_scenarios(RECORDS, forecasts)
    assert scenarios.flows_hm3.shape == (200, 60, 3) and scenarios.start == pd.Period("2010-04")
    assert "Their first months follow the issued forecast of each site." in scenarios.notes
    for flows, forecast in zip(scenarios.flows_hm3.transpose(2, 0, 1), forecasts.values(), strict=True):
        for month in range(6):
            assert distance(flows[:, month], forecast.traces_hm3[:, month]) < 0.01
            assert distance(flows[:, : month + 1].sum(1), forecast.traces_hm3[:, : month + 1].sum(1)) < 0.08


def test_following_the_forecast_keeps_the_ties_and_the_later_years():
    own = system_scenarios(RECORDS).flows_hm3
    followed = system_scenarios(RECORDS, {site: forecast_of(site) for site in TABLE}).flows_hm3
    for months in (slice(0, 1), slice(2, 3), slice(0, 6), slice(0, 12)):
        before, after = (stats.spearmanr(flows[:, months].sum(1)).statistic for flows in (own, followed))
        assert after.min() > 0.55 and after == pytest.approx(before, abs=0.12)
    assert np.array_equal(own[:, 12:], followed[:, 12:])
    assert (np.diff(followed[:, 6:13].mean((0, 2)) / own[:, 6:13].mean((0, 2))) > 0).all()


def test_a_site_that_the_generator_holds_dry_is_still_tied_when_its_forecast_is_wet():
    table = TABLE.assign(site0=TABLE["site0"].mask(TABLE.index.month == 4, 0))
    flows = system_scenarios(records_of(table), {"site0": forecast_of("site0")}).flows_hm3
    assert stats.spearmanr(flows[:, 0, 0], flows[:, 0, 1]).statistic > 0.4


@pytest.mark.parametrize("model", GENERATORS)
def test_basins_that_end_in_different_months_say_what_they_start_from(model):
    records = RECORDS | {"site1": RECORDS["site1"].before("2010-01"), "new": records_of(TABLE.iloc[-30:])["site0"]}
    scenarios = system_scenarios(records, model=model, count=10, months=12)
    assert scenarios.sites == ("site0", "site1", "site2") and np.isfinite(scenarios.flows_hm3).all()
    assert scenarios.starts_from == {"site0": "2010-03", "site1": "2009-12", "site2": "2010-03"}
    assert scenarios.notes == (
        "The scenarios start in 2010-04, from the inflows observed up to 2010-03.",
        "site1 was last observed in 2009-12; its months up to 2010-03 are simulated, guided by the other sites.",
        "new is left out: it needs each calendar month observed in 5 years, and one has only 2.",
    )


def test_an_earlier_forecast_counts_for_the_months_that_it_still_covers():
    records = RECORDS | {"site1": RECORDS["site1"].before("2010-02"), "site2": RECORDS["site2"].before("2009-01")}
    forecasts = {"site1": forecast_of("site1", "2010-02"), "site2": forecast_of("site2", "2009-01")}
    scenarios = system_scenarios(records, forecasts)
    assert distance(scenarios.flows_hm3[:, 0, 1], forecasts["site1"].traces_hm3[:, 2]) < 0.01
    assert scenarios.notes[-1] == "Their first months follow the issued forecast of site1."


@pytest.mark.parametrize(("count", "months"), [(1, 1), (2, 2), (700, 5)])
def test_any_size_and_its_table(count, months):
    scenarios = system_scenarios(
        {"site0": RECORDS["site0"]}, {"site0": forecast_of("site0")}, count=count, months=months
    )
    last = scenarios.table().iloc[-1].tolist()
    assert last == [count, scenarios.start + months - 1, scenarios.flows_hm3[-1, -1, 0]]


def test_a_system_with_no_usable_site_says_why():
    with pytest.raises(NotEnoughData, match="site0 needs each calendar month observed in 5 years"):
        system_scenarios(records_of(TABLE.iloc[:24]))


@pytest.mark.parametrize("model", ["multiscale", "ar2"])
def test_scenarios_follow_the_days_of_the_month_under_way(model):
    def scenarios(factor):
        days = np.full((pd.Timestamp("2010-04-21") - pd.Timestamp("1970-10-01")).days, np.nan)
        days[-20:] = factor * normal / 30
        return system_scenarios(
            RECORDS | {"site0": replace(RECORDS["site0"], by_day={"inflow_hm3": days})}, model=model, months=6
        )

    normal = TABLE["site0"][TABLE.index.month == 4].median()
    dry, wet = scenarios(0.2), scenarios(4)
    assert wet.start == pd.Period("2010-04") and wet.flows_hm3[:, 0, 0].min() > 4 * normal * 20 / 30
    assert "measured in 20 of its days" in wet.notes[1]
    ratios = np.median(wet.flows_hm3, 0) / np.median(dry.flows_hm3, 0)
    assert ratios[1, 0] > 2 and ratios[0, 1] > 2, "the next month and the next site follow"
    assert np.percentile(wet.flows_hm3[:, 0, 0], 90) > 1.05 * np.percentile(wet.flows_hm3[:, 0, 0], 10)


def test_a_forecast_brings_its_days_to_a_generator_that_does_not_follow_it():
    forecast = replace(forecast_of("site0"), so_far_hm3=150.0, so_far_days=12)
    assert system_scenarios(RECORDS, {"site0": forecast}, model="ar2", months=2).flows_hm3[:, 0, 0].min() > 150
