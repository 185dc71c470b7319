import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.arima_process import ArmaProcess

from caudal import make_record
from caudal.forecast.forecaster import Forecaster
from caudal.forecast.methods.arima import Arima, choose_process
from caudal.stats.arma import Order, Process, fit_process, ljung_box

PROCESSES = [
    Process(ar=[0.7], d=0, ma=[]),
    Process(ar=[0.8], d=0, ma=[-0.3]),
    Process(ar=[0.6, -0.3], d=1, ma=[0.4]),
]
every_process = pytest.mark.parametrize("process", PROCESSES, ids=lambda process: str(tuple(process.order)))


def simulate(process, months=600, seed=0):
    rng = np.random.default_rng(seed)
    series = ArmaProcess(np.append(1, -process.ar), np.append(1, process.ma)).generate_sample(
        months, distrvs=rng.standard_normal, burnin=100
    )
    return series.cumsum() if process.d else series


@every_process
def test_the_coefficients_are_those_of_statsmodels(process):
    series = simulate(process)
    theirs, ours = ARIMA(series, order=process.order, trend="n").fit(), fit_process(series, process.order)
    np.testing.assert_allclose([*ours.ar, *ours.ma], theirs.params[:-1], atol=0.02)


@every_process
def test_the_forecast_and_its_variance_are_those_of_statsmodels(process):
    series = simulate(process)
    theirs = ARIMA(series, order=process.order, trend="n").filter([*process.ar, *process.ma, 1]).get_forecast(12)
    centre, *responses = process.extend(series, np.vstack([np.zeros(12), np.eye(12)]))
    np.testing.assert_allclose(centre, theirs.predicted_mean, atol=1e-6)
    np.testing.assert_allclose(((responses - centre) ** 2).sum(0), theirs.var_pred_mean, rtol=1e-6)


def test_ljung_box_is_that_of_statsmodels():
    innovations = simulate(Process(ar=[0.1], d=0, ma=[]))
    assert ljung_box(innovations, 24, 2) == pytest.approx(
        acorr_ljungbox(innovations, [24], model_df=2)["lb_pvalue"].item()
    )


@every_process
def test_parsimony_finds_the_true_order(process):
    chosen, _, whiteness = choose_process(simulate(process, 3000))
    assert chosen.order == process.order and whiteness > 0.05


def test_gaps_do_not_bias_the_fit():
    series = simulate(PROCESSES[0], 3000)
    series[np.random.default_rng(1).random(3000) < 0.2] = np.nan
    assert fit_process(series, Order(1, 0, 0)).ar == pytest.approx([0.7], abs=0.04)


def test_an_explosive_series_gets_a_stationary_fit():
    assert 0.9 < fit_process(1.05 ** np.arange(100), Order(1, 0, 0)).ar[0] < 1


def seasonal_river(anomalies):
    months = pd.period_range("1970-01", periods=len(anomalies), freq="M")
    return make_record(pd.DataFrame({"inflow_hm3": np.exp(2 + np.cos(months.month / 2) + 0.3 * anomalies)}, months))


def test_the_seasons_are_taken_out_before_the_fit():
    process = Arima.fit(seasonal_river(simulate(PROCESSES[0]))).process
    assert process.order == (1, 0, 0) and process.ar == pytest.approx([0.7], abs=0.06)


def test_unobserved_months_before_the_issue_widen_the_band():
    anomalies = simulate(PROCESSES[0])
    whole, cut = (Forecaster(seasonal_river(a)).forecast("arima", "2020-01") for a in (anomalies, anomalies[:-3]))
    assert np.log(cut.traces_hm3[:, 0]).std() > 1.2 * np.log(whole.traces_hm3[:, 0]).std()


def test_residuals_that_are_not_white_are_owned_up_to():
    yearly_echo = simulate(Process(ar=[0] * 11 + [0.6], d=0, ma=[]))
    details = Forecaster(seasonal_river(yearly_echo)).forecast("arima", "2020-01").details
    assert details["ljung_box_p"] < 0.05 and "fail the Ljung-Box test" in details["notes"][1]


def test_each_month_has_its_own_level_and_its_own_spread():
    """January forgets the past, and the other months follow it closely."""
    anomalies = np.random.default_rng(0).standard_normal(600)
    for month in np.flatnonzero(np.arange(600) % 12):
        anomalies[month] = 0.95 * anomalies[month - 1] + 0.3 * anomalies[month]
    forecaster = Forecaster(seasonal_river(anomalies))
    january, july = (np.log(forecaster.forecast("arima", issue).traces_hm3) for issue in ("2019-01", "2019-07"))
    assert january[:, 0].std() > 2.5 * july[:, 0].std()
    assert np.median(july[:, 6:], 0) == pytest.approx(2 + np.cos(np.arange(1, 7) / 2), abs=0.17)
