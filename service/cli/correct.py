"""``caudal correct``."""

import datetime as dt
import math
from typing import Annotated

import typer

from caudal.core.months import as_month
from caudal.core.units import HM3_PER_M3S_DAY, VARIABLES, Step
from caudal.errors import CaudalError
from caudal.record import Record
from db import corrections
from db.basins import basin_of, basin_row
from db.database import now
from db.observations import load, revisions
from service.cli.output import AsJson, print_json, print_table, say
from service.config.connection import opened_database


def correct(
    basin: Annotated[str, typer.Argument(metavar="BASIN", help="The basin's id.")],
    date: Annotated[str, typer.Argument(metavar="DATE", help="A month, YYYY-MM, or a day, YYYY-MM-DD.")],
    value: Annotated[float | None, typer.Option(help="The right value, in the variable's unit.")] = None,
    exclude: Annotated[bool, typer.Option("--exclude", help="Treat the value as missing.")] = False,
    undo: Annotated[bool, typer.Option("--undo", help="Go back to what the sources say.")] = False,
    variable: Annotated[str, typer.Option(help=f"One of inflow_m3s, {', '.join(VARIABLES)}.")] = "inflow_hm3",
    note: Annotated[str, typer.Option(help="Why.")] = "",
    as_json: AsJson = False,
) -> None:
    """Correct or exclude one stored value; no later pull undoes it. With no action, show the value's history."""
    if (value is not None) + exclude + undo > 1:
        raise CaudalError("give only one of --value, --exclude and --undo")
    if variable not in (*VARIABLES, "inflow_m3s"):
        raise CaudalError(f'there is no variable "{variable}"; choose one of inflow_m3s, {", ".join(VARIABLES)}')
    if value is not None and not (math.isfinite(value) and (value >= 0 or variable.startswith(("inflow", "temp")))):
        raise CaudalError(f"{variable} cannot be {value}; give another --value, or --exclude it")
    step, day, days = _period(date)
    if variable == "inflow_m3s":
        variable, value = "inflow_hm3", value and value * HM3_PER_M3S_DAY * days
    with opened_database() as database, database.write() as session:
        row = basin_row(session, basin)
        if step == "day" and (value is not None or exclude):
            _require_days(load(session, basin).assemble(basin_of(row)).record, variable, day)
        if value is not None or exclude or undo:
            action: corrections.Action = "exclude" if exclude else "undo" if undo else "set"
            corrections.correct(session, basin, variable, step, day, action, value, note)
        history = [(r.recorded_at, r.origin, r.value, "") for r in revisions(session, basin, variable, step, day)] + [
            (row.created_at, f"correction: {row.action}", row.value, row.note)
            for row in corrections.correction_history(session, basin)
            if (row.variable, row.step, row.day) == (variable, step, day)
        ]
    headers = ["recorded_at", "origin", variable, "note"]
    rows = [(f"{at:%Y-%m-%d %H:%M:%S}Z", *rest) for at, *rest in sorted(history, key=lambda entry: entry[0])]
    if as_json:
        print_json([dict(zip(headers, row, strict=True)) for row in rows])
    elif rows:
        print_table(headers, rows, title=f"{basin}, {date}")
    else:
        say(f"No source gives {variable} for the {step} {date}.")


def _require_days(record: Record, variable: str, day: dt.date) -> None:
    """One day of a month that is known only by its total would leave that month incomplete."""
    month = as_month(day)
    days = record.daily().get(variable)
    if days is None or days[days.index.to_numpy().astype("datetime64[M]").astype(int) == month.ordinal].isna().all():
        raise CaudalError(f"{month} has no daily {variable}; to correct the whole month, write the date as {month}")


def _period(text: str) -> tuple[Step, dt.date, int]:
    """The step, its first day and its length in days."""
    try:
        if text.count("-") == 1:
            month = as_month(text)
            period: tuple[Step, dt.date, int] = ("month", dt.date(month.year, month.month, 1), month.days_in_month)
        else:
            period = ("day", dt.date.fromisoformat(text), 1)
    except ValueError:
        raise CaudalError(f'"{text}" is not a date; write YYYY-MM for a month or YYYY-MM-DD for a day') from None
    if period[1].year < 1800 or period[1] + dt.timedelta(days=period[2] - 1) > now().date():
        raise CaudalError(f"{text} is before 1800 or is not over yet; check the date")
    return period
