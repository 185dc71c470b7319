"""``caudal inspect``: what was read from a file and how, with its gaps and its doubtful values."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Annotated

import numpy as np
import pandas as pd
import typer

from caudal.core.units import Step
from caudal.errors import CaudalError
from caudal.observations import Observations
from caudal.record.assembly import assemble
from caudal.record.doubt import find_suspects
from caudal.record.quality import Flag, Gap, gaps, quality_flags
from ingest.records import no_whole_step, read_file, sites_table
from ingest.tables.reading import ColumnSeries, FileReading
from service.cli.output import AsJson, print_json, print_table, say
from service.cli.record_options import AreaKm2, ReadSettings, RecordFile, YearStart, naming_the_option, parse_settings

ROWS_SHOWN = 20
CSV_COLUMNS = ["inflow_hm3", "precip_mm"]


@dataclass(frozen=True)
class Summary:
    """One series in brief, in Caudal's units."""

    variable: str
    step: Step
    first: str | None
    last: str | None
    values: int
    lowest: float | None
    mean: float | None
    highest: float | None

    @classmethod
    def of(cls, series: Observations) -> "Summary":
        if not len(series):
            return cls(series.variable, series.step, None, None, 0, None, None, None)
        first, last = (_date(date, series.step) for date in (series.dates.min(), series.dates.max()))
        low, mean, high = (float(figure(series.values)) for figure in (np.min, np.mean, np.max))
        return cls(series.variable, series.step, first, last, len(series), low, mean, high)


SUMMARY_HEADERS = ("Variable", "Step", "From", "To", "Values", "Lowest", "Mean", "Highest")


def inspect(
    file: RecordFile,
    csv: Annotated[bool, typer.Option("--csv", help="Print only date,inflow_hm3,precip_mm by month.")] = False,
    as_json: AsJson = False,
    settings: ReadSettings = None,
    area_km2: AreaKm2 = None,
    year_start: YearStart = 10,
    sites: Annotated[
        bool, typer.Option("--sites", help="Read a column for each site, as `caudal generate` does.")
    ] = False,
) -> None:
    """Show what was read from a file, its gaps and its flags."""
    if csv and as_json:
        raise CaudalError("give either --csv or --json")
    with naming_the_option():
        reading = read_file(file, parse_settings(settings), area_km2=area_km2, year_start=year_start, sites=sites)
    inflows = _inflows(reading)
    groups = (
        {one.header: [one.observations] for one in inflows}
        if len(inflows) > 1 and sites
        else {"": reading.observations}
    )
    joined = {
        site: assemble({"file": series}, year_start=year_start)
        for site, series in groups.items()
        if any(map(len, series))
    }
    records = {site: assembly.record for site, assembly in joined.items()}
    if not records:
        raise no_whole_step(file.name, reading)
    if csv:
        _print_csv(sites_table(file.name, reading) if sites else records[""].monthly().reindex(columns=CSV_COLUMNS))
        return
    columns = [
        {"header": one.header, "unit": one.unit, **asdict(Summary.of(one.observations))} for one in reading.series
    ]
    missing = [(site, gap) for site, record in records.items() for gap in gaps(record)]
    flags = [(site, flag) for site, record in records.items() for flag in quality_flags(record)]
    issue = min((record.issue for record in records.values() if record.has("inflow_hm3")), default=None)
    estimated = [
        {"variable": site or variable, "months": records[site].monthly().index[marks].astype(str).tolist()}
        for site, assembly in joined.items()
        for variable, marks in assembly.estimated.items()
        if marks.any()
    ]
    flowing = [record for record in records.values() if record.has("inflow_hm3")]
    suspects = [one for record in flowing for one in find_suspects(record.at_issue(record.issue))]
    if as_json:
        checks = {
            name: [({"site": site} if site else {}) | asdict(one) for site, one in found]
            for name, found in (("gaps", missing), ("flags", flags))
        }
        checks |= {"estimated": estimated, "suspect": [one.model_dump(mode="json") for one in suspects]}
        print_json({"file": file.name, "notes": list(reading.notes), "columns": columns, "issue": issue, **checks})
        return
    title = f"{file.name} (figures converted to hm³, mm or °C, for one step)"
    print_table(("Column", "Unit in file", *SUMMARY_HEADERS), [list(one.values()) for one in columns], title=title)
    print_notes(reading.notes)
    for one in estimated:
        say(f"Months of {one['variable']} with estimated readings: {len(one['months'])}, from {one['months'][0]}.")
    print_checks(missing, flags)
    for suspect in suspects:
        say(f"Doubtful: {suspect.message}")
    if not inflows and reading.inflow_cures:
        say(f"No column is known as the inflow; if one is, set {reading.inflow_cures[0]} or the like.")
    say(f"A forecast would be issued for {issue}." if issue else "There is no whole month of inflow to forecast from.")


def _inflows(reading: FileReading) -> list[ColumnSeries]:
    return [series for series in reading.series if series.observations.variable == "inflow_hm3"]


def print_notes(notes: Sequence[str]) -> None:
    for note in notes:
        say(f"- {note}")
    if notes:
        say()


def print_checks(missing: Sequence[tuple[str, Gap]], flags: Sequence[tuple[str, Flag]]) -> None:
    """Each gap and flag comes with the name of its site, which is empty for a single basin."""
    gap_rows = [(site or gap.variable, str(gap.first), str(gap.last), gap.months) for site, gap in missing]
    flag_rows = [
        (site or flag.variable, _date(flag.first, flag.step), _date(flag.last, flag.step), flag.kind, flag.message)
        for site, flag in sorted(flags, key=lambda pair: pair[1].kind == "negative")
    ]
    for name, headers, rows in (("gaps", ("Months",), gap_rows), ("flags", ("Kind", "Why"), flag_rows)):
        cut = f" (the first {ROWS_SHOWN} of {len(rows)}; --json lists all)" if len(rows) > ROWS_SHOWN else ""
        if rows:
            print_table(("Series", "From", "To", *headers), rows[:ROWS_SHOWN], title=name.title() + cut)
        else:
            say(f"No {name}.")


def _date(date: object, step: Step) -> str:
    return str(date)[: 7 if step == "month" else 10]


def _print_csv(table: pd.DataFrame) -> None:
    if len(known := table.dropna(how="all").index):
        table = table.loc[known[0] : known[-1]]
    print(table.to_csv(float_format="%.10g", lineterminator="\n"), end="")
