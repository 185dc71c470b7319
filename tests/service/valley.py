"""A small simulated service with something in every table, for tests that only read."""

import math

import pandas as pd
from sqlalchemy import insert, select

from db import schema
from db.database import Database
from db.tables import AlertEventRow, AlertRow, AssessmentRow, BasinRow, BasinSourceRow, JobRow, RunRow, SourceRow
from tests.harness.basins import LOW_FLOW, NEVER_STALE, RiverFile
from tests.harness.inline import QUICK, basin_toml, configure, drain
from tests.rivers import daily_table

HOSTILE_NAME = '=cmd() <script>"Río" & \\co</script>'
DAM = """name = "Genil en Canales"
latitude = 37.2
longitude = -3.5
replay_months = 2
models = ["climatology", "gamma", "arima"]
alert = [
    { name = "dry quarter", below_percentile = 20 },
    { name = "summer", on = "recession", below_m3s = 0.5, within_months = 6 },
]
reservoir = { capacity_hm3 = 70, storage_hm3 = 30, reserve_hm3 = 20, demand = [{ name = "town", monthly_hm3 = 2 }] }"""


def dam_table():
    return daily_table(16).loc[:"1996-05-31", ["inflow_m3s", "precip_mm"]]


def build_valley(url, folder, skip=()):
    """``dam`` has days, a reservoir and past runs; ``dry`` a gap, a flag and an alert; ``lost`` has no file."""
    dam_table().to_csv(folder / "dam.csv")
    river = RiverFile(folder / "dry.csv", months_ago=0)
    river.flows.iloc[[20, 21, 30, -1]] = [math.nan, math.nan, -2.0, 0.1]
    river.save()
    database = Database(url)
    schema.migrate(database)
    text = (
        'scenarios = { model = "ar2", count = 20, months = 24 }\n'
        + 'notify = [{ name = "duty", url_env = "DUTY_URL" }]\n'
        + basin_toml("dam", NEVER_STALE, DAM)
        + basin_toml("dry", QUICK, LOW_FLOW, NEVER_STALE, f"name = '{HOSTILE_NAME}'")
        + basin_toml("lost", QUICK, 'name = "Águeda"')
    )
    configure(database, folder, text)
    drain(database, folder, skip=skip)
    return database


def observed_months():
    flows = dam_table()["inflow_m3s"] * 0.0864
    return flows.groupby(pd.DatetimeIndex(flows.index).to_period("M")).sum()


def copy_basin(database, basin_id, count):
    """Copies of a basin's present state, source, job and alerts: many basins with no computing."""
    with database.write() as session:

        def rows(table, *conditions):
            return [dict(row) for row in session.execute(select(table.__table__).where(*conditions)).mappings()]

        def add(table, row, **changes):
            values = {name: value for name, value in row.items() if name != "id"} | changes
            return session.execute(insert(table.__table__), values).inserted_primary_key[0]

        [basin], [state] = (
            rows(BasinRow, BasinRow.id == basin_id),
            rows(AssessmentRow, AssessmentRow.basin_id == basin_id),
        )
        [run], [source] = rows(RunRow, RunRow.id == state["run_id"]), rows(SourceRow, SourceRow.owner == basin_id)
        [job] = rows(JobRow, JobRow.kind == "forecast", JobRow.subject == basin_id)
        alerts = rows(AlertRow, AlertRow.basin_id == basin_id)
        events = {event["alert_id"]: event for event in rows(AlertEventRow)}
        taken = len(rows(BasinRow))
        for name in (f"copy{number:05d}" for number in range(taken, taken + count)):
            add(BasinRow, basin, id=name)
            add(AssessmentRow, state, basin_id=name, run_id=add(RunRow, run, basin_id=name))
            source_id = add(SourceRow, source, owner=name)
            add(BasinSourceRow, {"basin_id": name, "source_id": source_id, "priority": 0})
            add(JobRow, job, subject=name)
            add(JobRow, job, kind="pull", subject=str(source_id))
            for alert in alerts:
                add(AlertEventRow, events[alert["id"]], alert_id=add(AlertRow, alert, basin_id=name))
