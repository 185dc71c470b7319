import numpy as np
import pytest

from caudal import make_record
from caudal.forecast.conditioning import Conditioning
from caudal.forecast.forecaster import Forecaster
from caudal.forecast.methods.analogue import (
    analogue_flow,
    deciding_rain_mm,
    forecast_annual_flows,
    hydrological_flows,
    like_years,
)
from caudal.stats.arma import Process
from tests.rivers import monthly_table


@pytest.mark.parametrize(("ch", "cm", "mean", "expected"), [(0.157, 0.302, 3.38, 0.727), (0.259, 0.628, 3.66, 1.488)])
def test_the_papers_august_and_november(ch, cm, mean, expected):
    assert analogue_flow(ch, cm, mean) == pytest.approx(expected, abs=5e-4)


def test_the_annual_flow_is_an_arma_forecast_from_the_years_before():
    inflow = np.outer([10, 10, 10, 10, 10, 10, 5, 15], np.full(12, 1 / 12))
    # The anomalies end with −0.5 and 0.5; the shocks with −0.5 and 0.5 + 0.25 + 0.1.
    assert forecast_annual_flows(Process(ar=[0.5], d=0, ma=[0.2]), inflow)[-3:] == pytest.approx([10, 6.5, 14.2])


def test_a_dry_forecast_takes_the_hydrograph_of_dry_years():
    inflow = np.zeros((9, 12))
    inflow[:3, 0], inflow[3:6, 1], inflow[6:, 2] = 10, 20, 30
    np.testing.assert_allclose(hydrological_flows(np.array([12.0, 21, 40]), inflow)[:, :3], np.diag([12, 21, 40]))


def test_years_are_alike_within_a_decile_and_never_like_themselves():
    likeness = like_years(np.append(np.arange(20.0), 8.5))
    assert np.flatnonzero(likeness[-1]).tolist() == [6, 7, 8, 9, 10, 11]
    assert not likeness.diagonal().any() and likeness.sum(1) == pytest.approx(1)


def test_a_wet_outlook_picks_wetter_analogues():
    forecaster = Forecaster(make_record(monthly_table(40)))
    dry, wet = (
        forecaster.forecast("analogue", "2020-01", Conditioning(rain_outlook=wording)).details
        for wording in ("extremely dry", "extremely wet")
    )
    assert dry["cm"][0] < wet["cm"][0] and dry["ch"] == wet["ch"]


def test_years_are_alike_by_the_rain_of_the_six_months_before_them():
    rain = np.arange(24.0).reshape(2, 12)
    np.testing.assert_array_equal(
        deciding_rain_mm(rain, Conditioning()), [np.nan, sum(range(6, 12)), sum(range(18, 24))]
    )
