"""The schema. A change here needs a migration in ``db/migrations/versions``."""

import datetime as dt
import zlib
from contextlib import suppress
from typing import Any, ClassVar

from sqlalchemy import (
    JSON,
    DateTime,
    Double,
    ForeignKey,
    Index,
    LargeBinary,
    MetaData,
    Text,
    TypeDecorator,
    UniqueConstraint,
    false,
    text,
)
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column

from caudal.text.messages import CODE_KEY, Message
from db.arrays import unpack_percentiles
from db.database import from_json, now, to_json

# A model may be assigned to one. The messages in it keep their codes.
Json = dict[str, Any]


class Utc(TypeDecorator[dt.datetime]):
    """Stored without a zone, so that both databases behave alike."""

    impl = DateTime
    cache_ok = True

    def process_bind_param(self, value: dt.datetime | None, dialect: Any) -> dt.datetime | None:
        return value and value.astimezone(dt.UTC).replace(tzinfo=None)

    def process_result_value(self, value: dt.datetime | None, dialect: Any) -> dt.datetime | None:
        return value and value.replace(tzinfo=dt.UTC)


class Sentence(TypeDecorator[str]):
    """Text that may be a message, which is stored as JSON with its code and values."""

    impl = Text
    cache_ok = True

    def process_bind_param(self, value: str | None, dialect: Any) -> str | None:
        return to_json(value) if isinstance(value, Message) else value

    def process_result_value(self, value: str | None, dialect: Any) -> str | None:
        if value and value.startswith(f'{{"{CODE_KEY}":'):
            with suppress(ValueError):
                return str(from_json(value))
        return value


class Percentiles(TypeDecorator[Json]):
    """Written by ``db.arrays.pack_percentiles``, and read as the plain lists that 0.1.0 stored."""

    impl = JSON
    cache_ok = True

    def process_result_value(self, value: Json | None, dialect: Any) -> Json | None:
        return unpack_percentiles(value) if value and "monthly" not in value else value


class Compressed(TypeDecorator[Json]):
    """JSON that is kept for every run."""

    impl = LargeBinary
    cache_ok = True

    def process_bind_param(self, value: Json | None, dialect: Any) -> bytes | None:
        return None if value is None else zlib.compress(to_json(value).encode())

    def process_result_value(self, value: bytes | None, dialect: Any) -> Json | None:
        return None if value is None else from_json(zlib.decompress(value))


class Base(DeclarativeBase):
    metadata = MetaData(
        naming_convention={
            "pk": "pk_%(table_name)s",
            "fk": "fk_%(table_name)s_%(column_0_name)s",
            "uq": "uq_%(table_name)s_%(column_0_name)s",
            "ix": "ix_%(table_name)s_%(column_0_name)s",
        }
    )
    type_annotation_map: ClassVar = {str: Text, float: Double, dt.datetime: Utc, Json: JSON(none_as_null=True)}


class SettingRow(Base):
    """The configuration that belongs to no basin."""

    __tablename__ = "settings"
    name: Mapped[str] = mapped_column(primary_key=True)
    value: Mapped[Json]


class BasinRow(Base):
    """A basin that leaves the configuration becomes inactive, and keeps all that was stored for it."""

    __tablename__ = "basins"
    id: Mapped[str] = mapped_column(primary_key=True)
    name: Mapped[str]
    system: Mapped[str] = mapped_column(index=True)
    active: Mapped[bool]
    settings: Mapped[Json]
    # An outlook set through the API, which the configuration does not overwrite.
    outlook: Mapped[Json | None]
    # Made in the browser, so that applying caudal.toml leaves it alone; and who last saved it there.
    in_browser: Mapped[bool] = mapped_column(default=False, server_default=false())
    saved_by: Mapped[str | None]
    saved_at: Mapped[dt.datetime | None]
    # The day from which a stated storage counts, if the settings give none.
    storage_date: Mapped[dt.date | None]
    # Whether it is ``linked`` to others by shared water, whose releases its inflow ``includes``, and in whose inflow
    # its own are ``included_in``.
    links: Mapped[Json | None]


class SourceRow(Base):
    __tablename__ = "sources"
    __table_args__ = (UniqueConstraint("owner", "label"),)
    id: Mapped[int] = mapped_column(primary_key=True)
    # The basin's id, or "" for a source that basins share.
    owner: Mapped[str]
    label: Mapped[str]
    kind: Mapped[str]
    settings: Mapped[Json]
    # What the source is told about its basin.
    context: Mapped[Json]
    watched: Mapped[bool]
    state: Mapped[Json] = mapped_column(default=dict)
    notes: Mapped[list[str]] = mapped_column(JSON, default=list)
    # How a watched source looked when it was last made due.
    fingerprint: Mapped[str | None]
    changed_at: Mapped[dt.datetime | None]
    # Its reading settings were changed, so its next pull is meant to rewrite what is stored.
    rewriting: Mapped[bool] = mapped_column(default=False, server_default=false())


class BasinSourceRow(Base):
    __tablename__ = "basin_sources"
    basin_id: Mapped[str] = mapped_column(ForeignKey("basins.id"), primary_key=True)
    source_id: Mapped[int] = mapped_column(ForeignKey("sources.id"), primary_key=True, index=True)
    # The lowest wins.
    priority: Mapped[int]


class SeriesRow(Base):
    __tablename__ = "series"
    __table_args__ = (UniqueConstraint("source_id", "variable", "step"),)
    id: Mapped[int] = mapped_column(primary_key=True)
    source_id: Mapped[int] = mapped_column(ForeignKey("sources.id"))
    variable: Mapped[str]
    step: Mapped[str]
    revision: Mapped[int]
    # The latest value of each day, packed, so that reading a record does not mean reading its whole ledger. Those
    # that have settled are apart, so that a new day does not rewrite them; a value here overrides one there.
    current: Mapped[bytes]
    settled_until: Mapped[dt.date | None]


class SettledRow(Base):
    __tablename__ = "settled"
    series_id: Mapped[int] = mapped_column(ForeignKey("series.id"), primary_key=True)
    packed: Mapped[bytes]


class RevisionRow(Base):
    __tablename__ = "revisions"
    series_id: Mapped[int] = mapped_column(ForeignKey("series.id"), primary_key=True)
    revision: Mapped[int] = mapped_column(primary_key=True)
    recorded_at: Mapped[dt.datetime] = mapped_column(default=now)
    # The earliest day that it changed; unknown for those of 0.1.0.
    first_day: Mapped[dt.date | None]


class ObservationRow(Base):
    """The ledger: a row for each new or changed value, never updated or removed."""

    __tablename__ = "observations"
    __table_args__ = ({"sqlite_with_rowid": False},)
    series_id: Mapped[int] = mapped_column(ForeignKey("series.id"), primary_key=True)
    day: Mapped[dt.date] = mapped_column(primary_key=True)
    revision: Mapped[int] = mapped_column(primary_key=True)
    value: Mapped[float]
    # The share of its time that was estimated, if any was.
    estimated: Mapped[float | None]


class HeldRow(Base):
    """A delivery that would rewrite much of a stored history, until it is ``accepted``, ``dropped`` or ``replaced``."""

    __tablename__ = "held"
    id: Mapped[int] = mapped_column(primary_key=True)
    source_id: Mapped[int] = mapped_column(ForeignKey("sources.id"), index=True)
    # Empty for a source that basins share.
    basin_id: Mapped[str]
    label: Mapped[str]
    reason: Mapped[str] = mapped_column(Sentence)
    changed: Mapped[int]
    first_day: Mapped[dt.date]
    last_day: Mapped[dt.date]
    # Gone once it is decided.
    packed: Mapped[bytes | None] = mapped_column(deferred=True)
    created_at: Mapped[dt.datetime] = mapped_column(default=now)
    decision: Mapped[str | None]
    decided_by: Mapped[str | None]
    decided_at: Mapped[dt.datetime | None]


class WeatherRow(Base):
    """The archive of weather forecasts, never updated. Of those issued on one day, the last stored stands."""

    __tablename__ = "weather"
    __table_args__ = (Index("ix_weather_basin_id", "basin_id", "issued"),)
    id: Mapped[int] = mapped_column(primary_key=True)
    basin_id: Mapped[str] = mapped_column(ForeignKey("basins.id"))
    issued: Mapped[dt.date]
    origin: Mapped[str]
    members: Mapped[int]
    digest: Mapped[str]
    packed: Mapped[bytes] = mapped_column(deferred=True)
    created_at: Mapped[dt.datetime] = mapped_column(default=now)


class CorrectionRow(Base):
    """A user's word on one value: ``set``, ``exclude``, ``confirm`` or ``undo``. The latest one stands."""

    __tablename__ = "corrections"
    id: Mapped[int] = mapped_column(primary_key=True)
    basin_id: Mapped[str] = mapped_column(ForeignKey("basins.id"), index=True)
    variable: Mapped[str]
    step: Mapped[str]
    day: Mapped[dt.date]
    action: Mapped[str]
    value: Mapped[float | None]
    note: Mapped[str]
    by: Mapped[str] = mapped_column(default="", server_default="")
    created_at: Mapped[dt.datetime] = mapped_column(default=now)


class RunRow(Base):
    __tablename__ = "runs"
    __table_args__ = (UniqueConstraint("basin_id", "digest"), Index("ix_runs_basin_id", "basin_id", "issue"))
    id: Mapped[int] = mapped_column(primary_key=True)
    basin_id: Mapped[str] = mapped_column(ForeignKey("basins.id"))
    digest: Mapped[str]
    issue: Mapped[str]
    # The model whose forecast was issued.
    model: Mapped[str]
    seed: Mapped[int]
    version: Mapped[str]
    # The revisions and the settings that reproduce the run.
    inputs: Mapped[Json] = mapped_column(deferred=True)
    settings: Mapped[Json] = mapped_column(deferred=True)
    left_out: Mapped[Json]
    replayed: Mapped[bool]
    created_at: Mapped[dt.datetime] = mapped_column(default=now)
    # When it last became the basin's forecast: a value that is revised back brings its old run back.
    issued_at: Mapped[dt.datetime] = mapped_column(default=now)
    # The days of its issue month that it used: none for the forecast of the 1st, some for an update.
    known_days: Mapped[int] = mapped_column(default=0, server_default="0")
    so_far_hm3: Mapped[float] = mapped_column(default=0.0, server_default="0")
    so_far_days: Mapped[int] = mapped_column(default=0, server_default="0")
    # The data that took the record as far as this run were taken back.
    withdrawn_at: Mapped[dt.datetime | None]
    # Superseded within its month, and left with its issued percentiles, headline and movement.
    thinned: Mapped[bool] = mapped_column(default=False, server_default=false())
    # As they last stood. The assessment is its drought, rules, risk and notes.
    headline: Mapped[Json | None] = mapped_column(Compressed, deferred=True)
    assessment: Mapped[Json | None] = mapped_column(Compressed, deferred=True)
    # Why it differs from the run before it.
    movement: Mapped[Json | None] = mapped_column(Compressed, deferred=True)

    @property
    def as_of(self) -> dt.date:
        """The last day used."""
        return dt.date.fromisoformat(f"{self.issue}-01") + dt.timedelta(self.known_days - 1)


class ForecastRow(Base):
    __tablename__ = "forecasts"
    run_id: Mapped[int] = mapped_column(ForeignKey("runs.id"), primary_key=True)
    model: Mapped[str] = mapped_column(primary_key=True)
    percentiles: Mapped[Json] = mapped_column(Percentiles)
    details: Mapped[Json]
    # Gone once retention has passed.
    traces: Mapped[bytes | None] = mapped_column(deferred=True)


class FitRow(Base):
    __tablename__ = "fits"
    basin_id: Mapped[str] = mapped_column(ForeignKey("basins.id"), primary_key=True)
    key: Mapped[str] = mapped_column(primary_key=True)
    fit: Mapped[str]


class AssessmentRow(Base):
    """A basin's present run, and all that follows from it. Everything here can be computed again."""

    __tablename__ = "assessments"
    basin_id: Mapped[str] = mapped_column(ForeignKey("basins.id"), primary_key=True)
    run_id: Mapped[int] = mapped_column(ForeignKey("runs.id"))
    issue: Mapped[str]
    headline: Mapped[Json]
    drought: Mapped[Json]
    rules: Mapped[Json]
    notes: Mapped[list[str]] = mapped_column(JSON)
    risk: Mapped[Json | None]
    scenario_risk: Mapped[Json | None]
    live_skill: Mapped[list[Json]] = mapped_column(JSON, default=list)
    update_skill: Mapped[list[Json]] = mapped_column(JSON, default=list, server_default="[]")
    # By variable, its ``last`` day, and the day from which its next value is ``due``.
    ages: Mapped[Json | None]
    # The monthly record that the run saw, and its latest days.
    record: Mapped[bytes] = mapped_column(deferred=True)
    assessed_at: Mapped[dt.datetime]


class RecessionRow(Base):
    __tablename__ = "recessions"
    basin_id: Mapped[str] = mapped_column(ForeignKey("basins.id"), primary_key=True)
    digest: Mapped[str] = mapped_column(primary_key=True)
    forecast: Mapped[Json]
    current: Mapped[bool]
    created_at: Mapped[dt.datetime] = mapped_column(default=now)


class ScoreRow(Base):
    """An issued total against what came, beside climatology's loss for the same months."""

    __tablename__ = "scores"
    basin_id: Mapped[str] = mapped_column(ForeignKey("basins.id"), primary_key=True)
    issue: Mapped[str] = mapped_column(primary_key=True)
    months: Mapped[int] = mapped_column(primary_key=True)
    run_id: Mapped[int] = mapped_column(ForeignKey("runs.id"))
    observed_hm3: Mapped[float]
    crps_hm3: Mapped[float]
    climatology_crps_hm3: Mapped[float]
    inside: Mapped[bool]


class UpdateScoreRow(Base):
    """As a score, for an update within its month. Climatology knows the same days."""

    __tablename__ = "update_scores"
    basin_id: Mapped[str] = mapped_column(ForeignKey("basins.id"), primary_key=True)
    run_id: Mapped[int] = mapped_column(ForeignKey("runs.id"), primary_key=True)
    months: Mapped[int] = mapped_column(primary_key=True)
    issue: Mapped[str]
    observed_hm3: Mapped[float]
    crps_hm3: Mapped[float]
    climatology_crps_hm3: Mapped[float]
    inside: Mapped[bool]


class ScenarioRow(Base):
    __tablename__ = "scenarios"
    __table_args__ = (UniqueConstraint("system", "digest"),)
    id: Mapped[int] = mapped_column(primary_key=True)
    system: Mapped[str]
    digest: Mapped[str]
    model: Mapped[str]
    start: Mapped[str]
    count: Mapped[int]
    months: Mapped[int]
    seed: Mapped[int]
    version: Mapped[str]
    # Its sites, their runs, what each starts from, those left out, and notes.
    about: Mapped[Json]
    flows: Mapped[bytes | None] = mapped_column(deferred=True)
    created_at: Mapped[dt.datetime] = mapped_column(default=now)


class SystemRow(Base):
    __tablename__ = "systems"
    id: Mapped[str] = mapped_column(primary_key=True)
    scenario_id: Mapped[int | None] = mapped_column(ForeignKey("scenarios.id"))
    validation_digest: Mapped[str | None]
    validation: Mapped[Json | None] = mapped_column(deferred=True)
    # Why there is no validation.
    validation_note: Mapped[str | None] = mapped_column(Sentence)
    # Why there are no scenarios.
    scenario_note: Mapped[str | None] = mapped_column(Sentence)
    # Its [[system]] table, if it has one.
    settings: Mapped[Json | None]
    # The risk of its reservoirs, or why there is none; and the joint traces behind it, packed.
    risk: Mapped[Json | None] = mapped_column(deferred=True)
    note: Mapped[str | None] = mapped_column(Sentence)
    case: Mapped[bytes | None] = mapped_column(deferred=True)
    assessed_at: Mapped[dt.datetime | None]


class SystemRiskRow(Base):
    """A system's risk as it last stood in each issue month."""

    __tablename__ = "system_risks"
    system: Mapped[str] = mapped_column(ForeignKey("systems.id"), primary_key=True)
    issue: Mapped[str] = mapped_column(primary_key=True)
    risk: Mapped[Json]


class AlertRow(Base):
    __tablename__ = "alerts"
    __table_args__ = (
        Index(
            "one_open_alert_per_rule",
            "basin_id",
            "system",
            "rule",
            unique=True,
            sqlite_where=text("resolved_at IS NULL"),
            postgresql_where=text("resolved_at IS NULL"),
        ),
    )
    id: Mapped[int] = mapped_column(primary_key=True)
    basin_id: Mapped[str] = mapped_column(ForeignKey("basins.id"), index=True)
    # A system's alert is filed under its first basin.
    system: Mapped[str] = mapped_column(default="", server_default="")
    rule: Mapped[str]
    kind: Mapped[str]
    # The highest reached: "warning" or "severe".
    level: Mapped[str]
    # The latest reading; those that changed the alert are in its events.
    reading: Mapped[Json]
    # The values that opened it, so that correcting one can withdraw it.
    basis: Mapped[Json | None]
    opened_issue: Mapped[str]
    announced: Mapped[bool] = mapped_column(default=False)
    opened_at: Mapped[dt.datetime] = mapped_column(default=now)
    acknowledged_at: Mapped[dt.datetime | None]
    acknowledged_by: Mapped[str | None]
    resolved_at: Mapped[dt.datetime | None]

    @property
    def state(self) -> str:
        return "resolved" if self.resolved_at else "acknowledged" if self.acknowledged_at else "open"


class AlertEventRow(Base):
    """``opened``, ``escalated``, ``acknowledged``, ``resolved``, or ``withdrawn`` when its rule is removed."""

    __tablename__ = "alert_events"
    id: Mapped[int] = mapped_column(primary_key=True)
    alert_id: Mapped[int] = mapped_column(ForeignKey("alerts.id"), index=True)
    event: Mapped[str]
    issue: Mapped[str | None]
    run_id: Mapped[int | None] = mapped_column(ForeignKey("runs.id"))
    reading: Mapped[Json]
    created_at: Mapped[dt.datetime] = mapped_column(default=now)


class OutboxRow(Base):
    __tablename__ = "outbox"
    id: Mapped[int] = mapped_column(primary_key=True)
    key: Mapped[str] = mapped_column(unique=True)
    target: Mapped[str]
    alert_id: Mapped[int] = mapped_column(ForeignKey("alerts.id"))
    message: Mapped[Json]
    attempts: Mapped[int] = mapped_column(default=0)
    created_at: Mapped[dt.datetime] = mapped_column(default=now)
    delivered_at: Mapped[dt.datetime | None] = mapped_column(index=True)


class JobRow(Base):
    """One standing piece of work, such as forecasting a basin. ``db.jobs`` says how it moves."""

    __tablename__ = "jobs"
    __table_args__ = (UniqueConstraint("kind", "subject"),)
    id: Mapped[int] = mapped_column(primary_key=True)
    kind: Mapped[str]
    subject: Mapped[str]
    # Each request raises `wanted`. An attempt copies it to `taken`, and to `done` when it ends, well or badly.
    wanted: Mapped[int] = mapped_column(default=0)
    taken: Mapped[int] = mapped_column(default=0)
    done: Mapped[int] = mapped_column(default=0)
    wanted_at: Mapped[dt.datetime | None]
    due_at: Mapped[dt.datetime | None]
    # A portal's Retry-After, which no request overrides.
    held_until: Mapped[dt.datetime | None]
    sent_at: Mapped[dt.datetime | None]
    token: Mapped[str | None]
    started_at: Mapped[dt.datetime | None]
    lease_until: Mapped[dt.datetime | None]
    attempts: Mapped[int] = mapped_column(default=0)
    # Since the last success, and ever.
    failures: Mapped[int] = mapped_column(default=0)
    failures_total: Mapped[int] = mapped_column(default=0)
    error: Mapped[str | None] = mapped_column(Sentence)
    failed_at: Mapped[dt.datetime | None]
    succeeded_at: Mapped[dt.datetime | None]


class TaskCountRow(Base):
    """A histogram of task durations: how many fell in the bucket that ends at ``up_to_seconds``."""

    __tablename__ = "task_counts"
    kind: Mapped[str] = mapped_column(primary_key=True)
    outcome: Mapped[str] = mapped_column(primary_key=True)
    up_to_seconds: Mapped[float] = mapped_column(primary_key=True)
    count: Mapped[int]
    seconds: Mapped[float]


class TrialRow(Base):
    """A file that someone is trying in the browser."""

    __tablename__ = "trials"
    id: Mapped[str] = mapped_column(primary_key=True)
    name: Mapped[str]
    content: Mapped[bytes] = mapped_column(deferred=True)
    settings: Mapped[Json]
    basin_id: Mapped[str | None]
    stage: Mapped[str]
    result: Mapped[Json | None]
    created_at: Mapped[dt.datetime] = mapped_column(default=now)


class SignInRow(Base):
    __tablename__ = "sign_ins"
    digest: Mapped[str] = mapped_column(primary_key=True)
    name: Mapped[str]
    expires_at: Mapped[dt.datetime]


class HeartbeatRow(Base):
    __tablename__ = "heartbeats"
    name: Mapped[str] = mapped_column(primary_key=True)
    at: Mapped[dt.datetime]
