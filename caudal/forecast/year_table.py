"""The hydrological year at a glance: the months observed, and the forecast of those to come."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from caudal.core.months import months_into_year, year_opening
from caudal.forecast.result import Forecast
from caudal.record import Record


def year_table(
    record: Record, forecast: Forecast, percentiles: Sequence[float] = (10, 90), summed_percentiles: bool = False
) -> pd.DataFrame:
    """One row a month of the issue's hydrological year, in hm³.

    The columns are ``observed``, ``mean`` and one a percentile, then the same from the start of the year, named
    ``cumulative_*``. Before the issue month all hold the observation; from it on, ``observed`` is missing. A month
    that was not observed leaves the cumulative columns missing from there on.

    The cumulative band is that of the traces' totals. With ``summed_percentiles`` it is the sum of the monthly
    percentiles instead, as Delgado-Ramos and Hervás-Gámez print it: wider, and not a percentile of the total.
    """
    known = months_into_year(forecast.issue, record.year_start)
    before = record.before(forecast.issue).by_month["inflow_hm3"]
    observed = np.append(np.full(known, np.nan), before)[len(before) :]
    monthly = forecast.monthly(percentiles).iloc[: 12 - known]
    totals = monthly.cumsum() if summed_percentiles else forecast.cumulative(percentiles).iloc[: 12 - known]
    columns = ["observed", *monthly.columns]
    values = np.full((12, 2, len(columns)), np.nan)
    values[:known, 0], values[:known, 1] = observed[:, None], observed.cumsum()[:, None]
    ahead = slice(known, known + len(monthly))
    values[ahead, 0, 1:], values[ahead, 1, 1:] = monthly, totals + observed.sum()
    months = pd.period_range(year_opening(forecast.issue, record.year_start), periods=12, name="month")
    return pd.DataFrame(values.reshape(12, -1), months, [*columns, *(f"cumulative_{name}" for name in columns)])
