"""``caudal validate``: how well each generator matches one file."""

from pathlib import Path
from typing import Annotated

import pandas as pd
import typer

from caudal.errors import CaudalError
from caudal.synthetic import GENERATORS
from caudal.synthetic.statistics import STATISTICS
from caudal.synthetic.validation import Validation, validate_system
from service.cli.destination import check_destination
from service.cli.generate import SitesFile, load_system
from service.cli.output import AsJson, print_json, print_table, progress, say
from service.cli.record_options import ReadSettings, Seed, YearStart

PICTURES = (".png", ".svg", ".pdf")


def validate(
    file: SitesFile,
    model: Annotated[
        list[str] | None, typer.Option(help=f"Only this one of {', '.join(GENERATORS)}. May be repeated.")
    ] = None,
    series: Annotated[int, typer.Option(min=1, help="How many series of each generator to average.")] = 200,
    site: Annotated[str | None, typer.Option(help="Report on this site, instead of the mean over all.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw the statistics in this PNG, SVG or PDF file.")] = None,
    seed: Seed = 0,
    year_start: YearStart = 10,
    settings: ReadSettings = None,
    as_json: AsJson = False,
) -> None:
    """Compare the record's moments, correlations, droughts and storage needs with those of each generator's series."""
    system = load_system(file, settings, year_start)
    if site is not None and site not in system.sites:
        raise CaudalError(f"--site {site}: {file} has no such site; choose one of {', '.join(system.sites)}")
    check_destination("--plot", plot, file)
    if plot and plot.suffix.lower() not in PICTURES:
        raise CaudalError(f"--plot {plot}: end its name in one of {', '.join(PICTURES)}")
    validation = validate_system(
        system, models=model, series=series, seed=seed, progress=lambda names: progress(names, "Validating")
    )
    errors = validation.table(site)
    if plot:
        # Matplotlib is slow to import.
        from service.charts.validation import validation_figure

        validation_figure(validation, site).savefig(plot, dpi=110)
    if as_json:
        print_json(validation.model_dump() | {"site": site, "errors": errors.to_dict()})
        return

    say(f"{file.name}, {validation.first_month} to {validation.last_month}, against {series} series of its length\n")
    labels = [STATISTICS[name].label if name in STATISTICS else "Overall" for name in errors.index]
    place = site or (f"mean of {len(system.sites)} sites" if len(system.sites) > 1 else system.sites[0])
    _print_errors("statistic", errors.set_axis(labels), f"Error by statistic: {place}")
    if site is None and len(system.sites) > 1:
        by_site = pd.DataFrame({name: validation.table(name).loc["overall"] for name in system.sites}).T
        _print_errors("site", by_site, "Overall error by site")
    say("An error is the root mean square difference from the record, relative to it (absolute for correlations).")
    say(f"Lower is better: {errors.T['overall'].idxmin()} is the closest overall.")
    _print_residuals(validation, site)
    for name, why in validation.left_out.items():
        say(f"Left out: {name} {why}.")
    say(f"Wrote {plot}." if plot else "To draw the statistics, add --plot validation.png.")


def _print_residuals(validation: Validation, site: str | None) -> None:
    rows = [
        [
            *(
                model,
                name,
                *(f"{value:z6.3f}" for value in (one.mean, one.deviation, one.skew, one.lag1, one.ljung_box_p)),
            ),
            *("yes" if passed else "no" for passed in (one.zero_mean, one.normal, one.independent)),
        ]
        for model, by_site in validation.residuals.items()
        for name, one in by_site.items()
        if site in (None, name)
    ]
    if rows:
        say()
        values = ["mean", "deviation", "skew", "lag-1\ncorrelation", "Ljung-Box\np"]
        headers = ["generator", "site", *values, "zero\nmean", "normal", "independent"]
        print_table(headers, rows, title="Residuals, which these generators take to be white, normal noise (5% tests)")


def _print_errors(what: str, errors: pd.DataFrame, title: str) -> None:
    rows = [[name, *("-" if pd.isna(one) else f"{one:.3f}" for one in row)] for name, *row in errors.itertuples()]
    print_table([what, *errors.columns], rows, title=title)
