"""``caudal backtest``."""

from pathlib import Path
from typing import Annotated, Any

import pandas as pd
import typer

from caudal.alerts.backtest import PROBABILITIES, past_cases, tally
from caudal.alerts.rule import DEFAULT_RULE, Rule
from caudal.basin import Basin
from caudal.core.months import as_month
from caudal.errors import CaudalError
from caudal.record import Record
from service.cli.output import AsJson, print_json, print_table, progress, say
from service.cli.record_options import AreaKm2, Latitude, ReadSettings, YearStart, load_record

DEFAULT_YEARS = 20


def backtest(
    file: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="A record; or give --basin.")] = None,
    basin_id: Annotated[
        str | None, typer.Option("--basin", help="A basin of the service, with its data and rules.")
    ] = None,
    rule_name: Annotated[
        str | None, typer.Option("--rule", help="One of that basin's rules; its first by default.")
    ] = None,
    below_percentile: Annotated[float | None, typer.Option(help="Try this threshold instead.")] = None,
    below_hm3: Annotated[float | None, typer.Option("--below-hm3", help="Or this one.")] = None,
    below_m3s: Annotated[float | None, typer.Option("--below-m3s", help="Or this one.")] = None,
    within_months: Annotated[int | None, typer.Option(help="The months that the rule looks ahead.")] = None,
    on: Annotated[str | None, typer.Option(help="forecast, recession or storage.")] = None,
    of: Annotated[str | None, typer.Option(help="total or any_month.")] = None,
    first: Annotated[
        str | None, typer.Option("--from", help="First issue month.", show_default="20 years back")
    ] = None,
    last: Annotated[str | None, typer.Option("--to", help="Last issue month.")] = None,
    area_km2: AreaKm2 = None,
    latitude: Latitude = None,
    year_start: YearStart = 10,
    settings: ReadSettings = None,
    as_json: AsJson = False,
) -> None:
    """Count a rule's hits, misses, false alarms and warning time at several probabilities, from past forecasts."""
    if (file is None) == (basin_id is None):
        raise CaudalError("give either a FILE or --basin")
    if file:
        basin = Basin(id="file")
        record = load_record(file, settings, area_km2=area_km2, latitude=latitude, year_start=year_start)
    else:
        basin, record = _stored(basin_id or "")
    rule = next((rule for rule in basin.rules if rule_name in (None, rule.name)), None)
    if rule is None:
        raise CaudalError(f'there is no rule "{rule_name}"; choose among {", ".join(r.name for r in basin.rules)}')
    limits = {"below_percentile": below_percentile, "below_hm3": below_hm3, "below_m3s": below_m3s}
    changes: dict[str, Any] = {
        name: v for name, v in {"within_months": within_months, "on": on, "of": of}.items() if v is not None
    }
    changes |= limits if any(limit is not None for limit in limits.values()) else {}
    if rule == DEFAULT_RULE and changes:
        changes["name"] = "as given"
    rule = Rule.model_validate(rule.model_dump() | changes)
    end = as_month(last) if last else record.issue - 1
    issues = pd.period_range(as_month(first) if first else end - (12 * DEFAULT_YEARS - 1), end)
    cases = past_cases(basin, rule, record, progress(issues, "Forecasting the past"))
    table = tally(
        cases, sorted({*PROBABILITIES, rule.probability}), rule.resolves_under / rule.probability
    ).reset_index()
    if as_json:
        span = {"from": cases[0].issue, "to": cases[-1].issue, "months": len(cases)}
        print_json({"rule": rule.model_dump(exclude_none=True), **span, "by_probability": table.to_dict("records")})
        return
    title = f'Rule "{rule.name}", {len(cases)} issue months from {cases[0].issue} to {cases[-1].issue}'
    headers = ["chance" if name == "probability" else str(name).replace("_", "\n") for name in table]
    print_table(headers, table.itertuples(index=False), title=title)
    say("Chance is the rule's `probability`. An alert stays open until it resolves, as in the service.")
    say("A hit is a warning in a month whose period proved short. A shortage is a run of such months in a row.")
    say("A false alert is one that met no shortage from its opening to its end.")
    say("Warning months: the mean time from the first warning until observations showed the shortage.")


def _stored(basin_id: str) -> tuple[Basin, Record]:
    from db import observations
    from db.basins import basin_of, basin_row
    from service.config.connection import opened_database

    with opened_database() as database, database.read() as session:
        basin, stored = basin_of(basin_row(session, basin_id)), observations.load(session, basin_id)
    return basin, stored.assemble(basin).record
