"""Basins, their sources, and the settings that belong to none."""

import datetime as dt
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from sqlalchemy import bindparam, delete, select, update
from sqlalchemy.orm import Session

from caudal.basin import Basin, Outlook
from caudal.errors import CaudalError
from caudal.observations import Observations
from caudal.record.weather import WeatherForecast
from caudal.text import Message
from db import jobs
from db.database import now
from db.series import store_changes
from db.tables import BasinRow, BasinSourceRow, Json, SettingRow, SourceRow
from db.weather import store_weather

# Values pushed through the API are filed under this source, which comes before all the configured ones.
PUSHED = "api"

_BASIN = select(BasinRow).filter_by(id=bindparam("basin"), active=True)
_SOURCES = (
    select(SourceRow).join(BasinSourceRow).filter_by(basin_id=bindparam("basin")).order_by(BasinSourceRow.priority)
)
_FED = select(BasinSourceRow.basin_id).filter_by(source_id=bindparam("source"))
_SETTING = select(SettingRow.value).filter_by(name=bindparam("name"))


class UnknownBasin(CaudalError):
    pass


@dataclass(frozen=True)
class Feed:
    """A configured source, as the database needs to know it."""

    label: str
    settings: Json
    shared: bool
    watched: bool


class Links(NamedTuple):
    """The ids of the sources in use, of those to read afresh, and of the basins whose sources changed; and the basin
    and label of each source with values that a basin has lost."""

    in_use: set[str]
    afresh: set[str]
    relinked: set[str]
    dropped: list[tuple[str, str]]


def basin_row(session: Session, basin_id: str) -> BasinRow:
    row = None if "\0" in basin_id else session.scalar(_BASIN, {"basin": basin_id})
    if row is None:
        raise UnknownBasin(
            Message("basin.unknown", 'there is no basin "{id}"; `caudal status` lists them', id=basin_id)
        )
    return row


def basin_of(row: BasinRow) -> Basin:
    """An undated storage gets the date from which it counts."""
    basin = Basin.model_validate(row.settings)
    return with_storage_date(basin, row.storage_date) if row.storage_date else basin


def with_storage_date(basin: Basin, day: dt.date) -> Basin:
    """Itself, unless it states a storage with no date."""
    if not basin.reservoir or basin.reservoir.storage_hm3 is None or basin.reservoir.storage_date:
        return basin
    return basin.model_copy(update={"reservoir": basin.reservoir.model_copy(update={"storage_date": day})})


def pushed_outlook(row: BasinRow) -> Outlook | None:
    return Outlook.model_validate(row.outlook) if row.outlook else None


def active_basins(session: Session, system: str | None = None) -> Sequence[BasinRow]:
    query = select(BasinRow).filter_by(active=True).order_by(BasinRow.id)
    return session.scalars(query if system is None else query.filter_by(system=system)).all()


def sources_of(session: Session, basin_id: str) -> Sequence[SourceRow]:
    """In order of priority."""
    return session.scalars(_SOURCES, {"basin": basin_id}).all()


def basins_fed_by(session: Session, source_id: int) -> Sequence[str]:
    return session.connection().scalars(_FED, {"source": source_id}).all()


def setting(session: Session, name: str) -> Json:
    return session.scalar(_SETTING, {"name": name}) or {}


def put_setting(session: Session, name: str, value: Json) -> None:
    session.merge(SettingRow(name=name, value=value))


def set_outlook(session: Session, basin_id: str, outlook: Outlook | None) -> None:
    row = basin_row(session, basin_id)
    jobs.request(session, "forecast", [basin_id])
    row.outlook = outlook.model_dump(mode="json") if outlook else None


def recompute(session: Session, basin_id: str) -> None:
    """Pull the basin's sources and look at its forecast again. Unchanged inputs still give no new run."""
    basin_row(session, basin_id)
    jobs.request(session, "pull", [str(row.id) for row in sources_of(session, basin_id) if row.kind != PUSHED])
    jobs.request(session, "forecast", [basin_id])


def push_weather(session: Session, basin_id: str, forecasts: Sequence[WeatherForecast]) -> int:
    """Add the changed weather forecasts among those pushed to the basin's archive, and count them."""
    basin_row(session, basin_id)
    jobs.request(session, "forecast", [basin_id])
    return store_weather(session, basin_id, PUSHED, forecasts)


def push_observations(session: Session, basin_id: str, observations: Iterable[Observations]) -> int:
    """Store the changed values among those pushed, and count them."""
    basin_row(session, basin_id)
    # This also locks the basin's job, so that two pushes cannot write the same revision.
    jobs.request(session, "forecast", [basin_id])
    source = session.scalar(select(SourceRow).filter_by(owner=basin_id, label=PUSHED))
    if source is None:
        source = SourceRow(owner=basin_id, label=PUSHED, kind=PUSHED, settings={}, context={}, watched=False)
        session.add(source)
        session.flush()
    session.merge(BasinSourceRow(basin_id=basin_id, source_id=source.id, priority=-1))
    if changed := store_changes(session, source.id, observations):
        source.changed_at = now()
    return changed


def link_sources(session: Session, configured: Sequence[tuple[Basin, Sequence[Feed]]]) -> Links:
    """Tie each basin to its sources. A source that is no longer named keeps its values, unused."""
    rows = {(row.owner, row.label): row for row in session.scalars(select(SourceRow))}
    links, afresh = [], []
    for basin, feeds in configured:
        for priority, feed in enumerate(feeds):
            owner = "" if feed.shared else basin.id
            context = {} if feed.shared else {"area_km2": basin.area_km2, "year_start": basin.year_start}
            row = rows.setdefault((owner, feed.label), SourceRow(owner=owner, label=feed.label))
            if (row.settings, row.context) != (feed.settings, context):
                # Another file or address is no reason to expect other values; another unit or column is.
                row.rewriting = bool(row.settings) and _how_read(row.settings, row.context) != _how_read(
                    feed.settings, context
                )
                row.kind, row.watched = feed.settings["kind"], feed.watched
                row.settings, row.context = feed.settings, context
                row.state, row.fingerprint = {}, None
                session.add(row)
                afresh.append(row)
            links.append((basin.id, row, priority))
    session.flush()
    wanted = {(basin_id, row.id, priority) for basin_id, row, priority in links}
    configured_links = select(BasinSourceRow).where(BasinSourceRow.priority >= 0)
    existing = {(link.basin_id, link.source_id, link.priority) for link in session.scalars(configured_links)}
    for basin_id, source_id, _ in existing - wanted:
        session.execute(delete(BasinSourceRow).filter_by(basin_id=basin_id, source_id=source_id))
    session.add_all(BasinSourceRow(basin_id=b, source_id=s, priority=p) for b, s, p in wanted - existing)
    still_fed, pairs = {basin.id for basin, _ in configured}, {link[:2] for link in wanted}
    labels = {row.id: row.label for row in rows.values() if row.changed_at}
    return Links(
        in_use={str(link[1]) for link in wanted},
        afresh={str(row.id) for row in afresh},
        relinked={link[0] for link in wanted ^ existing},
        dropped=sorted(
            (b, labels[s]) for b, s, _ in existing if b in still_fed and s in labels and (b, s) not in pairs
        ),
    )


def _how_read(settings: Json, context: Json) -> Json:
    return {name: value for name, value in (settings | context).items() if name not in ("path", "url", "name")}


def reread(session: Session, basin_id: str, label: str | None = None) -> str:
    """Set aside all that a source has given, and read it from the start. Earlier runs still see the old values."""
    basin_row(session, basin_id)
    own = {row.label: row for row in sources_of(session, basin_id) if row.owner}
    if (old := own.get(label or (next(iter(own)) if len(own) == 1 else ""))) is None:
        raise CaudalError(
            Message(
                "reread.which",
                "name one of the sources of {basin} with --source: {sources}",
                basin=basin_id,
                sources=[*map(repr, own)] or "none",
            )
        )
    jobs.remove(session, "pull", str(old.id))
    kept = {name: getattr(old, name) for name in ("owner", "label", "kind", "settings", "context", "watched")}
    old.label += f" (set aside, {old.id})"
    session.flush()
    session.add(new := SourceRow(**kept))
    session.flush()
    session.execute(update(BasinSourceRow).filter_by(source_id=old.id).values(source_id=new.id))
    jobs.request(session, "pull", [] if new.kind == PUSHED else [str(new.id)])
    jobs.request(session, "forecast", [basin_id])
    return new.label
