"""``caudal forecast``: one forecast from one file."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
import typer

from caudal.errors import CaudalError, NotEnoughData
from caudal.forecast.forecaster import Forecaster
from caudal.forecast.result import Forecast
from caudal.forecast.year_table import year_table
from caudal.months import as_month, year_label
from caudal.record import Record
from service.cli import conditioning_options as conditions
from service.cli.output import AsJson, number, print_json, print_table, say
from service.cli.record_options import AreaKm2, Latitude, ReadSettings, RecordFile, Seed, YearStart, load_record

TOTALS_SHOWN_MONTHS = (1, 3, 6, 12)


def forecast(
    file: RecordFile,
    issue: Annotated[
        str | None, typer.Option(metavar="YYYY-MM", help="First month to forecast; by default the first not observed.")
    ] = None,
    model: Annotated[str | None, typer.Option(help="By default, the model that the service would issue.")] = None,
    out: Annotated[Path | None, typer.Option(help="Write the forecast to this CSV file.")] = None,
    as_json: AsJson = False,
    percentiles: Annotated[str, typer.Option(metavar="P,P", help="Percentiles to show; p10 is dry.")] = "10,90",
    summed_percentiles: Annotated[
        bool, typer.Option("--summed-percentiles", help="Add up the monthly percentiles, as the gamma paper does.")
    ] = False,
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
    conditioning = conditions.read_conditioning(
        outlook=outlook, rain_outlook=rain_outlook, half_life_years=half_life_years, gamma_weights=gamma_weights
    )
    record = load_record(file, settings, area_km2=area_km2, latitude=latitude, year_start=year_start)
    month = record.issue if issue is None else as_month(issue)
    if month > record.issue:
        raise CaudalError(f"{file}: the inflow ends in {record.issue - 1}, so --issue can be {record.issue} at most")
    issuance = Forecaster(record, seed=seed).issue(month, [model] if model else None, conditioning)
    try:
        issued = issuance.issued
    except NotEnoughData as reason:
        raise NotEnoughData(f"{file}: {reason}") from None
    year = year_table(record, issued, levels, summed_percentiles)
    if out:
        _whole_table(year, issued, levels).to_csv(out, float_format="%.6g")
    if as_json:
        print_json(_document(year, issued, levels, summed_percentiles, issuance.left_out))
        return
    say(f"{file.name}: {issued.model} forecast from {month}, in hm³\n")
    _print_year(record, year, issued, summed_percentiles)
    _print_beyond_the_year(year, issued, levels)
    _print_details(issued.details)
    for name, why in issuance.left_out.items():
        say(f"Left out: {name} {why}.")
    if out:
        say(f"Wrote {out}.")


def _whole_table(year: pd.DataFrame, issued: Forecast, levels: Sequence[float]) -> pd.DataFrame:
    """The hydrological year and the later months. ``cumulative`` counts from the former, ``total`` from the issue."""
    table = pd.concat([year, issued.monthly(levels).loc[year.index[-1] + 1 :]])
    table = table.join(issued.cumulative(levels).add_prefix("total_")).add_suffix("_hm3")
    return table.assign(model=issued.model, issue=str(issued.issue))[["model", "issue", *table.columns]]


def _document(
    year: pd.DataFrame, issued: Forecast, levels: Sequence[float], summed: bool, left_out: Mapping[str, str]
) -> dict[str, Any]:
    tables = {"year": year, "monthly": issued.monthly(levels), "total": issued.cumulative(levels)}
    return {
        "model": issued.model,
        "issue": issued.issue,
        "unit": "hm3",
        "summed_percentiles": summed,
        **{name: table.reset_index().to_dict("records") for name, table in tables.items()},
        "details": dict(issued.details),
        "left_out": dict(left_out),
    }


def _print_year(record: Record, year: pd.DataFrame, issued: Forecast, summed: bool) -> None:
    """A month's observation is shown once, not repeated as its own forecast."""
    names = [name for name in year.columns if not name.startswith("cumulative_")][1:]
    rain = record.monthly()["precip_mm"] if record.has("precip_mm") else None
    rows = []
    for month, row in zip(year.index, year.to_dict("records"), strict=True):
        past = month < issued.issue
        cells: list[Any] = [str(month)]
        if rain is not None:
            cells.append(rain.get(month) if past else "")
        for prefix in ("", "cumulative_"):
            cells += [row[prefix + "observed"] if past else "", *("" if past else row[prefix + n] for n in names)]
        rows.append(cells)
    headers = ["month", *([] if rain is None else ["rain\nmm"]), "observed", *names]
    headers += [f"cum.\n{name}" for name in ("obs.", *names)]
    print_table(headers, rows, title=f"Hydrological year {year_label(year.index[0])}, by month and cumulative")
    total = year.iloc[-1]
    if total[["cumulative_mean"]].isna().all():
        say("A month of this year has no inflow, so the year has no total.\n")
        return
    say("Whole year: " + ", ".join(f"{name} {number(total['cumulative_' + name])}" for name in names) + ".")
    if summed:
        say("The cumulative band adds up the monthly percentiles, so it is wider than the percentiles of the total.")
    say()


def _print_beyond_the_year(year: pd.DataFrame, issued: Forecast, levels: Sequence[float]) -> None:
    later = issued.monthly(levels).loc[year.index[-1] + 1 :]
    if len(later):
        print_table(["month", *later.columns], later.itertuples(), title="Later months")
    totals = issued.cumulative(levels)
    shown = sorted({*TOTALS_SHOWN_MONTHS, len(totals) - len(later)} & set(range(1, len(totals) + 1)))
    rows = [[months, totals.index[months - 1], *totals.iloc[months - 1]] for months in shown]
    print_table(["months", "to", *totals.columns], rows, title=f"Totals from {issued.issue}")


def _print_details(details: Mapping[str, Any]) -> None:
    if details.get("skill"):
        rows = [[entry["months"], _fixed(entry["skill"]), entry["label"]] for entry in details["skill"]]
        print_table(["months", "skill", "verdict"], rows, title="Past skill over climatology, in this season")
    if details.get("members"):
        rows = [[entry["model"], _fixed(entry["weight"])] for entry in details["members"]]
        print_table(["model", "weight"], rows, title="Members")
    if details.get("rain"):
        rows = [[entry[key] for key in ("from", "to", "p10_mm", "p50_mm", "p90_mm")] for entry in details["rain"]]
        print_table(["from", "to", "p10", "p50", "p90"], rows, title="Rain forecast, in mm")
    if details.get("similar_years"):
        rows = [[str(entry["year"]), entry["inflow_hm3"]] for entry in details["similar_years"]]
        print_table(["year", "inflow"], rows, title="Most similar past years")
    for note in details.get("notes", []):
        say(note)


def _fixed(value: float | None) -> str:
    return "-" if value is None else f"{value:5.2f}"
