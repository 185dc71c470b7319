"""Each job in one call, on a pandas table or a record. A table is read as :func:`caudal.make_record` reads it."""

from collections.abc import Iterable, Mapping

import pandas as pd

from caudal import synthetic
from caudal.assessment import total
from caudal.basin import Basin
from caudal.core.months import MonthLike, as_month
from caudal.core.season import SeasonLike
from caudal.errors import CaudalError, NotEnoughData
from caudal.forecast.catalogue import ISSUED
from caudal.forecast.conditioning import NEUTRAL, Conditioning
from caudal.forecast.forecaster import Forecaster, Issuance
from caudal.forecast.result import Forecast
from caudal.lowflow import RecessionForecast, RecessionSettings, forecast_recession
from caudal.record import Record
from caudal.record.assembly import make_record
from caudal.record.weather import WeatherForecasts
from caudal.reservoir import (
    Network,
    Reservoir,
    Risk,
    River,
    System,
    SystemRisk,
    assess_risk,
    operate,
    present_storage,
    with_latest_storage,
)
from caudal.reservoir.planning import operation_table, record_case
from caudal.reservoir.present import present_state
from caudal.reservoir.what_if import AS_PLANNED, WhatIf
from caudal.text import Message
from caudal.verification.hindcast import hindcast
from caudal.verification.report import scores_by_target

Data = Record | pd.DataFrame | pd.Series
Weather = WeatherForecasts | pd.DataFrame


def forecast_inflow(
    data: Data,
    *,
    issue: MonthLike | None = None,
    model: str | None = None,
    conditioning: Conditioning = NEUTRAL,
    seed: int = 0,
    known_days: int | None = None,
    weather: Weather | None = None,
) -> Forecast:
    """By default, what the service would issue for the first month not yet observed, with the days that it has.

    A past issue sees nothing of its month but the first ``known_days``. Later data are never read, and neither are
    ``weather`` forecasts issued after the forecast's own date.
    """
    return issue_forecast(_record(data, weather), issue, model, conditioning, seed, known_days).issued


def issue_forecast(
    record: Record,
    issue: MonthLike | None,
    model: str | None,
    conditioning: Conditioning,
    seed: int,
    known_days: int | None,
) -> Issuance:
    month = record.issue if issue is None else as_month(issue)
    if not record.start < month <= record.issue:
        raise NotEnoughData(
            Message(
                "forecast.outside",
                "the record runs from {start} to {end}, so the issue month can be from {first} to {last}",
                start=record.start,
                end=record.issue - 1,
                first=record.start + 1,
                last=record.issue,
            )
        )
    return Forecaster(record, seed=seed).issue(month, [model] if model else ISSUED, conditioning, known_days=known_days)


def season_total(data: Data, forecast: Forecast, season: SeasonLike) -> total.SeasonTotal:
    """A forecast's total over a window of months such as ``"4-7"``, with its normal and its past skill."""
    return total.season_total(_record(data), forecast, season)


def hindcast_scores(
    data: Data,
    first: MonthLike,
    last: MonthLike,
    *,
    models: Iterable[str] | None = None,
    seed: int = 0,
    known_days: int = 0,
    weather: Weather | None = None,
) -> pd.DataFrame:
    """The scores of the forecasts that would have been issued in those months: a row a model, target and score."""
    names = [models] if isinstance(models, str) else models
    past = hindcast(_record(data, weather), first, last, models=names, seed=seed, known_days=known_days)
    return scores_by_target(past, seed=seed)


def forecast_low_flow(
    data: Data, *, year: int | None = None, settings: RecessionSettings | None = None, seed: int = 0
) -> RecessionForecast:
    """The dry-season recession of that year, by default the latest whose starting window has closed. Needs days."""
    record = _record(data)
    return forecast_recession(record, settings or RecessionSettings.for_latitude(record.latitude), year=year, seed=seed)


def generate(
    data: Data,
    *,
    series: int,
    years: int,
    model: str = synthetic.DEFAULT_GENERATOR,
    seed: int = 0,
    conditioned: bool = False,
    year_start: int | None = None,
) -> pd.DataFrame:
    """Synthetic monthly hm³, as ``series``, ``date`` and the sites: of one basin's record, or of a table of monthly hm³
    with a column a site. Conditioned series continue the record; free ones are dated from its first year."""
    if not isinstance(data, pd.DataFrame) or {"inflow_hm3", "inflow_m3s"} & set(data.columns):
        data = _record(data)
        year_start = year_start or data.year_start
    return synthetic.generate(
        data, series=series, years=years, model=model, seed=seed, conditioned=conditioned, year_start=year_start or 10
    )


def reservoir_risk(
    data: Data, forecast: Forecast, reservoir: Reservoir, *, extra_demand_hm3: float = 0, what_if: WhatIf = AS_PLANNED
) -> Risk:
    """Run a forecast through a reservoir, from the record's latest storage or else the stated one."""
    record = _record(data)
    return assess_risk(
        reservoir,
        forecast.traces_hm3,
        forecast.issue,
        present_storage(reservoir, _known_to(forecast, record), forecast.issue),
        year_start=record.year_start,
        extra_demand_hm3=extra_demand_hm3,
        what_if=what_if,
    )


def system_risk(
    data: Mapping[str, Data],
    forecasts: Mapping[str, Forecast],
    basins: Mapping[str, Reservoir | River],
    system: System | None = None,
    *,
    what_if: WhatIf = AS_PLANNED,
) -> SystemRisk:
    """Join the forecasts of several basins, all by id, and run them through their system.

    Each inflow is the basin's own; :func:`caudal.own_inflow` takes away what came from above.
    """
    _check_ids(data, basins, forecasts)
    records = {name: _record(data[name]) for name in basins}
    known = {name: _known_to(forecasts[name], record) for name, record in records.items()}
    return present_state(_network(records, basins, system), known, forecasts).risk(what_if)


def simulate_system(
    data: Mapping[str, Data],
    basins: Mapping[str, Reservoir | River],
    system: System | None = None,
    *,
    first: MonthLike | None = None,
    last: MonthLike | None = None,
) -> pd.DataFrame:
    """Run a system on its records, from full reservoirs, as ``date``, ``quantity``, ``name`` and ``hm3``."""
    _check_ids(data, basins)
    records = {name: _record(data[name]) for name in basins}
    case = record_case(_network(records, basins, system), records, first, last)
    return operation_table(case, operate(case))


def _check_ids(*by_id: Mapping[str, object]) -> None:
    ids = [set(one) for one in by_id]
    if odd := set.union(*ids) - set.intersection(*ids):
        raise CaudalError(
            Message("library.ids", "every argument needs the same basins, and one lacks {ids}", ids=sorted(odd))
        )


def _network(records: Mapping[str, Record], basins: Mapping[str, Reservoir | River], system: System | None) -> Network:
    described = [
        Basin(
            id=name,
            year_start=records[name].year_start,
            reservoir=one if isinstance(one, Reservoir) else None,
            river=None if isinstance(one, Reservoir) else one,
        )
        for name, one in basins.items()
    ]
    return Network.of(system or System(id="system"), described)


def _known_to(forecast: Forecast, record: Record) -> Record:
    """A monthly method uses no days, but its first month includes those measured, so the storage must match them."""
    days = max(forecast.known_days, forecast.so_far_days)
    return with_latest_storage(record.at_issue(forecast.issue, days), record)


def _record(data: Data, weather: Weather | None = None) -> Record:
    if not isinstance(data, Data):
        raise CaudalError(
            Message(
                "library.not_a_table",
                "give a pandas table or a record, not a {kind}; ingest.read_record reads a file",
                kind=type(data).__name__,
            )
        )
    record = data if isinstance(data, Record) else make_record(data)
    if weather is None:
        return record
    if not isinstance(weather, Weather):
        raise CaudalError(
            Message(
                "library.not_weather",
                "give weather as a pandas table, not a {kind}; ingest.read_weather reads a file",
                kind=type(weather).__name__,
            )
        )
    return record.with_weather(WeatherForecasts.from_table(weather) if isinstance(weather, pd.DataFrame) else weather)
