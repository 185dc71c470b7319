"""``caudal alerts``, ``caudal acknowledge`` and ``caudal test-notify``."""

import uuid
from typing import Annotated

import typer

from caudal.alerts.reading import Reading
from caudal.alerts.wording import describe
from caudal.errors import CaudalError
from caudal.text import Message, in_language
from db import alerts as stored
from db.basins import basin_row
from ingest.delivery import DeliveryError, Notice, deliver
from service.cli.output import AsJson, print_json, print_table, say
from service.cli.service_options import DEFAULT_CONFIG, ConfigFile
from service.config.connection import opened_database
from service.config.file import load_config
from workers.app.environment import read_environment
from workers.app.logs import start_logging

TEST_TITLE = Message("notice.test_title", "Test message from Caudal")
TEST_TEXT = Message("notice.test", "Low-flow alerts will arrive here. This is only a test.")


def alerts(
    basin: Annotated[str | None, typer.Option(help="Only this basin's.")] = None,
    resolved_too: Annotated[bool, typer.Option("--all", help="Resolved ones too.")] = False,
    as_json: AsJson = False,
) -> None:
    """List the open alerts."""
    with opened_database() as database, database.read() as session:
        if basin:
            basin_row(session, basin)
        rows = stored.list_alerts(session, basin_id=basin, only_open=not resolved_too)
    headers = ["id", "basin", "rule", "level", "state", "opened", "message"]
    table = [
        [a.id, a.basin_id, a.rule, a.level, a.state, a.opened_issue, describe(Reading.model_validate(a.reading))]
        for a in rows
    ]
    if as_json:
        print_json([dict(zip(headers, row, strict=True)) for row in table])
    elif table:
        print_table(headers, table)
    else:
        say("There are no alerts." if resolved_too else "There are no open alerts.")


def acknowledge(
    alert_id: Annotated[int, typer.Argument(metavar="ID", help="From `caudal alerts`.")],
    by: Annotated[str, typer.Option(help="Who has seen it.")] = "",
) -> None:
    """Record that someone has seen an alert. It stays open, and people are still told if it escalates or resolves."""
    with opened_database() as database, database.write() as session:
        alert = stored.acknowledge(session, alert_id, by)
    say(f'Acknowledged "{alert.rule}" for {alert.basin_id}.')


def test_notify(
    name: Annotated[str | None, typer.Argument(metavar="[TARGET]", help="One target's name; all by default.")] = None,
    config: ConfigFile = DEFAULT_CONFIG,
) -> None:
    """Send a test message from this machine to the [[notify]] targets. Exits with 1 if any fails."""
    start_logging(read_environment())
    targets = [target for target in load_config(config).options.notify if name in (None, target.name)]
    if not targets:
        named = f' named "{name}"' if name else ""
        raise CaudalError(f"{config} has no [[notify]] table{named}; add one")
    failed = False
    for target in targets:
        try:
            title, text = in_language(TEST_TITLE, target.language), in_language(TEST_TEXT, target.language)
            deliver(target, Notice(str(uuid.uuid4()), title, text, {"event": "test"}))
            say(f"{target.name}: sent")
        except DeliveryError as error:
            say(f"{target.name}: {error}")
            failed = True
    raise typer.Exit(int(failed))
