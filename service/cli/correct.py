"""``caudal correct``."""

import datetime as dt
import getpass
from contextlib import suppress
from typing import Annotated

import typer

from caudal.core.months import as_month
from caudal.core.units import HM3_PER_M3S_DAY, VARIABLES, Step
from caudal.errors import CaudalError
from db import corrections
from db.basins import basin_row
from db.observations import revisions
from db.review import check_value, review_value
from service.cli.output import AsJson, print_json, print_table, say
from service.config.connection import opened_database

By = Annotated[str | None, typer.Option(help="Who says so.", show_default="your user name")]


def correct(
    basin: Annotated[str, typer.Argument(metavar="BASIN", help="The basin's id.")],
    date: Annotated[str, typer.Argument(metavar="DATE", help="A month, YYYY-MM, or a day, YYYY-MM-DD.")],
    value: Annotated[float | None, typer.Option(help="The right value, in the variable's unit.")] = None,
    exclude: Annotated[bool, typer.Option("--exclude", help="Treat the value as missing.")] = False,
    undo: Annotated[bool, typer.Option("--undo", help="Go back to what the sources say.")] = False,
    variable: Annotated[str, typer.Option(help=f"One of inflow_m3s, {', '.join(VARIABLES)}.")] = "inflow_hm3",
    note: Annotated[str, typer.Option(help="Why.")] = "",
    confirm: Annotated[bool, typer.Option("--confirm", help="Vouch for a doubtful value.")] = False,
    by: By = None,
    as_json: AsJson = False,
) -> None:
    """Correct, exclude or confirm one stored value; no later pull undoes it. With no action, show its history."""
    asked: dict[corrections.Action, bool] = {
        "set": value is not None,
        "exclude": exclude,
        "confirm": confirm,
        "undo": undo,
    }
    if sum(asked.values()) > 1:
        raise CaudalError("give only one of --value, --exclude, --confirm and --undo")
    step, day, days = _period(date)
    if variable == "inflow_m3s":
        variable, value = "inflow_hm3", value and value * HM3_PER_M3S_DAY * days
    check_value(variable, step, day, value or 0)
    with opened_database() as database, database.write() as session:
        basin_row(session, basin)
        for action in (action for action, wanted in asked.items() if wanted):
            review_value(session, basin, variable, step, day, action, value, note, who(by))
        history: list[tuple[dt.datetime, str, float | None, str, str]]
        history = [(r.recorded_at, r.origin, r.value, "", "") for r in revisions(session, basin, variable, step, day)]
        history += [
            (row.created_at, f"correction: {row.action}", row.value, row.note, row.by)
            for row in corrections.correction_history(session, basin)
            if (row.variable, row.step, row.day) == (variable, step, day)
        ]
    headers = ["recorded_at", "origin", variable, "note", "by"]
    rows = [(f"{at:%Y-%m-%d %H:%M:%S}Z", *rest) for at, *rest in sorted(history, key=lambda entry: entry[0])]
    if as_json:
        print_json([dict(zip(headers, row, strict=True)) for row in rows])
    elif rows:
        print_table(headers, rows, title=f"{basin}, {date}")
    else:
        say(f"No source gives {variable} for the {step} {date}.")


def who(by: str | None) -> str:
    if by is None:
        # A container's user may have no name.
        with suppress(KeyError, OSError):
            return getpass.getuser()
    return by or ""


def _period(text: str) -> tuple[Step, dt.date, int]:
    """The step, its first day and its length in days."""
    try:
        if text.count("-") == 1:
            month = as_month(text)
            return "month", dt.date(month.year, month.month, 1), month.days_in_month
        return "day", dt.date.fromisoformat(text), 1
    except ValueError:
        raise CaudalError(f'"{text}" is not a date; write YYYY-MM for a month or YYYY-MM-DD for a day') from None
