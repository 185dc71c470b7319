import numpy as np
import pandas as pd
import pytest
import scoringrules

from caudal import make_record
from caudal.verification.live_skill import Score, score_total, summarise

DAYS = pd.date_range("2000-01-01", "2012-12-31")
# Each day brings its year's number, counted from 1.
RECORD = make_record(pd.DataFrame({"inflow_hm3": DAYS.year - 1999.0}, DAYS))
JUNE, LEVELS = pd.Period("2012-06", "M"), np.array([0.1, 0.5, 0.9])


def scored(quantiles, **known):
    return score_total(RECORD, JUNE, 1, dict(zip((10, 50, 90), quantiles, strict=True)), 390.0, **known)


def test_the_score_is_the_quantile_form_of_the_crps():
    score, normal = scored([200, 300, 380]), np.quantile(30.0 * np.arange(1, 13), LEVELS)
    expected = [scoringrules.crps_quantile(390.0, np.array(one, float), LEVELS) for one in ([200, 300, 380], normal)]
    assert [score.crps_hm3, score.climatology_crps_hm3] == pytest.approx(expected)
    assert not score.inside and scored([200, 300, 400]).inside


def test_an_update_earns_nothing_for_the_days_that_it_was_given():
    score = scored(20 * 13 + np.quantile(10.0 * np.arange(1, 13), LEVELS), known_days=20)
    assert score.crps_hm3 == pytest.approx(score.climatology_crps_hm3)


def test_skill_compares_the_summed_losses():
    live = summarise(3, [Score(0, 1, 2, True), Score(0, 5, 6, False)])
    assert (live.cases, live.skill, live.coverage) == (2, 0.25, 0.5)
