import numpy as np
import pandas as pd
import pytest

from caudal import NotEnoughData, make_record
from caudal.forecast.conditioning import EXCEEDANCE_BANDS, Conditioning
from caudal.forecast.forecaster import Forecaster
from caudal.forecast.methods.baseflow import base_flow, fit_recession, recession_coefficient
from tests.rivers import daily_table, monthly_table


@pytest.mark.parametrize(("q0", "alpha", "expected"), [(1.86, 0.069, 0.785), (0.03, 0.03, 0.020), (2, 0, 2)])
def test_the_papers_base_flows(q0, alpha, expected):
    assert base_flow(q0, alpha, 30) == pytest.approx(expected, abs=5e-4)


def test_the_coefficient_is_recovered_from_a_months_mean():
    alpha = np.array([0.002, 0.03, 0.069, 0.4])
    assert recession_coefficient(3.0, base_flow(3.0, alpha, 31), 31) == pytest.approx(alpha, rel=1e-3)


def test_the_coefficient_follows_the_starting_flow():
    x = np.linspace(-2, 2, 60)
    assert fit_recession(x, 0.05 + 0.01 * x)[0] == pytest.approx([0.05, 0.01], rel=0.02)


def test_the_six_wordings_give_ever_more_rain_and_flow():
    forecaster = Forecaster(make_record(monthly_table(25)))
    forecasts = [forecaster.forecast("baseflow", "2005-02", Conditioning(rain_outlook=w)) for w in EXCEEDANCE_BANDS]
    assert (np.diff([forecast.details["rain_mm"] for forecast in forecasts]) > 0).all()
    assert (np.diff([forecast.traces_hm3[:, 0].mean() for forecast in forecasts]) > 0).all()
    for forecast in forecasts:
        base, from_rain = forecast.details["base_flow_hm3"], forecast.details["from_rain_hm3"]
        assert base == forecasts[0].details["base_flow_hm3"]
        assert base + from_rain == pytest.approx(forecast.traces_hm3[:, 0].mean())


def test_a_daily_record_recedes_from_its_last_day():
    table = daily_table(15).loc[:"1995-06-30"]
    lower = table.copy()
    lower.iloc[-2:, 0] = table.iloc[-2:, 0].sum() * np.array([0.9, 0.1])
    usual, fallen = (Forecaster(make_record(t)).forecast("baseflow", "1995-07").details for t in (table, lower))
    assert fallen["base_flow_hm3"] < 0.5 * usual["base_flow_hm3"]


def test_without_rain_it_says_so():
    with pytest.raises(NotEnoughData, match="needs rain; this record has none"):
        Forecaster(make_record(monthly_table(12)[["inflow_hm3"]])).forecast("baseflow", "1992-06")


def test_later_months_go_on_from_the_month_before_under_their_own_laws():
    """With no rain to speak of, the river halves each month, but for a fixed pulse in March."""
    months, flow = pd.period_range("1990-01", "2004-12", freq="M"), [1.0]
    for month in months[1:]:
        flow.append(flow[-1] / 2 + (month.month == 3) * (8 + 0.01 * month.year % 0.1))
    table = pd.DataFrame({"inflow_hm3": np.array(flow) * months.days_in_month, "precip_mm": 1.0}, months)
    forecast = Forecaster(make_record(table)).forecast("baseflow", "2004-01")
    np.testing.assert_allclose(forecast.monthly()["p50"][:8], table["inflow_hm3"]["2004-01":"2004-08"], rtol=0.1)
