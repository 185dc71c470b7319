"""Runs, and the forecast of any run and model."""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import Field
from sqlalchemy import select
from sqlalchemy.orm import Session

from caudal.assessment.headline import SPANS_MONTHS, Headline, headline
from caudal.assessment.total import SeasonTotal, Total, season_total
from caudal.core.frozen import Frozen
from caudal.core.months import as_month
from caudal.errors import NotEnoughData
from caudal.forecast.result import Forecast
from caudal.record.suspect import Suspect
from caudal.text import Message, Text
from db.basins import basin_row
from db.runs import issued_percentiles, load_forecast, standing_runs
from db.tables import AssessmentRow, BasinRow, ForecastRow, RunRow
from service.views.finding import NotFound, Page, find_record, find_run, page_rows

LISTED_UPDATES = 62


class Band(Frozen):
    """One month's inflow, or the total up to it. p10 is the dry side.

    The outer and inner percentiles are kept only for the forecast that was issued.
    """

    month: str
    mean_hm3: float
    p5_hm3: float | None = None
    p10_hm3: float
    p25_hm3: float | None = None
    p50_hm3: float
    p75_hm3: float | None = None
    p90_hm3: float
    p95_hm3: float | None = None


class RunView(Frozen):
    id: int
    basin_id: str
    issue: str
    model: str = Field(description="The model whose forecast was issued")
    present: bool = Field(description="It is the basin's forecast now")
    replayed: bool = Field(description="It was made later, from the data before its issue month")
    withdrawn: bool = Field(description="The data that it rested on were taken back")
    as_of: dt.date = Field(description="The last day used")
    known_days: int = Field(description="The days of the issue month that it used: 0 on the 1st, more in an update")
    digest: str = Field(description="Of its inputs and settings")
    seed: int
    version: str
    left_out: dict[str, Text] = Field(description="By model, why it gave no forecast")
    created_at: dt.datetime
    issued_at: dt.datetime


class ModelPercentiles(Frozen):
    run_id: int
    issue: str = Field(description="The first month not yet observed, YYYY-MM")
    model: str
    monthly: tuple[Band, ...]
    cumulative: tuple[Band, ...] = Field(description="Totals from the issue month on")


class ForecastView(ModelPercentiles):
    basin_id: str
    issued: bool = Field(description="This model's forecast is the one that the run issued")
    created_at: dt.datetime
    replayed: bool
    withdrawn: bool
    as_of: dt.date = Field(description="The last day used")
    known_days: int
    so_far_hm3: float = Field(description="The inflow already measured in the issue month; every figure includes it")
    so_far_days: int
    suspect: tuple[Suspect, ...] = Field(description="The doubtful recent values that it rests on")
    season: SeasonTotal | None = Field(description="The total of the season asked for, or else of the basin's own")
    season_note: Text | None = Field(description="Why that season has no total")
    has_traces: bool = Field(description="False once retention has removed them, or a later update has replaced it")
    models: tuple[str, ...] = Field(description="All that gave a forecast in this run")
    left_out: dict[str, Text]
    details: dict[str, Any] = Field(description="What the model says of itself; it differs by model and version")


def list_runs(
    session: Session, basin_id: str | None = None, *, limit: int | None = None, offset: int = 0
) -> Page[RunView]:
    """One basin's or all basins', the last issued first."""
    query = (
        select(RunRow, AssessmentRow.run_id)
        .join(BasinRow, BasinRow.id == RunRow.basin_id)
        .outerjoin(AssessmentRow, AssessmentRow.basin_id == RunRow.basin_id)
        .where(BasinRow.active if basin_id is None else RunRow.basin_id == basin_row(session, basin_id).id)
        .order_by(RunRow.issued_at.desc(), RunRow.id.desc())
    )
    page = page_rows(session, query, limit, offset)
    stored = RunView.model_fields.keys() - {"present", "withdrawn"}
    runs = [
        RunView(
            present=run.id == now, withdrawn=bool(run.withdrawn_at), **{name: getattr(run, name) for name in stored}
        )
        for run, now in page.items
    ]
    return Page(runs, page.total)


def past_issues(session: Session, basin_id: str) -> Sequence[Any]:
    """The ``id``, ``issue`` and ``known_days`` of each month's forecast and of the latest updates, the latest first."""
    query = select(RunRow.id, RunRow.issue, RunRow.known_days).filter_by(basin_id=basin_id, withdrawn_at=None)
    standing = {(run.issue, run.known_days): run for run in session.execute(query.order_by(RunRow.issued_at))}
    latest = [standing[key] for key in sorted(standing, reverse=True)]
    return [run for at, run in enumerate(latest) if at < LISTED_UPDATES or not run.known_days]


def forecast_view(
    session: Session,
    basin_id: str,
    run_id: int | None = None,
    model: str | None = None,
    season: tuple[int, int] | None = None,
) -> ForecastView:
    """By default the present run, and the forecast that it issued."""
    run = find_run(session, basin_id, run_id)
    models = _models(session, run, model)
    row = session.execute(
        select(ForecastRow.percentiles, ForecastRow.details, ForecastRow.traces.is_not(None).label("kept")).filter_by(
            run_id=run.id, model=model or run.model
        )
    ).one()
    said = run_headline(session, run)
    total, note = said.season, said.season_note
    if season is None and total and model not in (None, run.model):
        season = as_month(total.first_month).month, as_month(total.last_month).month
    if season:
        try:
            total, note = season_of_run(session, run, season, model), None
        except (NotEnoughData, NotFound) as reason:
            total, note = None, str(reason)
    return ForecastView(
        **dict(_percentiles(run.id, run.issue, model or run.model, row.percentiles)),
        basin_id=basin_id,
        issued=(model or run.model) == run.model,
        **{
            name: getattr(run, name)
            for name in ("created_at", "replayed", "as_of", "known_days", "so_far_hm3", "so_far_days")
        },
        withdrawn=bool(run.withdrawn_at),
        suspect=said.suspect,
        season=total,
        season_note=note,
        has_traces=row.kept,
        models=models,
        left_out=run.left_out,
        details=row.details,
    )


def run_headline(session: Session, run: RunRow) -> Headline:
    """Version 0.1.0 kept only the present run's, so that of its past runs is worked out again."""
    stored = session.scalar(select(AssessmentRow.headline).filter_by(basin_id=run.basin_id, run_id=run.id))
    if stored := stored or run.headline:
        return Headline.model_validate(stored)
    if forecast := load_forecast(session, run):
        return headline(find_record(session, run.basin_id, run.id)[1], forecast)
    columns = issued_percentiles(session, [run.id])[run.id]["cumulative"]
    totals = [
        Total(months=months, **band.model_dump(include={"mean_hm3", "p10_hm3", "p50_hm3", "p90_hm3"}))
        for months, band in enumerate(bands(run.issue, columns), 1)
        if months in SPANS_MONTHS
    ]
    return Headline(issue=run.issue, model=run.model, totals=totals, rest_of_year=None)


def season_of_run(session: Session, run: RunRow, season: tuple[int, int], model: str | None = None) -> SeasonTotal:
    present = session.scalar(select(AssessmentRow.run_id).filter_by(basin_id=run.basin_id)) == run.id
    _, record = find_record(session, run.basin_id, None if present else run.id)
    return season_total(record, stored_forecast(session, run.basin_id, run.id, model)[1], season)


def model_forecasts(session: Session, basin_id: str, run_id: int | None = None) -> list[ModelPercentiles]:
    """Every model's forecast in a run, the issued one first."""
    run = find_run(session, basin_id, run_id)
    rows = session.execute(select(ForecastRow.model, ForecastRow.percentiles).filter_by(run_id=run.id)).all()
    ordered = sorted(rows, key=lambda row: (row.model != run.model, row.model))
    return [_percentiles(run.id, run.issue, row.model, row.percentiles) for row in ordered]


def forecast_history(
    session: Session, basin_id: str, *, limit: int | None = 12, offset: int = 0
) -> Page[ModelPercentiles]:
    """How the forecast moved: for each issue month, the latest first, the forecast of its 1st."""
    standing = list(standing_runs(session, basin_row(session, basin_id).id).values())[::-1]
    chosen = standing[offset:][:limit]
    stored = issued_percentiles(session, chosen)
    runs = {run.id: run for run in session.scalars(select(RunRow).where(RunRow.id.in_(chosen)))}
    return Page([_percentiles(id_, runs[id_].issue, runs[id_].model, stored[id_]) for id_ in chosen], len(standing))


def stored_forecast(
    session: Session, basin_id: str, run_id: int | None = None, model: str | None = None
) -> tuple[RunRow, Forecast]:
    """With its traces."""
    run = find_run(session, basin_id, run_id)
    if model:
        _models(session, run, model)
    if (forecast := load_forecast(session, run, model)) is None:
        raise NotFound(
            Message(
                "view.no_traces",
                "the traces of run {run} are gone, by retention or a later update; its percentiles are kept",
                run=run.id,
            )
        )
    return run, forecast


def bands(first_month: str, columns: Mapping[str, Sequence[float]]) -> tuple[Band, ...]:
    """From columns named ``mean``, ``p10`` and so on."""
    first = as_month(first_month)
    kept = {f"{name}_hm3": values for name, values in columns.items() if f"{name}_hm3" in Band.model_fields}
    return tuple(
        Band(month=str(first + lead), **{name: values[lead] for name, values in kept.items()})
        for lead in range(len(columns["mean"]))
    )


def _percentiles(run_id: int, issue: str, model: str, stored: Mapping[str, Any]) -> ModelPercentiles:
    monthly, cumulative = bands(issue, stored["monthly"]), bands(issue, stored["cumulative"])
    return ModelPercentiles(run_id=run_id, issue=issue, model=model, monthly=monthly, cumulative=cumulative)


def _models(session: Session, run: RunRow, wanted: str | None) -> list[str]:
    models = sorted(session.scalars(select(ForecastRow.model).filter_by(run_id=run.id)))
    if wanted in run.left_out:
        raise NotFound(
            Message(
                "view.left_out",
                "run {run} has no forecast by {model}: it {reason}",
                run=run.id,
                model=wanted,
                reason=run.left_out[wanted],
            )
        )
    if wanted and wanted not in models:
        raise NotFound(
            Message(
                "view.no_model",
                'run {run} has no model "{model}"; choose one of {models}',
                run=run.id,
                model=wanted,
                models=models,
            )
        )
    return models
