"""``caudal hindcast``: past forecasts of one file, and their scores."""

from pathlib import Path
from typing import Annotated

import pandas as pd
import typer

from caudal.core.months import as_month
from caudal.errors import NotEnoughData
from caudal.verification import hindcast as past
from caudal.verification import report
from service.cli.conditioning_options import (
    GammaWeights,
    HalfLifeYears,
    KnownDays,
    Weather,
    YearWeights,
    read_conditioning,
    with_weather_file,
)
from service.cli.destination import check_destination
from service.cli.hindcast_tables import print_report
from service.cli.output import AsJson, print_json, progress, say
from service.cli.record_options import AreaKm2, Latitude, ReadSettings, RecordFile, Seed, YearStart, load_record

DEFAULT_YEARS = 12


def hindcast(
    file: RecordFile,
    first: Annotated[
        str | None, typer.Option("--from", metavar="YYYY-MM", help="First issue; by default 12 years before the last.")
    ] = None,
    last: Annotated[
        str | None, typer.Option("--to", metavar="YYYY-MM", help="Last issue; by default the last month observed.")
    ] = None,
    model: Annotated[list[str] | None, typer.Option(help="Only this model. May be repeated.")] = None,
    out: Annotated[Path | None, typer.Option(help="Write p01 to p99 of every forecast total to this CSV file.")] = None,
    as_json: AsJson = False,
    known_days: KnownDays = None,
    weather: Weather = None,
    half_life_years: HalfLifeYears = None,
    gamma_weights: GammaWeights = YearWeights.mass,
    seed: Seed = 0,
    area_km2: AreaKm2 = None,
    latitude: Latitude = None,
    year_start: YearStart = 10,
    settings: ReadSettings = None,
) -> None:
    """Make the forecast of each past month from the data before it, and score it against what came."""
    conditioning = read_conditioning(half_life_years=half_life_years, gamma_weights=gamma_weights)
    check_destination("--out", out, file)
    record = load_record(file, settings, area_km2=area_km2, latitude=latitude, year_start=year_start)
    record = with_weather_file(record, weather)
    try:
        end = record.issue - 1 if last is None else as_month(last)
        result = past.hindcast(
            record,
            min(end, record.issue - 1) - (12 * DEFAULT_YEARS - 1) if first is None else first,
            max(end, as_month(first)) if first and last is None else end,
            models=model,
            seed=seed,
            conditioning=conditioning,
            known_days=known_days or 0,
            progress=lambda issues: progress(issues, "Forecasting past months"),
        )
    except NotEnoughData as reason:
        raise NotEnoughData(f"{file}: {reason}") from None
    if out:
        write_percentiles(result.percentiles(), out)
    if as_json:
        tables = {
            "by_target": report.scores_by_target(result, seed=seed),
            "by_wetness": report.scores_by_wetness(result, seed=seed),
            "by_months_observed": report.scores_by_months_observed(result, seed=seed),
            "rank_histograms": report.rank_histograms(result),
            "left_out": result.left_out,
        }
        span = {"from": result.first, "to": result.last, "known_days": known_days or 0, "unit": "hm3"}
        print_json(span | {name: table.to_dict("records") for name, table in tables.items()})
        return
    seen = f"earlier data and the first {known_days} day(s) of its month" if known_days else "earlier data only"
    say(f"{file.name}: forecasts issued from {result.first} to {result.last}, each from {seen}\n")
    print_report(result, every_model_by_month=bool(model), seed=seed)
    if out:
        say(f"Wrote {out}.")


def write_percentiles(table: pd.DataFrame, path: Path) -> None:
    """One format operation a row is several times faster than ``to_csv``, on two million numbers."""
    row = "%s,%s,%d" + ",%.6g" * (table.shape[1] - 3) + "\n"
    keys, values = table.iloc[:, :3].to_numpy().tolist(), table.iloc[:, 3:].to_numpy()
    with path.open("w", encoding="utf-8") as file:
        file.write(",".join(table.columns) + "\n")
        file.writelines(row % (*key, *numbers.tolist()) for key, numbers in zip(keys, values, strict=True))
