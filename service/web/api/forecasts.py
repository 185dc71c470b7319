"""A basin's forecasts, their skill, its scenarios, and their exports."""

from collections.abc import Sequence
from typing import Annotated

from fastapi import APIRouter, Depends, Query, Response

from caudal.assessment.attribution import Change
from caudal.core.season import as_season
from caudal.errors import CaudalError
from caudal.text import Message
from service.exports import FORMATS, FormatName, What, load_export
from service.views import conditions, context, exceedance, forecasts, movement, scenarios, skill
from service.views.finding import run_of_issue
from service.web.api.routing import PAGED, Db, Paging, StrictRoute

router = APIRouter(prefix="/basins/{basin_id}", tags=["forecasts"], route_class=StrictRoute)

# Any forecast's traces, and scenarios up to twenty times the default size.
MOST_EXPORTED_VALUES = 240_000


def _run(
    database: Db,
    basin_id: str,
    run: Annotated[int | None, Query(description="A run's id; by default the present run")] = None,
    issue: Annotated[str | None, Query(description="YYYY-MM: the forecast of the 1st of that month")] = None,
) -> int | None:
    if issue is None:
        return run
    if run is not None:
        raise CaudalError(Message("api.run_and_issue", "give either run or issue, not both"))
    with database.read() as session:
        return run_of_issue(session, basin_id, issue)


RunId = Annotated[int | None, Depends(_run)]
Season = Annotated[str | None, Query(max_length=40, description="Its first and last month, such as 4-7 or apr-jul")]
Model = Annotated[str | None, Query(description="By default the model that was issued")]


@router.get("/forecast")
def get_forecast(
    database: Db, basin_id: str, run: RunId, model: Model = None, season: Season = None
) -> forecasts.ForecastView:
    """The latest forecast, or that of any run and model."""
    with database.read() as session:
        return forecasts.forecast_view(session, basin_id, run, model, as_season(season) if season else None)


@router.get("/exceedance")
def get_exceedance(database: Db, basin_id: str, run: RunId, season: Season = None) -> exceedance.Exceedance:
    """For the season and the months ahead, the inflow that has each chance of being exceeded."""
    with database.read() as session:
        return exceedance.exceedance_view(session, basin_id, run, as_season(season) if season else None)


@router.get("/conditions")
def get_conditions(database: Db, basin_id: str, run: RunId) -> conditions.Conditions:
    """Recent flow, rain and snow against normal, and whether snow, a weather forecast and an outlook were used."""
    with database.read() as session:
        return conditions.conditions_view(session, basin_id, run)


@router.get("/movement")
def get_movement(database: Db, basin_id: str, run: RunId) -> Change:
    """Why the forecast moved since the one before: the change that came from each cause."""
    with database.read() as session:
        return movement.change_view(session, basin_id, run)


@router.get("/models")
def list_models(database: Db, basin_id: str, run: RunId) -> Sequence[forecasts.ModelPercentiles]:
    """Every model's forecast in a run, the issued one first."""
    with database.read() as session:
        return forecasts.model_forecasts(session, basin_id, run)


@router.get("/runs", responses=PAGED)
def list_basin_runs(paging: Paging, basin_id: str) -> Sequence[forecasts.RunView]:
    """The last issued first."""
    return paging.serve(forecasts.list_runs, basin_id)


@router.get("/history", responses=PAGED)
def list_history(paging: Paging, basin_id: str) -> Sequence[forecasts.ModelPercentiles]:
    """How the forecast moved: that of the 1st of each issue month, the latest first."""
    return paging.serve(forecasts.forecast_history, basin_id)


@router.get("/hydrograph")
def get_hydrograph(database: Db, basin_id: str, run: RunId) -> context.Hydrograph:
    """The last 24 months and the forecast, with the normal flows and the alert thresholds."""
    with database.read() as session:
        return context.hydrograph(session, basin_id, run)


@router.get("/year")
def get_year(database: Db, basin_id: str, run: RunId) -> context.Year:
    """The hydrological year, observed and forecast, monthly and cumulative, among all past years."""
    with database.read() as session:
        return context.hydrological_year(session, basin_id, run)


@router.get("/skill")
def get_skill(database: Db, basin_id: str, run: RunId) -> skill.Skill:
    """The issued forecast's members and weights, its past skill by season and span, and its live skill."""
    with database.read() as session:
        return skill.skill_view(session, basin_id, run)


@router.get("/scores", responses=PAGED)
def list_scores(paging: Paging, basin_id: str) -> Sequence[skill.ScoreView]:
    """Each issued total against what came, the latest issue first."""
    return paging.serve(skill.list_scores, basin_id)


@router.get("/scenarios")
def get_scenarios(database: Db, basin_id: str) -> scenarios.ScenarioView:
    """Percentiles of the basin's synthetic scenarios."""
    with database.read() as session:
        return scenarios.scenario_view(session, basin_id)


@router.get("/validation")
def get_validation(database: Db, basin_id: str) -> scenarios.ValidationView:
    """How well each generator matches the basin's record."""
    with database.read() as session:
        return scenarios.validation_view(session, basin_id)


@router.get(
    "/export",
    response_class=Response,
    responses={200: {"description": "The file", "content": {form.media_type: {} for form in FORMATS.values()}}},
)
def export(
    database: Db,
    basin_id: str,
    run: RunId,
    what: What = "percentiles",
    format: FormatName = "csv",
    model: Model = None,
) -> Response:
    """Percentiles, traces or scenarios, as a file."""
    with database.read() as session:
        content = load_export(session, basin_id, what, run, model)
    if content.inflow_hm3.size > MOST_EXPORTED_VALUES:
        raise CaudalError(
            Message(
                "export.too_large",
                "that is {values:.0f} values, too many for one request; use `caudal export`",
                values=content.inflow_hm3.size,
            )
        )
    form = FORMATS[format]
    headers = {"Content-Disposition": f'attachment; filename="{content.stem}{form.suffix}"'}
    if content.as_of:
        headers |= {"X-As-Of": str(content.as_of), "X-Suspect-Values": str(len(content.suspect))}
    return Response(form.write(content), media_type=form.media_type, headers=headers)
