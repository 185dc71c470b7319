"""``caudal generate``: synthetic series like those of one file."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from caudal.errors import CaudalError
from caudal.synthetic import DEFAULT_GENERATOR, GENERATORS, SystemRecord
from caudal.synthetic.catalogue import generator_named
from caudal.synthetic.scenarios import starting_notes
from caudal.synthetic.series import first_month, in_pieces
from service.cli.destination import check_destination
from service.cli.output import AsJson, print_json, print_table, progress, say
from service.cli.record_options import ReadSettings, Seed, YearStart, load_record, load_sites
from service.exports.series import write_series

SitesFile = Annotated[
    Path, typer.Argument(metavar="FILE", help="One basin's record, or date and a column of monthly hm³ for each site.")
]


def generate(
    file: SitesFile,
    out: Annotated[Path, typer.Option(help="The CSV file to write: series, date and a column of hm³ a site.")],
    series: Annotated[int, typer.Option(min=1, help="How many series.")] = 200,
    years: Annotated[int | None, typer.Option(min=1, help="Years in each; by default, those of the record.")] = None,
    model: Annotated[str, typer.Option(help=f"One of {', '.join(GENERATORS)}.")] = DEFAULT_GENERATOR,
    conditioned: Annotated[
        bool, typer.Option("--conditioned", help="Continue the record from its last month, instead of running free.")
    ] = False,
    seed: Seed = 0,
    year_start: YearStart = 10,
    settings: ReadSettings = None,
    as_json: AsJson = False,
) -> None:
    """Write synthetic monthly series that behave as the record does, at all its sites together."""
    generator = generator_named(model)
    system = load_system(file, settings, year_start)
    if conditioned and len(system.sites) == 1:
        # A table of sites is no basin's record, and has no days.
        with suppress(CaudalError):
            system = system.with_days({system.sites[0]: load_record(file, settings, year_start=year_start)})
    check_destination("--out", out, file)
    years = years or len(system.by_year())
    start, months = first_month(system, years, conditioned=conditioned), 12 * years
    fit, sums = generator.fit(system), np.zeros(len(system.sites))

    def pieces() -> Iterator[np.ndarray]:
        for numbers in progress(list(in_pieces(fit, series, months)), "Generating"):
            flows = fit.sample(start, months, numbers, seed=seed, past=system if conditioned else None)
            sums[:] += flows.sum(0).sum(0)
            yield flows

    write_series(out, pieces(), system.sites, start)
    observed = np.isfinite(system.flows_hm3).sum(0).tolist()
    means = np.nanmean(system.by_year(), 0).sum(0).tolist(), (sums / (series * years)).tolist()
    rows = list(zip(system.sites, observed, *means, strict=True))
    notes = starting_notes(system) if conditioned else []
    if as_json:
        names = ("site", "observed_months", "record_annual_hm3", "synthetic_annual_hm3")
        about = {"out": out, "model": model, "series": series, "years": years, "start": start, "seed": seed}
        print_json(about | {"sites": [dict(zip(names, row, strict=True)) for row in rows], "notes": notes})
        return
    print_table(["site", "months observed", "record", "synthetic"], rows, title="Mean annual inflow, in hm³")
    for note in notes:
        say(note)
    say(f"Wrote {out}: {series:,} {model} series, each from {start} to {start + (months - 1)}.")


def load_system(file: Path, settings: list[str] | None, year_start: int) -> SystemRecord:
    table = load_sites(file, settings)
    try:
        return SystemRecord.from_table(table, year_start)
    except CaudalError as error:
        raise CaudalError(f"{file}: {error}") from None
