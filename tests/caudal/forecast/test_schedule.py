import numpy as np
import pytest

from caudal import NotEnoughData
from caudal.core.months import as_month
from caudal.forecast.conditioning import NEUTRAL
from caudal.forecast.forecaster import Forecaster
from caudal.forecast.model import Model, Sample
from caudal.forecast.schedule import Schedule
from tests.rivers import steady_record


class Counter(Model):
    name = "counter"
    refit_years = 5
    years: int

    @classmethod
    def fit(cls, record):
        if len(record) < 24:
            raise NotEnoughData("needs two years")
        return cls(years=len(record) // 12)

    def sample(self, record, issue, rng, conditioning=NEUTRAL):
        return Sample(np.full((1, 12), len(record)))


def test_a_young_record_is_refitted_yearly_and_an_older_one_on_the_schedule():
    schedule = Schedule(steady_record(20))
    learnt = [schedule.fit(Counter, as_month(f"{year}-11")).years for year in range(2008, 2021)]
    assert learnt == [8, 9, 10, 11, 12, 12, 12, 15, 15, 15, 15, 15, 20]
    with pytest.raises(NotEnoughData, match="needs two years"):
        schedule.fit(Counter, as_month("2002-09"))


def test_a_sample_is_shown_only_the_months_before_its_issue():
    assert Schedule(steady_record(20)).sample(Counter, as_month("2010-12")).traces_hm3[0, 0] == 122


def test_a_stored_fit_serves_until_its_training_data_change():
    issue, first = as_month("2018-01"), Schedule(steady_record(20))
    first.fit(Counter, issue)
    stored = dict.fromkeys(first.fits(), '{"years":-1}')

    def years_after_revising(month):
        flow = steady_record(20).flow_hm3.copy()
        flow[month] += 1
        return Schedule(steady_record(20, inflow_hm3=flow), stored=stored).fit(Counter, issue).years

    assert (years_after_revising(180), years_after_revising(179)) == (-1, 15)


def test_a_short_record_gets_the_blend_and_under_a_year_nothing():
    issuance = Forecaster(steady_record(4)).issue()
    assert issuance.issued.model == "blend"
    assert "arima" in issuance.left_out
    with pytest.raises(NotEnoughData, match="no forecast for 2020-09: blend needs 12 months of inflow"):
        _ = Forecaster(steady_record(1)).issue("2020-09").issued


def test_climatology_is_issued_where_the_blend_has_nothing_to_learn():
    assert Forecaster(steady_record(4, inflow_hm3=0.0)).issue().issued.model == "climatology"
