"""A basin's forecasts, their skill, its scenarios, and their exports."""

from collections.abc import Sequence
from typing import Annotated

from fastapi import APIRouter, Query, Response

from caudal.errors import CaudalError
from caudal.text import Message
from service.exports import FORMATS, FormatName, What, load_export
from service.views import context, forecasts, scenarios, skill
from service.web.api.routing import PAGED, Db, Paging, StrictRoute

router = APIRouter(prefix="/basins/{basin_id}", tags=["forecasts"], route_class=StrictRoute)

# Any forecast's traces, and scenarios up to twenty times the default size.
MOST_EXPORTED_VALUES = 240_000

RunId = Annotated[int | None, Query(description="A run's id; by default the present run")]
Model = Annotated[str | None, Query(description="By default the model that was issued")]


@router.get("/forecast")
def get_forecast(database: Db, basin_id: str, run: RunId = None, model: Model = None) -> forecasts.ForecastView:
    """The latest forecast, or that of any run and model."""
    with database.read() as session:
        return forecasts.forecast_view(session, basin_id, run, model)


@router.get("/models")
def list_models(database: Db, basin_id: str, run: RunId = None) -> Sequence[forecasts.Percentiles]:
    """Every model's forecast in a run, the issued one first."""
    with database.read() as session:
        return forecasts.model_forecasts(session, basin_id, run)


@router.get("/runs", responses=PAGED)
def list_basin_runs(paging: Paging, basin_id: str) -> Sequence[forecasts.Run]:
    """The last issued first."""
    return paging.serve(forecasts.list_runs, basin_id)


@router.get("/history", responses=PAGED)
def list_history(paging: Paging, basin_id: str) -> Sequence[forecasts.Percentiles]:
    """How the forecast moved: the one issued last for each issue month, the latest first."""
    return paging.serve(forecasts.forecast_history, basin_id)


@router.get("/hydrograph")
def get_hydrograph(database: Db, basin_id: str) -> context.Hydrograph:
    """The last 24 months and the forecast, with the normal flows and the alert thresholds."""
    with database.read() as session:
        return context.hydrograph(session, basin_id)


@router.get("/year")
def get_year(database: Db, basin_id: str) -> context.Year:
    """The hydrological year, observed and forecast, monthly and cumulative, among all past years."""
    with database.read() as session:
        return context.hydrological_year(session, basin_id)


@router.get("/skill")
def get_skill(database: Db, basin_id: str) -> skill.Skill:
    """The issued forecast's members and weights, its past skill by season and span, and its live skill."""
    with database.read() as session:
        return skill.skill_view(session, basin_id)


@router.get("/scores", responses=PAGED)
def list_scores(paging: Paging, basin_id: str) -> Sequence[skill.Score]:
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
    what: What = "percentiles",
    format: FormatName = "csv",
    run: RunId = None,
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
    disposition = f'attachment; filename="{content.stem}{form.suffix}"'
    return Response(form.write(content), media_type=form.media_type, headers={"Content-Disposition": disposition})
