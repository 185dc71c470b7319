"""``/try``: drop a file, settle its doubts by choosing, see its forecast, and keep it as a basin."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
from fastapi import APIRouter, HTTPException, Response
from sqlalchemy.orm import Session
from starlette.datastructures import UploadFile

from caudal.basin import Basin
from caudal.errors import CaudalError
from caudal.text import Message
from db import trials
from db.basins import basin_of
from db.review import enter_storage
from db.tables import Json, TrialRow
from ingest.records import checked_settings
from ingest.tables.cures import Cure
from ingest.trial import PLACE, Outcome
from service.charts.inflow import fan_plot
from service.charts.plot import OBSERVED_THIN, Axis, Plot, Series
from service.config.applying import save_browser_basin
from service.views.skill import Skill
from service.web.pages import basin_form
from service.web.pages.choices import MEANING_LABELS, choice_label, chosen
from service.web.pages.example import example_table
from service.web.pages.visit import Visit, Visiting
from service.web.pages.watching import attachment, browser_basins, browser_row, new_id
from service.wording.outlook import short_record_sentence

router = APIRouter()

STAGE_LABELS = {
    "waiting": "Waiting for a worker…",
    "reading": "Reading the file…",
    "forecasting": "Fitting the models and testing them on past years…",
    "storing": "Storing the values…",
    "stored": "Issuing the basin's forecast…",
}


@router.get("/try")
def try_page(visit: Visiting) -> Response:
    return _start_page(visit)


@router.get("/try/example.csv")
def example(visit: Visiting) -> Response:
    name, text = example_table(visit.words)
    return attachment(text, name, "text/csv")


@router.post("/try")
def upload(visit: Visiting) -> Response:
    file = visit.form.get("file")
    try:
        if not isinstance(file, UploadFile) or not file.filename:
            raise CaudalError(Message("trial.no_file", "choose a file first"))
        content = file.file.read(trials.MOST_BYTES + 1)
        with visit.database.write() as session:
            basin = basin_of(browser_row(session, visit.field("basin"))) if visit.field("basin") else None
            place = basin.model_dump(include=set(PLACE), exclude_none=True) if basin else {}
            trial_id = trials.add(session, file.filename, content, basin.id if basin else None, place).id
    except CaudalError as error:
        return _start_page(visit, 400, str(error))
    return visit.redirect(f"try/{trial_id}")


@router.get("/try/{trial_id}")
def trial_page(visit: Visiting, trial_id: str) -> Response:
    return _trial_page(visit, trial_id) if visit.may_change else _start_page(visit, 403)


@router.post("/try/{trial_id}")
def act(visit: Visiting, trial_id: str) -> Response:
    actions: dict[str, Callable[[Session, Visit, TrialRow], None]] = {"watch": _watch, "add": _add}
    try:
        with visit.database.write() as session:
            row = _row(session, trial_id, lock=True)
            # A second click finds the work under way or done, and is led to it.
            if row.stage == "done":
                actions.get(visit.field("action"), _read_again)(session, visit, row)
    except CaudalError as error:
        return _trial_page(visit, trial_id, 400, str(error))
    return visit.redirect(f"try/{trial_id}")


def _read_again(session: Session, visit: Visit, row: TrialRow) -> None:
    settings = dict(row.settings)
    if visit.field("action") == "forget":
        settings = {key: value for key, value in settings.items() if key in PLACE and row.basin_id}
    elif visit.field("action") == "choose":
        settings = _cure(visit, row).applied(settings)
    else:
        settings |= {key: visit.field(key) for key in PLACE if visit.field(key)}
        if visit.field("column") and visit.field("meaning"):
            settings = Cure("columns", visit.field("meaning"), visit.field("column")).applied(settings)
        if visit.field("missing"):
            settings = Cure("missing", visit.field("missing")).applied(settings)
    checked_settings({key: value for key, value in settings.items() if key not in PLACE})
    place = basin_form.validated({"id": "trial"} | {key: settings[key] for key in PLACE if key in settings})
    trials.request(session, row, "waiting", settings | place.model_dump(include=set(PLACE), exclude_unset=True))


def _cure(visit: Visit, row: TrialRow) -> Cure:
    refusal = _outcome(row).refusal
    offered = {str(at): cure for at, cure in enumerate(refusal.cures if refusal else ())}
    cure = offered.get(visit.field("cure"))
    if cure is None or (cure.value is None and not visit.field("value")):
        raise CaudalError(Message("trial.no_choice", "choose one of the answers, and fill in its box if it has one"))
    return cure if cure.value is not None else Cure(cure.setting, visit.field("value"), cure.key)


def _watch(session: Session, visit: Visit, row: TrialRow) -> None:
    outcome = _outcome(row)
    if row.basin_id or not (outcome.contents and _may_be_kept(outcome)):
        raise CaudalError(
            Message("trial.not_read", "this file has not been read as a new basin's; settle its doubts first")
        )
    place = {key: row.settings[key] for key in PLACE if key in row.settings}
    basin = basin_form.basin_from(
        visit, place | {"id": new_id(session, visit.field("name"))}, outcome.contents.last_day
    )
    save_browser_basin(session, basin, visit.visitor.name)
    trials.request(session, row, "storing", row.settings)
    row.basin_id = basin.id


def _add(session: Session, visit: Visit, row: TrialRow) -> None:
    outcome = _outcome(row)
    if not (row.basin_id and outcome.contents and outcome.difference):
        raise CaudalError(
            Message("trial.not_compared", "this file has not been read for a basin; settle its doubts first")
        )
    browser_row(session, row.basin_id)
    if storage := visit.field("storage_hm3"):
        enter_storage(
            session, row.basin_id, basin_form.number_in(storage), outcome.contents.last_day, visit.visitor.name
        )
    trials.request(session, row, "storing", row.settings)


def _may_be_kept(outcome: Outcome) -> bool:
    """A record that is too short to forecast can still be watched as it grows."""
    return bool(outcome.contents and any(one.variable == "inflow_hm3" for one in outcome.contents.series))


def _row(session: Session, trial_id: str, *, lock: bool = False) -> TrialRow:
    if (row := trials.find(session, trial_id, lock=lock)) is None:
        raise HTTPException(404, Message("trial.gone", "this file is no longer kept; drop it again"))
    return row


def _outcome(row: TrialRow) -> Outcome:
    return Outcome.model_validate(row.result or {})


def _start_page(visit: Visit, status: int = 200, problem: str = "") -> Response:
    with visit.database.read() as session:
        found = {"recent": trials.recent(session) if visit.may_change else [], "basins": browser_basins(session)}
        return visit.page("try/start.html", status, problem=problem, most_mb=trials.MOST_BYTES // 10**6, **found)


def _trial_page(visit: Visit, trial_id: str, status: int = 200, problem: str = "") -> Response:
    with visit.database.read() as session:
        row = _row(session, trial_id)
        if row.stage == "stored" and row.basin_id and not trials.is_being_forecast(session, row.basin_id):
            return visit.redirect(f"basins/{row.basin_id}")
        outcome = _outcome(row)
        earlier: Json = trials.last_settings(session, row.basin_id) if row.basin_id else {}
        cures = outcome.refusal.cures if outcome.refusal else ()
        blank = Basin.model_validate({"id": "trial"} | {key: row.settings[key] for key in PLACE if key in row.settings})
        name = row.name.rpartition(".")[0] or row.name
        return visit.page(
            "try/trial.html",
            status,
            trial=row,
            owner=row.basin_id and browser_row(session, row.basin_id),
            problem=problem,
            progress=STAGE_LABELS.get(row.stage),
            outcome=outcome,
            answers=[(cure, choice_label(visit.words, cure), cure.applied(earlier) == earlier) for cure in cures],
            chosen=[choice_label(visit.words, cure) for cure in chosen(row.settings)],
            meanings=MEANING_LABELS,
            may_be_kept=_may_be_kept(outcome) and not row.basin_id,
            form=basin_form.posted(visit)
            if problem and visit.field("action") == "watch"
            else basin_form.fields_of(blank) | {"name": name},
            **_figures(visit, outcome, blank.year_start),
        )


def _figures(visit: Visit, outcome: Outcome, year_start: int) -> dict[str, Any]:
    """The charts, and what the parts of a basin's own page need to show the forecast."""
    if not outcome.contents:
        return {}
    words, record, preview = visit.words, outcome.contents.record(year_start), outcome.preview
    observed = Series(words("Observed"), OBSERVED_THIN, record.values("inflow_hm3"))
    history = Plot(words("hm³ a month"), Axis.of_months(record.start, len(record), words), [observed])
    figures: dict[str, Any] = {"history": history if record.has("inflow_hm3") else None}
    if preview:
        issued = {"issue": preview.headline.issue, "model": preview.headline.model}
        unscored = {"run_id": 0, "left_out": {}, "live": (), "live_updates": ()}
        figures |= {
            # A file that is only tried has no reservoir, system or anything else of a basin's.
            "basin": defaultdict(lambda: None, issue=preview.headline.issue, headline=preview.headline),
            "short_record": short_record_sentence(words, int(np.isfinite(record.flow_hm3).sum())),
            "fan": fan_plot(words, record.before(preview.headline.issue), preview.monthly()),
            "skill": Skill.model_validate(preview.details | issued | unscored),
        }
    return figures
