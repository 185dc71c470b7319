"""Every chart of a basin, by name: read from the database, drawn, and remembered until the basin changes."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import pandas as pd
from matplotlib.ticker import FuncFormatter, ScalarFormatter
from pydantic_core import to_json

from caudal.text import Message
from caudal.version import __version__
from db.database import Database
from db.scenarios import load_validation
from service.charts.canvas import chart_svg, figure_svg, styled
from service.charts.inflow import BAND_PERCENTILES, fan_plot, year_plot
from service.charts.movement import movement_plot
from service.charts.plot import Plot, Size
from service.charts.recession import recession_plot
from service.charts.scenarios import scenario_plot
from service.charts.storage import storage_plot
from service.charts.validation import validation_figure
from service.views.basins import basin_detail
from service.views.context import hydrograph
from service.views.finding import NotFound, find_record
from service.views.forecasts import Band, forecast_view
from service.views.freshness import basin_stamp
from service.views.movement import year_totals
from service.views.recession import recession_view
from service.views.scenarios import stored_scenarios, validation_view
from service.views.what_if import what_if_risk
from service.wording import Words

# A chart takes about 30 kB.
REMEMBERED_CHARTS = 512


@dataclass(frozen=True)
class Chart:
    basin_id: str
    name: str
    size: Size
    words: Words
    extra_demand_hm3: float = 0
    compared_year: int | None = None
    run_id: int | None = None


def chart_tag(database: Database, chart: Chart) -> str:
    """Equal for as long as the picture is."""
    with database.read() as session:
        stamp = basin_stamp(session, chart.basin_id)
    return hashlib.sha256(repr((__version__, chart, stamp)).encode()).hexdigest()[:32]


@lru_cache(maxsize=REMEMBERED_CHARTS)
def basin_chart(database: Database, chart: Chart, tag: str) -> bytes:
    """As SVG, remembered under its :func:`chart_tag`. Raises ``NotFound`` where the basin has nothing to draw."""
    if chart.name == "validation":
        return _validation(database, chart)
    return chart_svg(basin_plot(database, chart), chart.size, chart.words)


@lru_cache(maxsize=REMEMBERED_CHARTS)
def basin_chart_json(database: Database, chart: Chart, tag: str) -> bytes:
    return to_json(basin_plot(database, chart).for_script(chart.words))


def basin_plot(database: Database, chart: Chart) -> Plot:
    if chart.name not in PLOTS:
        raise NotFound(Message("chart.unknown", 'there is no chart "{name}"', name=chart.name))
    return PLOTS[chart.name](database, chart)


def _fan(database: Database, chart: Chart) -> Plot:
    with database.read() as session:
        _, record = find_record(session, chart.basin_id, chart.run_id)
        graph = hydrograph(session, chart.basin_id, chart.run_id, months_back=0)
    monthly = _table([month.forecast for month in graph.months if month.forecast])
    return fan_plot(chart.words, record, monthly, graph.thresholds, chart.compared_year)


def _year(database: Database, chart: Chart) -> Plot:
    with database.read() as session:
        _, record = find_record(session, chart.basin_id, chart.run_id)
        cumulative = _table(forecast_view(session, chart.basin_id, chart.run_id).cumulative)
    return year_plot(chart.words, record, cumulative, chart.compared_year)


def _movement(database: Database, chart: Chart) -> Plot:
    with database.read() as session:
        if not (totals := year_totals(session, chart.basin_id)):
            raise NotFound(Message("chart.no_year", '"{basin}" has no forecast of a whole year', basin=chart.basin_id))
    return movement_plot(chart.words, totals)


def _recession(database: Database, chart: Chart) -> Plot:
    with database.read() as session:
        return recession_plot(chart.words, recession_view(session, chart.basin_id))


def _storage(database: Database, chart: Chart) -> Plot:
    with database.read() as session:
        _, record = find_record(session, chart.basin_id)
        if (risk := basin_detail(session, chart.basin_id).risk) is None:
            raise NotFound(Message("chart.no_risk", '"{basin}" has no reservoir risk', basin=chart.basin_id))
    if not chart.extra_demand_hm3:
        return storage_plot(chart.words, record, risk)
    what_if = what_if_risk(database, chart.basin_id, chart.extra_demand_hm3)
    return storage_plot(chart.words, record, what_if, without=risk)


def _scenarios(database: Database, chart: Chart) -> Plot:
    with database.read() as session:
        _, record = find_record(session, chart.basin_id)
        _, scenarios = stored_scenarios(session, chart.basin_id)
    flows = scenarios.flows_hm3[:, :, scenarios.sites.index(chart.basin_id)]
    return scenario_plot(chart.words, record, scenarios.start, flows)


PLOTS: dict[str, Callable[[Database, Chart], Plot]] = {
    "fan": _fan,
    "year": _year,
    "movement": _movement,
    "recession": _recession,
    "storage": _storage,
    "scenarios": _scenarios,
}


def _validation(database: Database, chart: Chart) -> bytes:
    with database.read() as session:
        validation = load_validation(session, validation_view(session, chart.basin_id).system)
    assert validation is not None
    with styled():
        figure = validation_figure(validation, chart.basin_id, chart.words)
        for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
            if isinstance(axis.get_major_formatter(), ScalarFormatter):
                axis.set_major_formatter(FuncFormatter(lambda value, _: chart.words.exact(value)))
        return figure_svg(figure)


def _table(bands: Sequence[Band]) -> pd.DataFrame:
    columns = {f"p{level}": [getattr(band, f"p{level}_hm3") for band in bands] for level in BAND_PERCENTILES}
    return pd.DataFrame(columns, pd.PeriodIndex([band.month for band in bands], freq="M"))
