import numpy as np
import pytest
import scoringrules

from caudal.assessment.headline import headline
from caudal.forecast.result import Forecast
from caudal.verification.live_skill import Score, score_total, summarise
from tests.rivers import steady_record


def test_totals_are_set_against_the_same_months_of_earlier_years():
    record = steady_record().before("2020-04")
    traces = np.repeat(np.arange(11.0), 12).reshape(11, 12)
    details = {"skill": [{"months": 3, "skill": 0.2, "label": "fair"}]}
    line = headline(record, Forecast("m", record.issue, traces, details))
    assert (line.quarter.p10_hm3, line.quarter.p50_hm3, line.quarter.normal_hm3) == (3, 15, 30)
    assert (line.quarter.share_of_normal, line.quarter.dry_probability) == (0.5, 7 / 11)
    assert (line.quarter.skill_label, line.totals[0].skill_label) == ("fair", "unknown")
    assert line.rest_of_year.months == 6


def test_a_short_record_has_a_headline_without_a_normal():
    record = steady_record(years=4)
    line = headline(record, Forecast("m", record.issue, np.ones((5, 3))))
    assert ([total.months for total in line.totals], line.quarter.normal_hm3, line.rest_of_year) == ([1, 3], None, None)


def test_the_live_score_approximates_the_crps_of_the_traces():
    record, traces = steady_record(), np.random.default_rng(0).gamma(4, 3, 4000)
    percentiles = {level: np.percentile(traces, level) for level in range(5, 100, 5)}
    score = score_total(record, record.issue, 1, percentiles, 22.0)
    assert score.crps_hm3 == pytest.approx(scoringrules.crps_ensemble(22.0, traces), rel=0.06)
    assert score.climatology_crps_hm3 == pytest.approx(scoringrules.crps_ensemble(22.0, np.arange(1.0, 21)), rel=0.06)
    assert not score.inside


def test_live_skill_is_a_ratio_of_sums():
    summary = summarise(3, [Score(0, 1, 4, True), Score(0, 2, 2, False)])
    assert (summary.cases, summary.skill, summary.coverage) == (2, 0.5, 0.5)
