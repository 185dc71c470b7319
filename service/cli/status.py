"""``caudal status``."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import typer

from db.database import now
from service.cli.output import AsJson, print_json, print_table, say
from service.config.connection import opened_database
from service.monitoring.status import BasinStatus, Problem, QueueProbe, basin_statuses, service_status
from workers.app.environment import read_environment


def status(as_json: AsJson = False) -> None:
    """Say what is late or failing, and why. Exits with 1 if anything is."""
    environment = read_environment()
    queued = QueueProbe(environment).depths()
    with opened_database(environment) as database, database.read() as session:
        state, basins = service_status(session, queued), basin_statuses(session)
    if as_json:
        print_json(asdict(state) | {"basins": basins_as_json(basins)})
    else:
        print_basins(basins)
        say(f"Heartbeat: {_when(state.heartbeat_at)}. Jobs: {state.running} running, {state.due} due.")
        say(f"Undelivered messages: {state.undelivered}.")
        for system, notes in state.notes.items():
            say(f"note: {system}: {'; '.join(notes)}")
        print_problems(state.problems)
    raise typer.Exit(1 if state.problems else 0)


def basins_as_json(basins: Sequence[BasinStatus]) -> list[dict[str, Any]]:
    return [vars(basin) | {"headline": basin.headline and basin.headline.model_dump(mode="json")} for basin in basins]


def print_basins(basins: Sequence[BasinStatus]) -> None:
    rows: list[list[Any]] = []
    for basin in basins:
        if basin.headline is None:
            rows.append([basin.id, *[None] * 9])
            continue
        total = basin.headline.quarter
        volumes = (total.p10_hm3, total.p50_hm3, total.p90_hm3, total.normal_hm3)
        made = (basin.run_id, basin.headline.issue, basin.headline.model)
        rows.append([basin.id, *made, *volumes, basin.drought_class or basin.drought_state, basin.open_alerts])
    headers = ["basin", "run", "issue", "model", "p10", "p50", "p90", "normal", "drought", "alerts"]
    print_table(headers, rows, title="Inflow over the next three months, hm³")
    for basin in basins:
        for suspect in basin.headline.suspect if basin.headline else ():
            say(f"doubtful: {basin.id}: {suspect.message}")


def print_problems(problems: Sequence[Problem]) -> None:
    for problem in problems:
        others = [basin for basin in problem.basins if basin != problem.subject]
        named = ", ".join(others[:3]) + (f" and {len(others) - 3} more" if len(others) > 3 else "")
        what = " ".join(filter(None, [problem.task, problem.subject, named and f"(for {named})"]))
        timing = f" [{problem.failures} time(s); next try {_when(problem.retry_at)}]" if problem.failures else ""
        if problem.state == "late" and problem.since:
            timing = f" [since {_when(problem.since)}]"
        say(f"{problem.state}: {what}: {problem.reason}{timing}")
    if not problems:
        say("Nothing is late or failing.")


def _when(moment: dt.datetime | None) -> str:
    if moment is None:
        return "never"
    seconds = (moment - now()).total_seconds()
    size, unit = next(
        pair
        for pair in ((86400, "days"), (3600, "h"), (60, "min"), (1, "s"))
        if abs(seconds) >= 2 * pair[0] or pair[0] == 1
    )
    return f"in {seconds / size:.0f} {unit}" if seconds > 0 else f"{-seconds / size:.0f} {unit} ago"
