import subprocess
import sys

import pandas as pd
import pytest

import caudal
from tests.rivers import daily_table, monthly_table


def test_every_public_name_is_there():
    assert all(getattr(caudal, name) for name in caudal.__all__)
    assert not hasattr(caudal, "no_such_name")


def test_importing_the_package_and_the_command_line_loads_nothing_heavy():
    script = (
        "import sys, caudal, service.cli.main; print(*{'pandas', 'numba', 'sqlalchemy', 'celery'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout == "\n"


def test_a_table_a_column_of_dates_a_series_and_a_record_give_one_forecast():
    table = monthly_table(12)
    forms = [table, table.reset_index().astype({"date": str}), table.inflow_hm3, caudal.make_record(table)]
    first, *others = (caudal.forecast_inflow(data, issue="1992-04", model="gamma").cumulative() for data in forms)
    assert (list(first), first.index[0]) == (["mean", "p10", "p50", "p90"], pd.Period("1992-04"))
    assert all(other.equals(first) for other in others)


def test_an_issue_month_beyond_the_record_is_refused():
    with pytest.raises(caudal.NotEnoughData, match="can be from 1980-11 to 1992-10"):
        caudal.forecast_inflow(monthly_table(12), issue="1993-01")


def test_one_basins_rain_is_not_taken_for_a_site():
    table = monthly_table(12)
    of_table, of_record = (
        caudal.generate(d, series=2, years=3, model="ar2") for d in (table, caudal.make_record(table))
    )
    assert list(of_table) == ["series", "date", "inflow_hm3"]
    assert of_table.equals(of_record)


def test_risk_starts_from_the_storage_before_the_issue_month():
    table = monthly_table(12).assign(storage_hm3=range(144))
    forecast = caudal.forecast_inflow(table, issue="1990-10", model="climatology")
    risk = caudal.reservoir_risk(table, forecast, caudal.Reservoir(capacity_hm3=10_000))
    assert risk.storage().p50.to_numpy() == pytest.approx(119 + forecast.cumulative().p50.to_numpy())


def test_climatology_has_no_skill_over_itself_and_a_recession_falls():
    scores = caudal.hindcast_scores(monthly_table(14), "1991-10", "1993-09", models=["climatology"])
    assert scores.query("score == 'crps_skill'").value.tolist() == [0] * 5
    curve = caudal.forecast_low_flow(daily_table(20), settings=caudal.RecessionSettings(splits=20)).curve()
    assert curve.p50.is_monotonic_decreasing and curve.p50.iloc[-1] < curve.p50.iloc[0]


def test_a_path_is_pointed_to_the_reader():
    with pytest.raises(caudal.CaudalError, match="read_record reads a file"):
        caudal.forecast_inflow("river.csv")


def test_one_model_may_be_named_without_a_list():
    bare, listed = (
        caudal.hindcast_scores(monthly_table(8), "1988-01", "1988-02", models=models)
        for models in ("climatology", ["climatology"])
    )
    assert len(bare) and bare.equals(listed)


DAMS = {"upper": caudal.Reservoir(capacity_hm3=30, storage_hm3=20, flows_to="lower"), "lower": caudal.River()}
TOWN = caudal.System.model_validate({"id": "valley", "demand": [{"name": "town", "from": ["lower"], "monthly_hm3": 1}]})


def test_a_system_is_simulated_on_its_tables():
    months = pd.period_range("2020-10", periods=12, freq="M")
    tables = {name: pd.DataFrame({"inflow_hm3": hm3}, months) for name, hm3 in (("upper", 0.0), ("lower", 0.25))}
    run = caudal.simulate_system(tables, DAMS, TOWN)
    assert run.query("quantity == 'storage' and name == 'upper'")["hm3"].iloc[-1] == pytest.approx(30 - 12 * 0.75)
    with pytest.raises(caudal.CaudalError, match="one lacks lower"):
        caudal.simulate_system({"upper": tables["upper"]}, DAMS, TOWN)


def test_a_systems_promise_falls_with_its_storage():
    tables = {name: monthly_table(10, seed).loc[:"1990-03"] / 1000 for seed, name in enumerate(DAMS)}
    forecasts = {name: caudal.forecast_inflow(table, model="climatology") for name, table in tables.items()}
    full, low = (
        caudal.system_risk(tables, forecasts, DAMS, TOWN, what_if=what_if).promises()["volume_hm3"]
        for what_if in (caudal.WhatIf(), caudal.WhatIf(storage_hm3={"upper": 2}))
    )
    assert full.tolist() == pytest.approx([6] * 4)
    assert low.between(2, 2.3).all()
