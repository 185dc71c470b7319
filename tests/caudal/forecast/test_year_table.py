import numpy as np
import pandas as pd
import pytest

from caudal import CaudalError, make_record
from caudal.forecast.result import Forecast
from caudal.forecast.year_table import year_table

# Figure 11 of Delgado-Ramos and Hervás-Gámez: 7.07 hm³ to March, then these monthly p10.
P10 = np.array([0.40, 0.33, 0.28, 0.27, 0.20, 0.22])


def figure_11(observed=(1, 1, 1, 1, 1, 2.07)):
    """Eleven traces, each month's second least being its p10, and no trace dry throughout."""
    record = make_record(pd.DataFrame({"inflow_hm3": observed}, pd.period_range("2016-10", periods=6, freq="M")))
    steps = np.column_stack([np.roll(np.arange(-1, 10), 2 * month) for month in range(6)])
    return record, Forecast("gamma", pd.Period("2017-04"), P10 + 0.1 * steps)


def test_the_papers_band_is_the_sum_of_the_monthly_percentiles():
    assert year_table(*figure_11(), summed_percentiles=True)["cumulative_p10"].iloc[-1] == pytest.approx(8.77)


def test_the_default_band_is_that_of_the_totals():
    record, forecast = figure_11()
    table = year_table(record, forecast)
    assert table["cumulative_p10"].iloc[-1] == pytest.approx(7.07 + np.percentile(forecast.traces_hm3.sum(1), 10))
    assert table["cumulative_p10"].iloc[-1] > 9
    assert table.loc["2017-03", "cumulative_p90"] == pytest.approx(7.07)
    assert table["observed"].isna().tolist() == [False] * 6 + [True] * 6


def test_a_missing_month_leaves_the_year_without_a_total():
    table = year_table(*figure_11((1, 1, np.nan, 1, 1, 2)))
    assert table["cumulative_mean"].iloc[2:].isna().all() and table["mean"].iloc[6:].notna().all()


def test_probabilities_and_percentiles_come_from_the_same_traces():
    forecast = Forecast("any", pd.Period("2020-01"), np.random.default_rng(0).gamma(2, 3, (1000, 4)))
    assert forecast.probability_below(forecast.cumulative([25])["p25"].iloc[2], 3) == 0.25
    with pytest.raises(CaudalError, match="covers 1 to 4 months, not 5"):
        forecast.probability_below(1, 5)
    with pytest.raises(CaudalError, match="percentiles run from 0 to 100"):
        forecast.monthly([10, 110])
