"""Simulated rivers for tests."""

import numpy as np
import pandas as pd

from caudal import make_record


def daily_table(years=30, seed=0, start="1980-10-01"):
    """A Mediterranean river with a memory: winter rain through a soil store and an aquifer."""
    rng = np.random.default_rng(seed)
    dates = pd.date_range(start, pd.Timestamp(start) + pd.DateOffset(years=years), inclusive="left", name="date")
    winter = np.cos(2 * np.pi * (dates.day_of_year.to_numpy() - 15) / 365.25)
    wetness = np.repeat(rng.lognormal(0, 0.4, len(dates) // 30 + 1), 30)[: len(dates)]
    rain = (rng.random(len(dates)) < 0.22 + 0.17 * winter) * rng.gamma(0.8, 11, len(dates)) * wetness
    temp = 14 - 9 * winter + rng.normal(0, 2, len(dates))
    soil, aquifer, flow = 50.0, 50.0, np.empty(len(dates))
    for day, (fallen, warmth) in enumerate(zip(rain, temp, strict=True)):
        excess = fallen * (soil / 150) ** 2
        soil = min(max(soil + fallen - excess - max(warmth, 0) * 0.18 * soil / 150, 0), 150)
        aquifer = aquifer * 0.985 + 0.75 * excess
        flow[day] = 0.25 * excess + 0.015 * aquifer
    table = pd.DataFrame({"inflow_m3s": flow * 200 / 86.4, "precip_mm": rain, "temp_c": temp}, dates)
    return table.round(4)


def monthly_table(years=30, seed=0, start="1980-10-01"):
    return make_record(daily_table(years, seed, start)).monthly()[["inflow_hm3", "precip_mm", "temp_c"]].round(4)


def steady_record(years=20, end="2020-09", **columns):
    """Every month of the first year brings 1 hm³, of the second 2, and so on. Keywords are other columns."""
    months = pd.period_range(end=end, periods=12 * years, freq="M")
    return make_record(pd.DataFrame({"inflow_hm3": np.repeat(np.arange(1.0, years + 1), 12)} | columns, months))


def weather_table(daily, issued, members=5, days=15, error=0.5, seed=0):
    """Forecasts issued on those days: the weather that came, with an error in each member."""
    rng = np.random.default_rng(seed)
    parts = []
    for day in pd.DatetimeIndex(issued):
        came = daily.loc[day : day + pd.Timedelta(days=days - 1)]
        for member in range(members):
            rain = came["precip_mm"].to_numpy() * rng.lognormal(-(error**2) / 2, error, len(came))
            temp = came["temp_c"].to_numpy() + rng.normal(0, error, len(came))
            parts.append(
                pd.DataFrame({"issued": day, "member": member, "date": came.index, "precip_mm": rain, "temp_c": temp})
            )
    return pd.concat(parts, ignore_index=True)
