from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from caudal import make_record
from caudal.core.months import as_month
from caudal.forecast.conditioning import Conditioning
from caudal.forecast.forecaster import Forecaster
from caudal.forecast.methods.blend.cross_validation import cross_validate
from caudal.forecast.methods.blend.training import TrainingData
from caudal.forecast.methods.watershed import Watershed
from caudal.forecast.methods.watershed.calibration import fold_of
from caudal.verification.hindcast import hindcast
from tests.rivers import daily_table, monthly_table

ISSUE = as_month("2005-04")


@cache
def river():
    return Forecaster(make_record(daily_table(26), latitude=38))


def flows(inflow_hm3):
    return make_record(
        pd.DataFrame({"inflow_hm3": inflow_hm3}, pd.period_range(end="2020-09", periods=len(inflow_hm3), freq="M"))
    )


def persistent(memory, years, seed=0):
    """Standard normal scores with that correlation from one month to the next."""
    scores = np.random.default_rng(seed).standard_normal(12 * years)
    for month in range(1, len(scores)):
        scores[month] = memory * scores[month - 1] + np.sqrt(1 - memory**2) * scores[month]
    return scores


def test_it_is_the_issued_forecast_and_explains_itself():
    forecast = river().issue(ISSUE, ["climatology", "blend"]).issued
    skill, by_season, members = (forecast.details[key] for key in ("skill", "skill_by_season", "members"))
    assert forecast.model == "blend"
    assert [entry["months"] for entry in skill] == list(range(1, 13))
    assert skill[0]["label"] == "good" and skill[0]["skill"] > skill[11]["skill"] and skill[0]["cases"] == 23
    assert by_season["months"] == [1, 3, 6, 12] and len(by_season["rows"]) == 12
    assert by_season["rows"][3] == [skill[months - 1]["skill"] for months in by_season["months"]]
    assert [member["model"] for member in members] == ["corrected_watershed", "regression", "climatology"]
    np.testing.assert_allclose(np.sum([member["weights"] for member in members], 0), np.ones(12))


def test_the_most_similar_year_is_the_one_that_began_alike():
    inflow = np.exp(persistent(0.5, 20))
    inflow[-12:] = inflow[48:60]
    nearest = Forecaster(flows(inflow)).forecast("blend", "2020-10").details["similar_years"][0]
    assert nearest == {"year": "2005/06", "start": "2005-10", "inflow_hm3": inflow[60:72].tolist()}


def test_a_river_without_memory_is_owned_to_be_no_better_than_climatology():
    details = Forecaster(flows(np.exp(0.5 * persistent(0, 36)))).forecast("blend", "2020-10").details
    assert abs(np.mean(details["skill_by_season"]["rows"])) < 0.04
    assert "no better than climatology" in details["notes"][0]


def test_a_river_of_known_memory_gets_its_due_skill_and_calibrated_totals():
    record = flows(np.exp(0.4 * persistent(0.8, 66)))
    cases = hindcast(record, "1990-10", "2019-09", models=["blend"]).cases.set_index("months")
    # A perfect forecast's spread, and so its CRPS, is √(1 − 0.8²) of climatology's.
    assert 1 - cases["crps"][1].sum() / cases["reference_crps"][1].sum() == pytest.approx(0.4, abs=0.06)
    carried = Forecaster(record).forecast("blend", "2020-10").details["skill_by_season"]["rows"]
    assert np.mean(carried, 0)[0] == pytest.approx(0.4, abs=0.06)
    inside = cases["observed"].between(cases["p10"], cases["p90"]).groupby("months").mean()
    np.testing.assert_allclose(inside[[1, 3, 6, 12]], 0.8, atol=0.07)


def test_a_fold_forecast_knows_nothing_of_the_flow_that_it_forecasts():
    record = make_record(monthly_table(20), latitude=38)
    # The last six months of a block of three years: they describe the state before no earlier start of its fold.
    changed = (record.ordinals >= as_month("1999-07").ordinal) & (record.ordinals <= as_month("1999-12").ordinal)
    (fold,) = set(fold_of(record.ordinals[changed]))
    other = replace(record, by_month={**record.by_month, "inflow_hm3": record.flow_hm3 * np.where(changed, 9, 1)})

    def validated(some):
        return np.concatenate(
            [
                member.quantiles[forecast.starts == changed.argmax() - 1].ravel()
                for forecast in cross_validate(some, 5.0, Watershed.fit(some))
                for member in forecast.members.values()
                if forecast.fold == fold
            ]
        )

    expected = validated(record)
    assert len(expected)
    np.testing.assert_allclose(validated(other), expected, atol=1e-9)


def test_a_useless_rain_gauge_loses_its_weight():
    table = monthly_table(26)
    shuffled = table.assign(precip_mm=np.random.default_rng(0).permutation(table["precip_mm"]))
    good, useless = (
        forecaster.forecast("blend", ISSUE).details["members"][0]["weights"][0]
        for forecaster in (river(), Forecaster(make_record(shuffled)))
    )
    assert useless < 0.65 < good


def test_when_the_rain_gauge_fails_it_goes_on_with_the_skill_of_the_other_members():
    table = daily_table(26)
    table.loc["2004-10":, "precip_mm"] = np.nan
    details = Forecaster(make_record(table, latitude=38), stored=river().fits()).forecast("blend", ISSUE).details
    assert [member["model"] for member in details["members"]] == ["regression", "climatology"]
    assert details["notes"][-1].startswith("Not among the members: watershed needs recent rain")
    assert details["skill"][0]["skill"] < river().forecast("blend", ISSUE).details["skill"][0]["skill"]


def test_a_missing_last_month_widens_the_forecast_and_is_noted():
    inflow = np.exp(0.4 * persistent(0.9, 30))
    whole, gapped = (Forecaster(flows(q)).forecast("blend", "2020-10") for q in (inflow, [*inflow[:-1], np.nan]))
    assert np.log(gapped.traces_hm3[:, 0]).std() > 1.2 * np.log(whole.traces_hm3[:, 0]).std()
    assert any("Last month's inflow is missing" in note for note in gapped.details["notes"])


def test_a_dry_river_is_forecast_as_exactly_dry_about_as_often_as_it_is():
    inflow = np.maximum(persistent(0.6, 40) + 0.4, 0) ** 2
    forecaster = Forecaster(flows(inflow))
    issues = pd.period_range("2010-10", "2020-09", freq="M")
    chances = np.array([(forecaster.forecast("blend", issue).traces_hm3[:, 0] == 0).mean() for issue in issues])
    dry = inflow[-120:] == 0
    assert chances.mean() == pytest.approx(dry.mean(), abs=0.07)
    assert chances[dry].mean() > chances[~dry].mean() + 0.1


def test_an_outlook_moves_the_chance_of_a_dry_quarter():
    def totals(outlook):
        return river().forecast("blend", "2004-11", Conditioning(outlook=outlook)).traces_hm3[:, :3].sum(1)

    third = np.quantile(totals(None), 1 / 3)
    dry, even, wet = ((totals(o) < third).mean() for o in ((0.7, 0.2, 0.1), (1 / 3, 1 / 3, 1 / 3), (0.1, 0.2, 0.7)))
    assert dry > 0.5 and even == pytest.approx(1 / 3, abs=0.01) and wet < 0.2


def test_recency_follows_a_river_that_is_drying_up():
    forecaster = Forecaster(flows(np.exp(0.3 * persistent(0, 40) - np.linspace(0, 1, 480))))
    plain, recent = (
        forecaster.forecast("blend", "2020-10", Conditioning(half_life_years=years)).cumulative()["p50"].iloc[-1]
        for years in (None, 5)
    )
    assert recent < 0.95 * plain


def test_ten_years_of_record_carry_a_measured_skill():
    details = Forecaster(make_record(monthly_table(10))).forecast("blend", "1990-10").details
    assert len(details["members"]) == 4 and details["skill"][0]["skill"] is not None


def test_the_box_cox_transform_is_undone_exactly():
    data, hm3 = TrainingData.whole(flows([1.0]), 7.0), np.array([0, 0.003, 7, 900])
    np.testing.assert_allclose(data.volumes(data.box_cox(hm3)), hm3, atol=1e-9)


def test_skill_is_filed_under_the_month_of_issue():
    # Only March to August can be foreseen: they repeat February.
    years = np.exp(0.5 * persistent(0, 30)).reshape(30, 12)
    years[:, 5:11] = years[:, [4]]
    forecaster = Forecaster(flows(years.ravel()))
    one_month = np.array(forecaster.forecast("blend", "2020-03").details["skill_by_season"]["rows"])[:, 0]
    assert np.flatnonzero(one_month > 0.15).tolist() == [2, 3, 4, 5, 6, 7]
    carried = [forecaster.forecast("blend", f"2020-0{month}").details["skill"][0]["skill"] for month in (2, 3, 4)]
    assert carried == one_month[1:4].tolist()
