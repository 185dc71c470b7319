"""``caudal try-source``: pull a source once and show what it returns. Nothing is stored."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import asdict, astuple, dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from caudal.errors import CaudalError
from caudal.observations import Observations
from caudal.record.weather import WeatherForecast
from ingest.catalogue import SOURCES, make_source
from ingest.source import Pull, Source, SourceError
from ingest.windows import WindowedSource
from service.cli.inspect import SUMMARY_HEADERS, Summary, print_notes
from service.cli.output import AsJson, print_json, print_table, progress, say
from service.cli.record_options import AreaKm2, YearStart, parse_settings
from workers.app.environment import Environment

LATEST_SHOWN = 5


@dataclass(frozen=True)
class Trial:
    label: str
    series: Sequence[Observations]
    notes: Sequence[str]
    error: str | None
    weather: Sequence[WeatherForecast]


def try_source(
    kind: Annotated[str | None, typer.Argument(help=f"One of {', '.join(SOURCES)}.", show_default=False)] = None,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="A setting of the source. May be repeated.")
    ] = None,
    config: Annotated[Path | None, typer.Option("--config", "-c", help="Try a basin's sources from this file.")] = None,
    basin: Annotated[str | None, typer.Option(help="The basin's id in that file.")] = None,
    days: Annotated[
        int | None,
        typer.Option(
            min=1,
            max=100_000,
            help="How far back to ask a portal.",
            show_default=f"{WindowedSource.trial_days} for most, or --set start",
        ),
    ] = None,
    area_km2: AreaKm2 = None,
    year_start: YearStart = 10,
    as_json: AsJson = False,
) -> None:
    """Pull a source once and show what it returns, storing nothing."""
    fields = parse_settings(settings)
    if basin and not fields:
        sources, area_km2, year_start = _configured(config or Path("caudal.toml"), basin, kind)
    elif kind and not (config or basin):
        sources = [_described(kind, fields)]
    else:
        raise CaudalError("give a kind of source with --set NAME=VALUE, or --config FILE with --basin ID")
    pull = Pull(area_km2=area_km2, year_start=year_start, cache_folder=Environment().cache_folder)
    trials = [
        _try(source if "start" in fields and not days else _recent(source, pull.today, days), pull)
        for source in sources
    ]
    if as_json:
        print_json([_as_json(trial) for trial in trials])
    else:
        for trial in trials:
            _show(trial)
    if failed := [f"{trial.label}: {trial.error}" for trial in trials if trial.error]:
        raise CaudalError("; ".join(failed))


def _described(kind: str, fields: dict[str, Any]) -> Source:
    known = SOURCES[kind].model_fields if kind in SOURCES else {}
    if known and (unknown := sorted(set(fields) - set(known))):
        raise CaudalError(f'{kind} has no setting "{unknown[0]}"; it has {", ".join(known)}')
    required = [name for name, field in known.items() if field.is_required()]
    if lacking := [name for name in required if name not in fields]:
        raise CaudalError(f"{kind} needs the setting {lacking[0]}; add --set {lacking[0]}=...")
    return make_source({**fields, "kind": kind}).anchored(Path.cwd()).located(None, None)


def _configured(path: Path, basin_id: str, kind: str | None) -> tuple[list[Source], float | None, int]:
    from service.config.file import load_config

    basins = {basin.id: basin for basin in load_config(path).basins}
    if basin_id not in basins:
        raise CaudalError(f'{path} has no basin "{basin_id}"; it has {", ".join(basins)}')
    basin = basins[basin_id]
    if not (sources := [source for source in basin.sources if kind in (None, source.kind)]):
        raise CaudalError(f"basin {basin_id} has no {kind + ' ' if kind else ''}source in {path}")
    return sources, basin.basin.area_km2, basin.basin.year_start


def _recent(source: Source, today: dt.date, days: int | None) -> Source:
    """A trial does not ask a portal for its whole history."""
    if not isinstance(source, WindowedSource):
        return source
    return source.model_copy(update={"start": today - dt.timedelta(days or source.trial_days)})


def _try(source: Source, pull: Pull) -> Trial:
    parts, error = [], None
    notes: list[str] = []
    weather: list[WeatherForecast] = []
    try:
        for batch in progress(source.pull(pull), f"Pulling {source.kind}"):
            parts += [series for series in batch.observations if len(series)]
            notes += batch.notes
            weather += batch.weather
    except SourceError as failure:
        error = str(failure)
    return Trial(source.label, list(_merged(parts)), list(dict.fromkeys(notes)), error, weather)


def _merged(parts: Sequence[Observations]) -> Iterator[Observations]:
    """As in the database, a later batch's value replaces an earlier one's."""
    for variable, step in dict.fromkeys((part.variable, part.step) for part in parts):
        same = [part for part in reversed(parts) if (part.variable, part.step) == (variable, step)]
        dates, at = np.unique(np.concatenate([part.dates for part in same]), return_index=True)
        yield Observations(variable, step, dates, np.concatenate([part.values for part in same])[at])


def _as_json(trial: Trial) -> dict[str, Any]:
    series = [
        {**asdict(Summary.of(one)), "by_date": dict(zip(map(str, one.dates), one.values.tolist(), strict=True))}
        for one in trial.series
    ]
    weather = [
        {"issued": str(one.issued), "members": len(one.precip_mm), "days": len(one.dates)} for one in trial.weather
    ]
    return {"label": trial.label, "series": series, "weather": weather, "notes": trial.notes, "error": trial.error}


def _show(trial: Trial) -> None:
    if trial.series:
        latest = [" ".join(f"{value:.4g}" for value in one.values[-LATEST_SHOWN:]) for one in trial.series]
        rows = [(*astuple(Summary.of(one)), values) for one, values in zip(trial.series, latest, strict=True)]
        print_table((*SUMMARY_HEADERS, "Latest"), rows, title=trial.label)
    elif not (trial.error or trial.weather):
        say(f"{trial.label} answered, but with no values; check its settings, or ask for more --days.")
    for one in trial.weather[-1:]:
        say(
            f"{len(trial.weather)} weather forecast(s); that of {one.issued} "
            f"has {len(one.precip_mm)} members and {len(one.dates)} days."
        )
    print_notes(trial.notes)
