"""Load caudal.toml, or a basin made in the browser, into the database, and make due whatever that changes."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from sqlalchemy import select, text, update
from sqlalchemy.orm import Session

from caudal.basin import Basin
from caudal.errors import CaudalError
from caudal.reservoir import System, check_systems, linked_basins, upstream_of
from caudal.text import Message
from caudal.version import __version__
from db import jobs, outbox
from db.alerts import withdraw_orphans
from db.basins import Feed, active_basins, basin_of, basin_row, link_sources, put_setting, setting
from db.database import Database, now, plain_text
from db.options import Options, stored_options
from db.tables import BasinRow, JobRow, Json, SystemRow
from ingest.source import Source
from service.config.file import Config


@dataclass(frozen=True)
class Applied:
    """Basin ids. A retired basin keeps its data, and comes back with them if it is configured again."""

    added: list[str] = field(default_factory=list)
    changed: list[str] = field(default_factory=list)
    retired: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def apply_config(database: Database, config: Config) -> Applied:
    with database.write() as session:
        _lock_jobs(session)
        before, options = setting(session, "options"), config.options.model_dump(mode="json")
        upgraded = setting(session, "code") != {"version": __version__}
        put_setting(session, "options", options)
        put_setting(session, "code", {"version": __version__})
        put_setting(session, "config_error", {})

        def differs(name: str) -> bool:
            return upgraded or before.get(name) != options[name]

        applied, moved = _store_basins(session, config)
        moved |= _store_systems(session, config.systems)
        relinked = _link_sources(session, config, applied, pull_all=differs("poll_seconds"))
        applied.warnings.extend(_hand_over_messages(session, Options.model_validate(before), config.options))
        names = [target.name for target in config.options.notify]
        jobs.keep_only(session, "notify", names)
        jobs.request(session, "notify", names if differs("notify") else [])
        jobs.request(session, "upkeep", ["all"] if differs("retention_days") or applied.changed else [])
        rows = active_basins(session)
        changed = {row.id for row in rows} if upgraded else {*applied.added, *applied.changed, *relinked}
        _follow_changes(session, changed, {row.system for row in rows} if before and differs("scenarios") else moved)
        return applied


def save_browser_basin(session: Session, basin: Basin, by: str = "") -> None:
    """Create or change a basin that lives beside those of caudal.toml."""
    _lock_jobs(session)
    row = session.get(BasinRow, basin.id) or BasinRow(id=basin.id, in_browser=True)
    if not row.in_browser:
        raise CaudalError(_of_the_file(basin.id))
    if not basin.system and any(other.id != basin.id for other in active_basins(session, basin.id)):
        raise CaudalError(
            Message("basin.names_a_system", 'the id "{id}" is that of a system; choose another', id=basin.id)
        )
    moved = _store_basin(session, row, basin)
    row.saved_by, row.saved_at = plain_text(by), now()
    jobs.request(session, "upkeep", ["all"])
    _follow_changes(session, {basin.id}, moved)


def retire_browser_basin(session: Session, basin_id: str) -> None:
    """Its data are kept."""
    _lock_jobs(session)
    row = basin_row(session, basin_id)
    if not row.in_browser:
        raise CaudalError(_of_the_file(basin_id))
    row.active = False
    _follow_changes(session, (), {row.system})


def _of_the_file(basin_id: str) -> Message:
    return Message("basin.of_the_file", 'the id "{id}" belongs to a basin of caudal.toml; change it there', id=basin_id)


def _lock_jobs(session: Session) -> None:
    """Applying touches many jobs in no fixed order, so the workers' commits wait for it, as they do on SQLite."""
    if session.get_bind().dialect.name != "sqlite":
        session.execute(text("LOCK TABLE jobs IN EXCLUSIVE MODE"))


def _store_basins(session: Session, config: Config) -> tuple[Applied, set[str]]:
    """Also returns the systems whose scenarios or risks a changed or retired basin affects."""
    rows = {row.id: row for row in session.scalars(select(BasinRow))}
    applied, systems = Applied(), set()
    for basin in (one.basin for one in config.basins):
        row = rows.pop(basin.id, None) or BasinRow(id=basin.id)
        if row.in_browser:
            row.in_browser = False
            applied.warnings.append(f'"{basin.id}" was made in the browser; caudal.toml takes it over, with its data')
        if not row.active or row.settings != _settings(basin):
            (applied.changed if row.active else applied.added).append(basin.id)
            systems |= _store_basin(session, row, basin)
    for row in rows.values():
        if row.active and not row.in_browser:
            row.active = False
            applied.retired.append(row.id)
            systems.add(row.system)
    if applied.retired:
        applied.warnings.append(f"no longer configured, though their data are kept: {', '.join(applied.retired)}")
    return applied, systems


def _store_basin(session: Session, row: BasinRow, basin: Basin) -> set[str]:
    """Returns the systems that it leaves and joins, unless it is new."""
    moved, settings = {row.system, basin.system_id} if row.system else set(), _settings(basin)
    if _stated_storage(row.settings or {}) != _stated_storage(settings):
        row.storage_date = None
    row.name, row.system, row.active, row.settings = basin.title, basin.system_id, True, settings
    session.add(row)
    return moved


def _settings(table: Basin | System) -> Json:
    return table.model_dump(mode="json", exclude_unset=True)


def _stated_storage(settings: Json) -> float | None:
    return (settings.get("reservoir") or {}).get("storage_hm3")


def _store_systems(session: Session, systems: Sequence[System]) -> set[str]:
    """Returns those whose table changed."""
    tables = {system.id: _settings(system) for system in systems}
    rows = {row.id: row for row in session.scalars(select(SystemRow))}
    session.add_all(rows.setdefault(name, SystemRow(id=name)) for name in tables)
    changed = {name for name, row in rows.items() if row.settings != tables.get(name)}
    for name in changed:
        rows[name].settings = tables.get(name)
    return changed


def _link_sources(session: Session, config: Config, applied: Applied, *, pull_all: bool) -> set[str]:
    """Returns the basins whose sources changed."""
    feeds = [(one.basin, [_feed(source) for source in one.sources]) for one in config.basins]
    sources, afresh, relinked, dropped = link_sources(session, feeds)
    applied.warnings.extend(
        f'{label} no longer feeds basin "{basin_id}", so its stored values are kept but unused; '
        f'if it was only renamed, give the new source name = "{label.partition(" ")[2]}"'
        for basin_id, label in dropped
    )
    session.execute(update(JobRow).where(JobRow.kind == "pull", JobRow.subject.in_(afresh)).values(held_until=None))
    unpulled = jobs.keep_only(session, "pull", sources)
    jobs.request(session, "pull", sources if pull_all else unpulled | afresh)
    return relinked


def _follow_changes(session: Session, changed: Collection[str], moved: set[str]) -> None:
    """Check the basins together, and make jobs and alerts agree with them. ``moved`` are the systems affected."""
    rows = {row.id: row for row in active_basins(session)}
    basins, members = [basin_of(row) for row in rows.values()], dict[str, list[Basin]]()
    for basin in basins:
        members.setdefault(basin.system_id, []).append(basin)
    stored = dict(session.execute(select(SystemRow.id, SystemRow.settings)).all())
    session.add_all(SystemRow(id=name) for name in members.keys() - stored.keys())
    systems = {name: System.model_validate(settings) for name, settings in stored.items() if settings}
    check_systems(list(systems.values()), basins)
    due = set(changed)
    for name, own in members.items():
        for basin_id, links in _links(systems.get(name), own).items():
            if rows[basin_id].links != links:
                rows[basin_id].links = links
                due.add(basin_id)
    for kind in ("forecast", "verify", "generate", "operate", "validate"):
        jobs.keep_only(session, kind, rows if kind in ("forecast", "verify") else members)
    jobs.request(session, "forecast", due & rows.keys())
    jobs.request(session, "generate", moved & members.keys())
    rules = {basin.id: [rule.name for rule in basin.rules] for basin in basins}
    system_rules = {name: [rule.name for rule in getattr(system, "rules", ())] for name, system in systems.items()}
    targets = withdraw_orphans(session, rules, stored_options(session).targets_for, system_rules=system_rules)
    jobs.request(session, "notify", targets)


def _links(system: System | None, basins: Sequence[Basin]) -> dict[str, Json | None]:
    """For each basin of one system, what its forecast needs to know of the others."""
    links: dict[str, Json] = {name: {"linked": True} for name in linked_basins(system, basins)}
    for basin in (one for one in basins if one.inflow_includes_upstream):
        for above in upstream_of(basin.id, basins):
            links.setdefault(basin.id, {}).setdefault("includes", []).append(above.id)
            links.setdefault(above.id, {})["included_in"] = basin.id
    return {basin.id: links.get(basin.id) for basin in basins}


def _hand_over_messages(session: Session, before: Options, options: Options) -> list[str]:
    """Replacing a target that is down is the natural cure, so what it never got goes to the new ones."""
    old, new = ({target.name for target in given.notify} for given in (before, options))
    waiting = outbox.waiting_for(session, old - new)
    handed, stranded = set(), set()
    for row in waiting:
        heirs = [name for name in options.targets_for(row.message["basin_id"]) if name not in old]
        if not heirs:
            stranded.add(row.target)
        elif (news := (row.alert_id, row.message["event"])) not in handed:
            handed.add(news)
            outbox.post(session, row.alert_id, row.message, heirs)
    return [f'the target "{name}" was removed with messages undelivered; they wait for it' for name in sorted(stranded)]


def _feed(source: Source) -> Feed:
    settings = {"kind": source.kind, **source.model_dump(mode="json", exclude_defaults=True)}
    return Feed(source.label, settings, source.shared, source.watched)
