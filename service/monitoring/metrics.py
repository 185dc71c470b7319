"""Prometheus metrics, read from the database at each scrape in a fixed number of queries."""

import datetime as dt
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import accumulate

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector
from sqlalchemy import Text, cast, func, select
from sqlalchemy.exc import DBAPIError
from sqlalchemy.exc import TimeoutError as NoConnectionFree
from sqlalchemy.orm import Session

from caudal.assessment.drought import STATES
from caudal.version import __version__
from db import held, jobs
from db.alerts import OPEN
from db.basins import setting
from db.database import Database, now
from db.outbox import WAITING
from db.tables import (
    AlertRow,
    AssessmentRow,
    BasinRow,
    BasinSourceRow,
    JobRow,
    OutboxRow,
    RunRow,
    ScenarioRow,
    SourceRow,
    SystemRow,
    TaskCountRow,
)
from service.monitoring import system_metrics
from service.monitoring.status import late_variables
from service.monitoring.system_metrics import M3_PER_HM3

# name: (labels, help). A name that ends in _total is a counter; the others are gauges.
METRICS = {
    "build_info": ("version", "Always 1."),
    "database_up": ("", "1 if the database answered this scrape."),
    "broker_up": ("", "1 if the broker answered this scrape."),
    "config_valid": ("", "0 while an edit of caudal.toml could not be applied."),
    "queue_depth": ("queue", "Messages waiting in the broker."),
    "worker_heartbeat_timestamp_seconds": ("", "When a tick last came through the queue to a worker; 0 if never."),
    "jobs_due": ("task", "Jobs that are due and that no worker has taken."),
    "jobs_failing": ("task", "Jobs whose last attempt failed."),
    "oldest_due_job_age_seconds": ("", "How long the oldest due job has waited; 0 if none does."),
    "tasks_total": ("task outcome", "Attempts by outcome: stored, unchanged, failed or lost."),
    "source_up": ("basin source", "0 if the source's last pull failed."),
    "source_failures_total": ("basin source", "Failed pulls."),
    "source_last_success_timestamp_seconds": (
        "basin source",
        "When the source was last pulled without error; 0 if never.",
    ),
    "held_files": ("basin source", "Deliveries that wait to be accepted or dropped; no series where there is none."),
    "basin_info": ("basin name system", "Always 1."),
    "basin_up": ("basin", "0 if the basin's last attempt at a forecast failed."),
    "runs_total": ("basin", "Forecast runs stored."),
    "data_age_seconds": ("basin", "Time since the end of the last complete month behind the forecast."),
    "variable_age_seconds": ("basin variable", "Time since the end of the variable's last day or month."),
    "variable_late": ("basin variable", "1 if the variable has stopped coming, by itself."),
    "suspect_values": ("basin", "Doubtful recent values on which the forecast rests."),
    "forecast_as_of_timestamp_seconds": ("basin", "The end of the last day that the forecast used."),
    "forecast_issue_timestamp_seconds": ("basin model", "The start of the issued forecast's first month."),
    "forecast_inflow_cubic_meters": (
        "basin months percentile",
        "The issued forecast of the total over the next months.",
    ),
    "normal_inflow_cubic_meters": ("basin months", "The median total of those months in the latest 30 earlier years."),
    "low_flow_probability": ("basin rule", "The chance of the shortage that an alert rule describes."),
    "streamflow_index": ("basin", "The standardised streamflow index."),
    "drought_state_index": ("basin", "The drought plans' state index, from 0 to 1."),
    "drought_state": ("basin", "0 normal, 1 pre-alert, 2 alert, 3 emergency."),
    "reserve_shortfall_probability": ("basin", "The chance that the reservoir ends the year under its reserve."),
    "live_skill_ratio": ("basin months", "CRPS skill over climatology of the forecasts issued in the last 36 months."),
    "live_coverage_ratio": ("basin months", "The share of their outcomes that fell from p10 to p90."),
    "live_scored_forecasts": ("basin months", "How many forecasts those two rest on."),
    "update_skill_ratio": ("basin months", "The same skill for updates, over a climatology that knows their days."),
    "scenario_sets_total": ("system", "Sets of scenarios stored."),
    "scenario_start_timestamp_seconds": ("system", "The start of the present scenarios' first month."),
    "alerts_open": ("basin kind level", "Open alerts, acknowledged or not; no series where there is none."),
    "outbox_waiting": ("target", "Messages not yet delivered."),
    "outbox_oldest_age_seconds": ("target", "How long the oldest of them has waited; 0 if none does."),
} | system_metrics.METRICS

# A metric's name, its value and its labels.
Point = tuple[str, float | None, *tuple[object, ...]]


class DatabaseCollector(Collector):
    def __init__(self, database: Database, queued: Mapping[str, int]) -> None:
        self._database = database
        self._queued = queued

    def collect(self) -> Iterator[Metric]:
        points: list[Point] = [("build_info", 1, __version__), ("broker_up", bool(self._queued))]
        points += [("queue_depth", depth, queue) for queue, depth in self._queued.items()]
        counts: list[TaskCountRow] | None
        try:
            with self._database.read() as session:
                counts = list(session.scalars(select(TaskCountRow)))
                points += [
                    *_work(session),
                    *_sources(session),
                    *_basins(session),
                    *_ages(session),
                    *_systems(session),
                    *system_metrics.points(session),
                    *_alerts(session),
                ]
            points += [("database_up", 1), *_outcomes(counts)]
        except (DBAPIError, NoConnectionFree):
            counts = None
            points.append(("database_up", 0))
        families = {
            name: (CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily)(
                f"caudal_{name}", text, labels=labels.split()
            )
            for name, (labels, text) in METRICS.items()
        }
        for name, value, *label_values in points:
            if value is not None:
                families[name].add_metric([str(label) for label in label_values], float(value))
        yield from families.values()
        # Without the database, zeros would read as counters that were reset.
        if counts is not None:
            yield _durations(counts)


def _work(session: Session) -> Iterator[Point]:
    moment, heartbeat_at = now(), jobs.last_heartbeat(session)
    yield "worker_heartbeat_timestamp_seconds", heartbeat_at.timestamp() if heartbeat_at else 0
    yield "config_valid", not setting(session, "config_error")
    due = (JobRow.due_at <= moment) & ~jobs.RUNNING
    rows = session.execute(
        select(
            JobRow.kind, func.count().filter(due), func.count(JobRow.error), func.min(JobRow.due_at).filter(due)
        ).group_by(JobRow.kind)
    ).all()
    for kind, waiting, failing, _ in rows:
        yield "jobs_due", waiting, kind
        # A file that someone tries in the browser is no fault of the service.
        yield "jobs_failing", 0 if kind == "trial" else failing, kind
    yield (
        "oldest_due_job_age_seconds",
        (moment - min((row[3] for row in rows if row[3]), default=moment)).total_seconds(),
    )


def _outcomes(counts: list[TaskCountRow]) -> Iterator[Point]:
    for kind in jobs.KINDS:
        for outcome in ("stored", "unchanged", "failed", "lost"):
            yield "tasks_total", sum(r.count for r in counts if (r.kind, r.outcome) == (kind, outcome)), kind, outcome


def _durations(counts: list[TaskCountRow]) -> Metric:
    family = HistogramMetricFamily("caudal_task_duration_seconds", "How long attempts took.", labels=["task"])
    limits = [*map(str, jobs.BUCKETS_SECONDS[:-1]), "+Inf"]
    for kind in jobs.KINDS:
        rows = [row for row in counts if row.kind == kind]
        sizes = [sum(row.count for row in rows if row.up_to_seconds == limit) for limit in jobs.BUCKETS_SECONDS]
        family.add_metric([kind], list(zip(limits, accumulate(sizes), strict=True)), sum(row.seconds for row in rows))
    return family


def _sources(session: Session) -> Iterator[Point]:
    rows = session.execute(
        select(BasinSourceRow.basin_id, SourceRow.label, JobRow.error, JobRow.failures_total, JobRow.succeeded_at)
        .join(SourceRow)
        .join(JobRow, (JobRow.kind == "pull") & (JobRow.subject == cast(SourceRow.id, Text)))
    )
    for basin, label, error, failures, succeeded_at in rows:
        yield "source_up", error is None, basin, label
        yield "source_failures_total", failures, basin, label
        yield "source_last_success_timestamp_seconds", succeeded_at.timestamp() if succeeded_at else 0, basin, label
    for (basin, label), count in Counter((row.basin_id, row.label) for row in held.waiting(session)).items():
        yield "held_files", count, basin, label


def _ages(session: Session) -> Iterator[Point]:
    rows = select(BasinRow.id, BasinRow.settings, AssessmentRow.ages).join(AssessmentRow).where(BasinRow.active)
    for basin, settings, ages in session.execute(rows):
        late = late_variables(settings, ages)
        for variable, age in (ages or {}).items():
            yield "variable_age_seconds", now().timestamp() - _end_of(age["last"]), basin, variable
            yield "variable_late", variable in late, basin, variable


def _basins(session: Session) -> Iterator[Point]:
    runs = select(RunRow.basin_id, func.count().label("runs")).group_by(RunRow.basin_id).subquery()
    rows = session.execute(
        select(BasinRow.id, BasinRow.name, BasinRow.system, JobRow.error, runs.c.runs)
        .join(JobRow, (JobRow.kind == "forecast") & (JobRow.subject == BasinRow.id))
        .outerjoin(runs, runs.c.basin_id == BasinRow.id)
    )
    for basin, name, system, error, count in rows:
        yield "basin_info", 1, basin, name, system
        yield "basin_up", error is None, basin
        yield "runs_total", count or 0, basin
    row = AssessmentRow
    assessed = select(row.basin_id, row.headline, row.drought, row.rules, row.risk, row.live_skill, row.update_skill)
    for basin, headline, drought, rules, risk, live_skill, update_skill in session.execute(
        assessed.join(BasinRow).where(BasinRow.active)
    ):
        start = _timestamp(headline["issue"])
        yield "data_age_seconds", now().timestamp() - start, basin
        yield "forecast_issue_timestamp_seconds", start, basin, headline["model"]
        yield "forecast_as_of_timestamp_seconds", _end_of(headline["as_of"]) if headline.get("as_of") else start, basin
        yield "suspect_values", len(headline.get("suspect", ())), basin
        for total in headline["totals"]:
            for level in (10, 50, 90):
                yield "forecast_inflow_cubic_meters", total[f"p{level}_hm3"] * M3_PER_HM3, basin, total["months"], level
            yield (
                "normal_inflow_cubic_meters",
                total["normal_hm3"] and total["normal_hm3"] * M3_PER_HM3,
                basin,
                total["months"],
            )
        for reading in rules["readings"]:
            yield "low_flow_probability", reading["probability"], basin, reading["rule"]
        yield "streamflow_index", drought["ssi"], basin
        yield "drought_state_index", drought["state_index"], basin
        yield "drought_state", STATES.index(drought["state"]) if drought["state"] else None, basin
        yield "reserve_shortfall_probability", risk["reserve_probability"] if risk else None, basin
        for live in live_skill:
            yield "live_skill_ratio", live["skill"], basin, live["months"]
            yield "live_coverage_ratio", live["coverage"], basin, live["months"]
            yield "live_scored_forecasts", live["cases"], basin, live["months"]
        for live in update_skill:
            yield "update_skill_ratio", live["skill"], basin, live["months"]


def _systems(session: Session) -> Iterator[Point]:
    sets = select(ScenarioRow.system, func.count().label("sets")).group_by(ScenarioRow.system).subquery()
    rows = session.execute(
        select(SystemRow.id, ScenarioRow.start, sets.c.sets)
        .join(ScenarioRow)
        .join(sets, sets.c.system == SystemRow.id)
        .where(SystemRow.id.in_(jobs.subjects("generate")))
    )
    for system, start, count in rows:
        yield "scenario_sets_total", count, system
        yield "scenario_start_timestamp_seconds", _timestamp(start), system


def _alerts(session: Session) -> Iterator[Point]:
    labels = (AlertRow.basin_id, AlertRow.kind, AlertRow.level)
    for basin, kind, level, count in session.execute(select(*labels, func.count()).where(OPEN).group_by(*labels)):
        yield "alerts_open", count, basin, kind, level
    rows = session.execute(
        select(JobRow.subject, func.count(OutboxRow.id), func.min(OutboxRow.created_at))
        .outerjoin(OutboxRow, (OutboxRow.target == JobRow.subject) & WAITING)
        .where(JobRow.kind == "notify")
        .group_by(JobRow.subject)
    )
    for target, count, oldest in rows:
        yield "outbox_waiting", count, target
        yield "outbox_oldest_age_seconds", (now() - oldest).total_seconds() if oldest else 0, target


def _end_of(day: str) -> float:
    return (dt.datetime.fromisoformat(day).replace(tzinfo=dt.UTC) + dt.timedelta(days=1)).timestamp()


def _timestamp(month: str) -> float:
    return dt.datetime(int(month[:4]), int(month[5:]), 1, tzinfo=dt.UTC).timestamp()
