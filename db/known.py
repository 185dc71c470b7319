"""All that is known of a basin when it is forecast, and the same for any earlier run."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd
from sqlalchemy import Text, bindparam, cast, select, update
from sqlalchemy.orm import Session

from caudal.alerts.judging import Memory
from caudal.basin import Basin
from caudal.core.months import as_month, first_day
from caudal.errors import NotEnoughData
from caudal.forecast.conditioning import Conditioning
from caudal.record import Record
from caudal.reservoir.own_inflow import about_basin, own_inflow
from caudal.reservoir.storage import GOOD_FOR_DAYS
from caudal.text import Message
from caudal.version import __version__
from db import alerts, jobs, observations, weather
from db.assessments import present_run
from db.basins import basin_of, basin_row, pushed_outlook, with_storage_date
from db.database import Database, now
from db.observations import Stored
from db.runs import RunSettings, load_fits, used_settings
from db.tables import BasinRow, BasinSourceRow, JobRow, Json, RunRow, SourceRow

# How long a basin waits for a file that is being read, or for the next delivery of a portal that is delivering.
WAIT_FOR_DELIVERY = dt.timedelta(seconds=30)
# And for a portal that has delivered nothing yet, which may never answer.
WAIT_FOR_PORTAL = dt.timedelta(seconds=3)

_PULLS = (
    select(SourceRow.watched, SourceRow.changed_at, JobRow.wanted_at, JobRow.succeeded_at)
    .select_from(BasinSourceRow)
    .join(SourceRow)
    .join(JobRow, (JobRow.kind == "pull") & (JobRow.subject == cast(SourceRow.id, Text)))
    .where(BasinSourceRow.basin_id.in_(bindparam("basins")), jobs.PENDING | jobs.RUNNING, JobRow.error.is_(None))
)


class _Upstream(NamedTuple):
    basin: Basin
    stored: Stored
    river: bool


@dataclass(frozen=True)
class Known:
    """``inputs`` name the revisions that make up ``record``. ``before`` is the basin's present run."""

    row: BasinRow
    basin: Basin
    stored: Stored
    upstream: Sequence[_Upstream]
    record: Record
    inputs: Json
    notes: tuple[str, ...]
    before: RunRow | None
    fits: dict[str, str]
    memory: Memory

    @property
    def replaying(self) -> bool:
        return bool(self.before and self.before.replayed)

    @property
    def only_upgraded(self) -> bool:
        return bool(self.before and self.before.version != __version__ and self.before.issue == str(self.record.issue))

    @property
    def links(self) -> Json:
        return self.row.links or {}

    def conditioning(self, issue: pd.Period) -> Conditioning:
        return self.basin.conditioning(issue, pushed_outlook(self.row))


def load_known(database: Database, basin_id: str, wanted_at: dt.datetime) -> Known | None:
    """``None`` while it is better to wait for the basin's sources."""
    with database.read() as session:
        row = basin_row(session, basin_id)
        pulls = session.connection().execute(_PULLS, {"basins": [basin_id, *_included(row)]}).all()
        if any(_worth_waiting(pull, wanted_at) for pull in pulls):
            return None
        stored, upstream = observations.load(session, basin_id), _load_upstream(session, row)
        before, fits = present_run(session, basin_id), load_fits(session, basin_id)
        (archive, last_issued), memory = weather.last_stored(session, basin_id), alerts.recall(session, basin_id)
    basin = basin_of(row)
    assembly = stored.assemble(basin)
    record, inputs = _own(assembly.record, upstream), dict(stored.inputs)
    issue, days = record.issue, record.days_known(record.issue)
    if upstream:
        inputs["upstream"] = [
            one.stored.inputs | {"basin": used_settings(one.basin), "river": one.river} for one in upstream
        ]
    if archive:
        with database.read() as session:
            record, inputs["weather"] = _with_weather(session, record, basin_id, archive, str(issue), days), archive
    notes = (*assembly.notes, *_weather_ahead(last_issued, issue, days))
    basin = with_storage_date(basin, _loaded_on(issue, days))
    return Known(row, basin, stored, upstream, record, inputs, notes, before, fits, memory)


def awaits_first_pull(database: Database, basin_id: str) -> bool:
    with database.read() as session:
        return any(not pull.succeeded_at for pull in session.connection().execute(_PULLS, {"basins": [basin_id]}))


def present_record(session: Session, basin_id: str) -> Record:
    """The record that is forecast, with its days and without weather forecasts."""
    row = basin_row(session, basin_id)
    return _own(observations.load(session, basin_id).assemble(basin_of(row)).record, _load_upstream(session, row))


def record_of_run(session: Session, run: RunRow, known: Known | None = None) -> Record:
    """What a run saw, rebuilt from the ledger; sooner if given what is ``known`` of its basin now."""
    later = {run.basin_id: known.stored} | {one.basin.id: one.stored for one in known.upstream} if known else {}
    basin, upstream = RunSettings.model_validate(run.settings).basin, []
    for inputs in run.inputs.get("upstream", ()):
        above = Basin.model_validate(inputs["basin"])
        stored = observations.load_as_of(session, above.id, inputs, later.get(above.id))
        upstream.append(_Upstream(above, stored, inputs["river"]))
    stored = observations.load_as_of(session, basin.id, run.inputs, later.get(basin.id))
    record = _own(stored.assemble(basin).record, upstream)
    record = _with_weather(session, record, run.basin_id, run.inputs.get("weather", 0), run.issue, run.known_days)
    return record.at_issue(run.issue, run.known_days)


def keep_storage_date(session: Session, known: Known) -> None:
    """An undated storage counts from the first forecast that used it."""
    if known.basin.reservoir and (day := known.basin.reservoir.storage_date) and not known.row.storage_date:
        session.connection().execute(update(BasinRow).filter_by(id=known.basin.id).values(storage_date=day))


def _weather_ahead(last_issued: dt.date | None, issue: pd.Period, known_days: int) -> Iterator[str]:
    """A day's lag is usual."""
    day = (first_day(issue) + known_days).astype(dt.date)
    if last_issued and last_issued > day + dt.timedelta(1):
        yield Message(
            "weather.ahead",
            "The weather forecast of {issued:date} is not used yet: "
            "this forecast starts on {day:date}, where the data end.",
            issued=last_issued,
            day=day,
        )


def _loaded_on(issue: pd.Period, known_days: int) -> dt.date:
    """The last day of the data; or today, if the issue month has just ended and its data are still to come."""
    days_over = (now().date() - first_day(issue + 1).astype(dt.date)).days
    return now().date() if 0 <= days_over < GOOD_FOR_DAYS else (first_day(issue) + known_days - 1).astype(dt.date)


def _included(row: BasinRow) -> list[str]:
    return (row.links or {}).get("includes", [])


def _load_upstream(session: Session, row: BasinRow) -> list[_Upstream]:
    basins = [basin_of(basin_row(session, name)) for name in _included(row)]
    return [_Upstream(basin, observations.load(session, basin.id), not basin.reservoir) for basin in basins]


def _own(record: Record, upstream: Sequence[_Upstream]) -> Record:
    if not upstream:
        return record
    records = {}
    for above in upstream:
        try:
            records[above.basin.id] = above.stored.assemble(above.basin).record
        except NotEnoughData as reason:
            raise NotEnoughData(about_basin(above.basin.id, reason)) from None
    return own_inflow(record, records, rivers=[above.basin.id for above in upstream if above.river])


def _with_weather(session: Session, record: Record, basin_id: str, archive: int, issue: str, known_days: int) -> Record:
    day = (first_day(as_month(issue)) + known_days).astype(dt.date)
    return record.with_weather(weather.load_weather(session, basin_id, archive, day))


def _worth_waiting(pull: Any, since: dt.datetime) -> bool:
    if pull.watched:
        return pull.succeeded_at is None or now() - since < WAIT_FOR_DELIVERY
    delivering = pull.changed_at is not None and now() - pull.changed_at < WAIT_FOR_DELIVERY
    return delivering or now() - pull.wanted_at < WAIT_FOR_PORTAL
