"""``caudal simulate``: a system on its record, or on synthetic series."""

from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd
import typer

from caudal.errors import CaudalError
from caudal.record.reference import window
from caudal.reservoir import Case, Operation, WhatIf, operate
from caudal.reservoir.planning import (
    IRRIGATION_LIMITS,
    Reliability,
    firm_yield_hm3,
    operation_table,
    record_case,
    reliabilities,
    synthetic_case,
)
from caudal.reservoir.system_risk import restriction_chances
from caudal.synthetic import DEFAULT_GENERATOR, GENERATORS
from caudal.text.formats import percent_text, short_month_name
from service.cli.output import AsJson, number, print_json, print_table, say
from service.cli.record_options import Seed
from service.cli.system_options import ConfigFile, LoadedSystem, SystemId, load_system

# Series × months × basins and uses: about a gigabyte of results.
MOST_VALUES = 20_000_000


def simulate(
    config: ConfigFile = Path("caudal.toml"),
    system: SystemId = None,
    first: Annotated[str | None, typer.Option("--from", metavar="YYYY-MM", help="The first month to run.")] = None,
    last: Annotated[str | None, typer.Option("--to", metavar="YYYY-MM", help="The last month to run.")] = None,
    out: Annotated[Path | None, typer.Option(help="A CSV file to write: date, quantity, name and hm3.")] = None,
    storage: Annotated[
        list[str] | None,
        typer.Option(metavar="[BASIN=]HM3", help="Start from this storage instead of full. May be repeated."),
    ] = None,
    series: Annotated[int, typer.Option(min=0, help="Run this many synthetic series instead of the record.")] = 0,
    years: Annotated[int | None, typer.Option(min=1, max=5000, help="Years in each; by default the record's.")] = None,
    model: Annotated[str, typer.Option(help=f"Their generator: {', '.join(GENERATORS)}.")] = DEFAULT_GENERATOR,
    seed: Seed = 0,
    as_json: AsJson = False,
) -> None:
    """Run a system month by month: reliability, worst deficits, firm yield and restrictions."""
    if (series and (first or last)) or (years and not series):
        raise CaudalError("give --from and --to for the record, or --series and --years for synthetic series")
    loaded = load_system(config, system, out)
    network, records = loaded.network, loaded.records
    if series:
        longest = 12 * years if years else max(map(len, records.values()))
        if series * longest * (len(network.basins) + len(network.uses)) > MOST_VALUES:
            raise CaudalError(f"--series {series}: that is too much to hold at once; ask for fewer series or years")
        case = synthetic_case(network, records, series=series, years=years, model=model, seed=seed)
    else:
        case = record_case(network, records, first, last)
    case = WhatIf.read(storage=storage or ()).applied(case)
    run = operate(case)
    if out:
        _write(out, case, run, numbered=bool(series))
    found, firm_yield = reliabilities(case, run), np.percentile(firm_yield_hm3(case), (10, 50, 90))
    restrictions = _restrictions_by_calendar_month(case, run)
    months = case.start, case.start + (len(case.ordinals) - 1)
    notes = [] if series else _notes(loaded, case, asked=bool(first and last))
    if not storage and any(one.storage_hm3 is not None for one in network.reservoirs.values()):
        notes.append("A stated storage_hm3 is today's, so the run starts full; give --storage to start lower.")
    if as_json:
        about = {"system": network.system.id, "from": months[0], "to": months[1], "series": series, "notes": notes}
        yields = dict(zip(("p10", "p50", "p90"), firm_yield, strict=True))
        uses = [one.model_dump() for one in found]
        print_json(about | {"uses": uses, "firm_yield_hm3": yields, "restrictions": restrictions})
        return
    what = f"{series} synthetic series of {len(case.ordinals) // 12} years" if series else "{} to {}".format(*months)
    say(f"{network.system.title}: {what}, from {number(case.storage_hm3.sum())} hm³ in store\n")
    _print_reliabilities(found, series)
    if restrictions:
        rows = [[name, *map(percent_text, shares)] for name, shares in restrictions.items()]
        print_table(["", *map(short_month_name, range(1, 13))], rows, title="How often each restriction is in force")
    spread = f" (from {number(firm_yield[0])} to {number(firm_yield[2])} in 8 series of 10)" if series else ""
    say(f"Firm yield: {number(firm_yield[1])} hm³ a year{spread}.")
    for note in [*notes, *([f"Wrote {out}."] if out else [])]:
        say(note)


def _write(out: Path, case: Case, run: Operation, *, numbered: bool) -> None:
    with out.open("w", encoding="utf-8", newline="") as file:
        for at in range(len(run.storage_hm3)):
            table = operation_table(case, run, at).round({"hm3": 12})
            if numbered:
                table.insert(0, "series", at + 1)
            table.to_csv(file, index=False, header=at == 0, lineterminator="\n")


def _restrictions_by_calendar_month(case: Case, run: Operation) -> dict[str, list[float]]:
    return {
        one.name: pd.Series(one.by_month).groupby(case.ordinals % 12).mean().reindex(range(12)).tolist()
        for one in restriction_chances(case, run)
    }


def _notes(loaded: LoadedSystem, case: Case, *, asked: bool) -> list[str]:
    notes, records = [], loaded.records.values()
    origin = min(record.start for record in records)
    whole = np.isfinite([window(record, origin, max(map(len, records))) for record in records]).all(0).sum()
    if not asked and whole > len(case.ordinals):
        notes.append(f"{whole - len(case.ordinals)} other months were not run; choose them with --from and --to.")
    for name, record in loaded.records.items():
        observed = record.by_month["inflow_hm3"][case.ordinals - record.start.ordinal]
        if (added := -observed[observed < 0].sum()) > 0.01 * abs(observed.sum()):
            notes.append(f"{name}: negative inflows were run as zero, which adds {number(added)} hm³ in all.")
    return notes


def _print_reliabilities(found: list[Reliability], series: int) -> None:
    if not found:
        return
    rows = [
        [
            one.use,
            one.annual_demand_hm3,
            *(f"{np.floor(1000 * share + 1e-9) / 1000:.1%}" for share in (one.by_time, one.by_volume)),
            *map(percent_text, one.worst_deficits.values()),
            percent_text(one.within_irrigation_limits) if series else "yes" if one.within_irrigation_limits else "no",
        ]
        for one in found
    ]
    spans = [f"worst {span} year{'s' * (span > 1)}" for span in IRRIGATION_LIMITS]
    print_table(["use", "hm³ a year", "by time", "by volume", *spans, "within limits"], rows, title="Reliability")
    medians = ", and the medians of the series" if series else ""
    say(f"The worst deficits are shares of one year's demand{medians}.")
    say("Spanish planning limits those of irrigation to 50%, 75% and 100%.\n")
