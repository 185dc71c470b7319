"""``caudal forecast``: one forecast from one file."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
import typer

from caudal.assessment.headline import headline
from caudal.core.season import as_season
from caudal.errors import CaudalError, NotEnoughData
from caudal.forecast.catalogue import MODELS
from caudal.forecast.result import Forecast
from caudal.forecast.year_table import year_table
from caudal.library import issue_forecast
from caudal.record.quality import quality_flags
from service.cli import conditioning_options as conditions
from service.cli import forecast_tables as tables
from service.cli.destination import check_destination
from service.cli.output import AsJson, number, print_json, say
from service.cli.record_options import AreaKm2, Latitude, ReadSettings, RecordFile, Seed, YearStart, load_record


def forecast(
    file: RecordFile,
    issue: Annotated[
        str | None, typer.Option(metavar="YYYY-MM", help="First month to forecast; by default the first not observed.")
    ] = None,
    model: Annotated[
        str | None, typer.Option(help=f"One of {', '.join(MODELS)}. By default, the one that the service would issue.")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="Write the forecast to this CSV file.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw the forecast in this PNG, SVG or PDF file.")] = None,
    as_json: AsJson = False,
    percentiles: Annotated[str, typer.Option(metavar="P,P", help="Percentiles to show; p10 is dry.")] = "10,90",
    summed_percentiles: Annotated[
        bool, typer.Option("--summed-percentiles", help="Add up the monthly percentiles, as the gamma paper does.")
    ] = False,
    season: Annotated[
        str | None, typer.Option(metavar="M-M", help="Also the total of these months, such as 4-7 or apr-jul.")
    ] = None,
    known_days: conditions.KnownDays = None,
    weather: conditions.Weather = None,
    outlook: conditions.Outlook = None,
    rain_outlook: conditions.RainOutlook = None,
    half_life_years: conditions.HalfLifeYears = None,
    gamma_weights: conditions.GammaWeights = conditions.YearWeights.mass,
    seed: Seed = 0,
    area_km2: AreaKm2 = None,
    latitude: Latitude = None,
    year_start: YearStart = 10,
    settings: ReadSettings = None,
) -> None:
    """Forecast the coming months, and the rest of the hydrological year."""
    levels = sorted(set(conditions.parse_numbers(percentiles, "--percentiles", "10,50,90")))
    if not all(0 <= level <= 100 for level in levels):
        raise CaudalError(f"--percentiles {percentiles}: give numbers from 0 to 100, such as 10,50,90")
    window = None if season is None else as_season(season)
    check_destination("--out", out, file)
    check_destination("--plot", plot, file)
    conditioning = conditions.read_conditioning(
        outlook=outlook, rain_outlook=rain_outlook, half_life_years=half_life_years, gamma_weights=gamma_weights
    )
    record = load_record(file, settings, area_km2=area_km2, latitude=latitude, year_start=year_start)
    record = conditions.with_weather_file(record, weather)
    try:
        issuance = issue_forecast(record, issue, model, conditioning, seed, known_days)
        issued = issuance.issued
    except NotEnoughData as reason:
        raise NotEnoughData(f"{file}: {reason}") from None
    month = issued.issue
    year = year_table(record, issued, levels, summed_percentiles)
    summary = headline(record, issued, window)
    if plot:
        # Imported here because the charting library is slow to load.
        from service.charts import save_forecast_picture

        save_forecast_picture(record, issued, plot)
    if out:
        _whole_table(year, issued, levels).to_csv(out, float_format="%.6g")
    if as_json:
        print_json(
            _document(year, issued, levels, summed_percentiles, issuance.left_out)
            | summary.model_dump(mode="json", include={"suspect", "season", "season_note"})
        )
        return
    say(f"{file.name}: {issued.model} forecast from {month}, in hm³, with data to {issued.as_of}\n")
    tables.print_suspects(issued)
    if issued.so_far_days:
        say(f"So far: {number(issued.so_far_hm3)} hm³ up to day {issued.so_far_days}, included in {month}.\n")
    tables.print_year(record, year, issued, summed_percentiles)
    tables.print_later_months(year, issued, levels)
    tables.print_totals(issued, summary, levels)
    tables.print_season(summary)
    tables.print_details(issued.details)
    for name, why in issuance.left_out.items():
        say(f"Left out: {name} {why}.")
    if flags := [flag for flag in quality_flags(record.before(month)) if flag.kind != "negative"]:
        first = f"{flags[0].variable} in {flags[0].first:%Y-%m}: {flags[0].message}"
        say(f"Doubtful data were used as they stand ({first}). `caudal inspect` lists all.")
    for path in filter(None, (out, plot)):
        say(f"Wrote {path}.")


def _whole_table(year: pd.DataFrame, issued: Forecast, levels: Sequence[float]) -> pd.DataFrame:
    """The hydrological year and the later months. ``cumulative`` counts from the former, ``total`` from the issue."""
    table = pd.concat([year, issued.monthly(levels).loc[year.index[-1] + 1 :]])
    table = table.join(issued.cumulative(levels).add_prefix("total_")).add_suffix("_hm3")
    return table.assign(model=issued.model, issue=str(issued.issue))[["model", "issue", *table.columns]]


def _document(
    year: pd.DataFrame, issued: Forecast, levels: Sequence[float], summed: bool, left_out: Mapping[str, str]
) -> dict[str, Any]:
    frames = {"year": year, "monthly": issued.monthly(levels), "total": issued.cumulative(levels)}
    return {
        "model": issued.model,
        "issue": issued.issue,
        "as_of": issued.as_of,
        "so_far_hm3": issued.so_far_hm3,
        "so_far_days": issued.so_far_days,
        "unit": "hm3",
        "summed_percentiles": summed,
        **{name: table.reset_index().to_dict("records") for name, table in frames.items()},
        "details": dict(issued.details),
        "left_out": dict(left_out),
    }
