"""The monthly bulletin: one HTML file that holds its own styles and charts."""

import base64
import hashlib
from collections import Counter
from dataclasses import dataclass

from fastapi import APIRouter, Response
from markupsafe import Markup

from caudal.text import Message
from db.database import Database, now
from db.options import stored_options
from service.charts.catalogue import Chart, basin_chart, chart_tag
from service.views.alerts import list_alerts
from service.views.basins import BasinDetail, basin_detail, list_basins
from service.views.changes import changes_since_last_month
from service.views.context import Year, hydrological_year
from service.views.finding import NotFound
from service.views.systems import system_details
from service.web.pages.assets import stylesheet
from service.web.pages.basin import Absent, optional
from service.web.pages.first_page import first_page
from service.web.pages.overview import group_counts
from service.web.pages.rendering import render
from service.web.pages.visit import Visit, Visiting
from service.wording import Words
from service.wording.outlook import tendency

router = APIRouter()

# Every basin is in the summary; this many of the worst also get a sheet with charts.
SHEETS = 20

STYLE = stylesheet("bulletin.css")
_STYLE_DIGEST = base64.b64encode(hashlib.sha256(STYLE.encode()).digest()).decode()
FILE_POLICY = (
    f"default-src 'none'; base-uri 'none'; form-action 'none'; img-src data:; style-src 'sha256-{_STYLE_DIGEST}'"
)


@dataclass(frozen=True)
class Bulletin:
    """``month`` is the issue month of most of its basins."""

    month: str
    html: str

    @property
    def file_name(self) -> str:
        return f"bulletin-{self.month}.html"


@dataclass(frozen=True)
class _Sheet:
    basin: BasinDetail
    year: Year | Absent
    charts: dict[str, str]


@router.get("/bulletin")
def bulletin_page(visit: Visiting) -> Response:
    download = bool(visit.asked("download"))
    bulletin = make_bulletin(
        visit.database, visit.words, visit.asked("system") or None, visit=None if download else visit
    )
    response = visit.respond(bulletin.html, policy=f"{FILE_POLICY}; frame-ancestors 'none'")
    if download:
        response.headers["Content-Disposition"] = f'attachment; filename="{bulletin.file_name}"'
    return response


def make_bulletin(
    database: Database, words: Words, system: str | None = None, sheets: int = SHEETS, visit: Visit | None = None
) -> Bulletin:
    """With a ``visit`` it gains links, which are not printed."""
    with database.read() as session:
        basins = list_basins(session, system=system, order="worst").items
        if system and not basins:
            raise NotFound(
                Message(
                    "bulletin.no_system",
                    'there is no system "{system}"; give the `system` of a basin, or the id of one with none',
                    system=system,
                )
            )
        alerts = list_alerts(session, state="active", language=words.language).items
        systems = sorted(system_details(session, system), key=lambda one: (one.risk is None, one.share_promised))
        changes, authority = (
            changes_since_last_month(session, words, systems, basins),
            stored_options(session).authority,
        )
    forecast, ids = [basin for basin in basins if basin.issue], {basin.id for basin in basins}
    issues = Counter(basin.issue for basin in forecast if basin.issue)
    month = max(issues, key=lambda issue: (issues[issue], issue), default=f"{now():%Y-%m}")
    html = render(
        "bulletin.html",
        words,
        visit=visit,
        style=Markup(STYLE),
        policy=FILE_POLICY,
        month=month,
        authority=authority,
        system=system,
        systems=systems,
        page=first_page(words, systems, changes or (), f"{authority} {system}"),
        has_last_month=changes is not None,
        out_of_date={basin.system for basin in basins if basin.out_of_date} | {one.id for one in systems if one.error},
        doubtful=[basin for basin in basins if basin.headline and basin.headline.suspect],
        basins=basins,
        forecast=forecast,
        leaning_dry=sum("dry" in tendency(basin.headline.quarter) for basin in basins if basin.headline),
        counts=group_counts(basins),
        alerts=[alert for alert in alerts if alert.basin_id in ids],
        sheets=[_sheet(database, words, basin.id) for basin in forecast[:sheets]],
    )
    return Bulletin(month, html)


def _sheet(database: Database, words: Words, basin_id: str) -> _Sheet:
    with database.read() as session:
        basin, year = basin_detail(session, basin_id), optional(hydrological_year, session, basin_id)
    charts = {}
    for name in ("fan", "year"):
        chart = Chart(basin_id, name, "medium", words)
        svg = basin_chart(database, chart, chart_tag(database, chart))
        charts[name] = "data:image/svg+xml;base64," + base64.b64encode(svg).decode()
    return _Sheet(basin, year, charts)
