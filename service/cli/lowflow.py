"""``caudal lowflow``: the dry-season recession of one daily file."""

import datetime as dt
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
import typer
from pydantic import ValidationError

from caudal.errors import CaudalError, NotEnoughData
from caudal.lowflow import RecessionForecast, RecessionSettings, Spread, forecast_recession
from caudal.lowflow.restart import restarted
from caudal.lowflow.seasons import daily_flows_m3s
from caudal.record import Record
from service.cli.destination import check_destination
from service.cli.output import AsJson, number, print_json, print_table, say
from service.cli.record_options import AreaKm2, Latitude, ReadSettings, RecordFile, Seed, load_record

MM_PER_DAY_PER_M3S_KM2 = 86.4


def lowflow(
    file: RecordFile,
    threshold_m3s: Annotated[
        list[float] | None,
        typer.Option("--threshold-m3s", "--threshold", help="Say when the flow falls below this. May be repeated."),
    ] = None,
    year: Annotated[
        int | None, typer.Option(help="The year in which the starting window closes; by default the latest.")
    ] = None,
    window_start: Annotated[
        str | None,
        typer.Option(metavar="MM-DD", help="First day of the starting window: 04-01, or 10-01 in the south."),
    ] = None,
    window_end: Annotated[
        str | None, typer.Option(metavar="MM-DD", help="Last day of the starting window: 04-14, or 10-14 in the south.")
    ] = None,
    season_end: Annotated[
        str | None, typer.Option(metavar="MM-DD", help="Last day of the dry season: 10-15, or 04-15 in the south.")
    ] = None,
    every_days: Annotated[int, typer.Option(min=1, help="Print the curve at this step.")] = 1,
    out: Annotated[Path | None, typer.Option(help="Write the daily curve to this CSV file.")] = None,
    as_json: AsJson = False,
    seed: Seed = 0,
    area_km2: AreaKm2 = None,
    latitude: Latitude = None,
    settings: ReadSettings = None,
) -> None:
    """Forecast the dry-season recession from the least flow of a starting window."""
    season = _season(latitude, window_start=window_start, window_end=window_end, season_end=season_end)
    check_destination("--out", out, file)
    record = load_record(file, settings, area_km2=area_km2, latitude=latitude)
    try:
        recession = forecast_recession(record, season, year=year, seed=seed)
    except NotEnoughData as reason:
        raise NotEnoughData(f"{file}: {reason}") from None
    crossings = [_crossing(recession, threshold) for threshold in threshold_m3s or []]
    ahead = _ahead(recession, record)
    latest = [_crossing(ahead, threshold) for threshold in threshold_m3s or []]
    curve = pd.concat([recession.fitted(), recession.curve()], axis=1).add_suffix("_m3s")
    curve["observed_m3s"] = daily_flows_m3s(record, recession.start, len(curve))
    curve.index = pd.Index(pd.DatetimeIndex(curve.index).date, name="date")
    if out:
        curve.to_csv(out, float_format="%.6g")
    if as_json:
        summary = recession.model_dump(exclude={"lowest_m3s"}) | {"rate_per_day": recession.rate_per_day}
        summary["rates_r2"] = recession.rates_r2
        summary["latest"] = (
            None if ahead is recession else {"start": ahead.start, "flow_m3s": ahead.q0_m3s, "crossings": latest}
        )
        print_json(summary | {"crossings": crossings, "curve": curve.reset_index().to_dict("records")})
        return
    say(f"{file.name}: dry-season recession from {recession.start} to {recession.end}\n")
    days = sorted({*range(0, len(curve), every_days), len(curve) - 1})
    title = "Base flow in m³/s: the fitted curve, and the band of the lowest flow so far"
    shown = curve.iloc[days].dropna(axis=1, how="all")
    print_table(["date", *(name.removesuffix("_m3s") for name in shown.columns)], shown.itertuples(), title=title)
    _print_yearly_rates(recession)
    _print_estimators(recession, area_km2)
    say(
        f"The starting flow, the least from {season.window_start} to {season.window_end}, is "
        f"{number(recession.q0_m3s)} m³/s. The rate is {recession.rate_per_day:.4f} a day, by {recession.preferred}, "
        "whose MEF varies less."
    )
    for note in recession.notes:
        say(note)
    if ahead is not recession:
        say(
            f"Restarted from the latest flow, {number(ahead.q0_m3s)} m³/s on {ahead.start - dt.timedelta(1)}, "
            f"the lowest flow by {ahead.end} should be about {number(ahead.curve()['p50'].iloc[-1])} m³/s."
        )
    for crossing in latest:
        say(_sentence(ahead, crossing, is_restarted=ahead is not recession))
    if out:
        say(f"Wrote {out}.")


def _season(latitude: float | None, **days: str | None) -> RecessionSettings:
    given = {name: day for name, day in days.items() if day is not None}
    try:
        return RecessionSettings.model_validate(RecessionSettings.for_latitude(latitude).model_dump() | given)
    except ValidationError as error:
        first = error.errors()[0]
        options = ", ".join(f"--{name}".replace("_", "-") for name in first["loc"] or days)
        raise CaudalError(f"{options}: {first['msg'].removeprefix('Value error, ')}") from None


def _ahead(recession: RecessionForecast, record: Record) -> RecessionForecast:
    try:
        return restarted(recession, record)
    except NotEnoughData:
        return recession


def _crossing(recession: RecessionForecast, threshold_m3s: float) -> dict[str, Any]:
    return {
        "threshold_m3s": threshold_m3s,
        **recession.crossing(threshold_m3s)._asdict(),
        "probability": recession.probability_below(threshold_m3s, recession.end),
    }


def _sentence(recession: RecessionForecast, crossing: dict[str, Any], *, is_restarted: bool) -> str:
    def day(date: dt.date | None) -> str:
        return str(date) if date else "not this season"

    level = f"{crossing['threshold_m3s']:g} m³/s"
    if recession.q0_m3s < crossing["threshold_m3s"]:
        return (
            f"The flow is already below {level}."
            if is_restarted
            else f"The flow was already below {level} in the starting window."
        )
    if crossing["central"]:
        return (
            f"The flow should fall below {level} on {crossing['central']} "
            f"(early: {day(crossing['early'])}; late: {day(crossing['late'])})."
        )
    early = f", and {crossing['early']} is an early date" if crossing["early"] else ""
    # So few past seasons cannot show that anything is impossible.
    chance, seasons = crossing["probability"], recession.years if is_restarted else len(recession.lowest_m3s)
    stated = f"{chance:.0%}" if chance else f"under 1 in {seasons + 1}"
    return f"The flow should stay above {level}: the chance that it falls below is {stated}{early}."


def _print_yearly_rates(recession: RecessionForecast) -> None:
    rows = [
        [str(one.year), one.q0_m3s, f"{one.rate_per_day:.4f}", "" if one.r2 is None else f"{one.r2:.2f}"]
        for one in recession.yearly
    ]
    print_table(["season", "q0, m³/s", "k, per day", "r²"], rows, title="Each past season's own rate")
    if recession.rates_r2 is not None:
        say(f"The regression of these rates on q0 has an r² of {recession.rates_r2:.2f}.\n")


def _print_estimators(recession: RecessionForecast, area_km2: float | None) -> None:
    def row(label: str, field: str, form: str, factor: float = 1) -> list[str]:
        spreads: list[Spread] = [getattr(estimator, field) for estimator in recession.estimators]
        return [label, *(f"{spread.mean * factor:{form}} ± {spread.sd * factor:{form}}" for spread in spreads)]

    rows = [
        row("a, per day and m³/s", "a", ".3g"),
        *([row("a, per mm", "a", ".3g", area_km2 / MM_PER_DAY_PER_M3S_KM2)] if area_km2 else []),
        row("b, per day", "b", ".4f"),
        row("k at the mean q0", "rate", ".4f"),
        row("MEF, calibration", "mef_calibration", ".2f"),
        row("MEF, validation", "mef_validation", ".2f"),
        row("MEF, all years", "mef_forecast", ".2f"),
    ]
    title = f"k = a·q0 + b, over random splits of {recession.years} years with {recession.validation_years} held out"
    print_table(["", *(estimator.name for estimator in recession.estimators)], rows, title=title)
