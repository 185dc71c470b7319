"""Load a configuration into the database, and make due whatever it changes."""

from dataclasses import dataclass

from sqlalchemy import select, text, update
from sqlalchemy.orm import Session

from caudal.version import __version__
from db import jobs, outbox
from db.alerts import withdraw_orphans
from db.basins import Feed, link_sources, put_setting, setting
from db.database import Database
from db.tables import BasinRow, JobRow, SystemRow
from ingest.source import Source
from service.config.file import Config
from workers.options import Options


@dataclass(frozen=True)
class Applied:
    """Basin ids. A retired basin keeps its data, and comes back with them if it is configured again."""

    added: list[str]
    changed: list[str]
    retired: list[str]
    warnings: list[str]


def apply_config(database: Database, config: Config) -> Applied:
    with database.write() as session:
        if not database.is_sqlite:
            # This touches many jobs in no fixed order, so the workers' commits wait for it, as they do on SQLite.
            session.execute(text("LOCK TABLE jobs IN EXCLUSIVE MODE"))
        before = setting(session, "options")
        options = config.options.model_dump(mode="json")
        upgraded = setting(session, "code") != {"version": __version__}
        put_setting(session, "options", options)
        put_setting(session, "code", {"version": __version__})
        applied, moved_systems = _store_basins(session, config)
        feeds = [(one.basin, [_feed(source) for source in one.sources]) for one in config.basins]
        sources, afresh, relinked, dropped = link_sources(session, feeds)
        applied.warnings.extend(
            f'{label} no longer feeds basin "{basin_id}", so its stored values are kept but unused; '
            f'if it was only renamed, give the new source name = "{label.partition(" ")[2]}"'
            for basin_id, label in dropped
        )
        applied.warnings.extend(_hand_over_messages(session, Options.model_validate(before), config.options))
        withdraw_orphans(session, {one.id: [rule.name for rule in one.basin.rules] for one in config.basins})

        def differs(name: str) -> bool:
            return upgraded or before.get(name) != options[name]

        basins, systems = {one.id for one in config.basins}, {one.basin.system_id for one in config.basins}
        session.execute(update(JobRow).where(JobRow.kind == "pull", JobRow.subject.in_(afresh)).values(held_until=None))
        unpulled = jobs.keep_only(session, "pull", sources)
        jobs.request(session, "pull", sources if differs("poll_seconds") else unpulled | afresh)
        jobs.keep_only(session, "forecast", basins)
        jobs.request(
            session, "forecast", basins if upgraded else basins & {*applied.added, *applied.changed, *relinked}
        )
        jobs.keep_only(session, "verify", basins)
        jobs.keep_only(session, "validate", systems)
        jobs.keep_only(session, "generate", systems)
        jobs.request(session, "generate", systems if before and differs("scenarios") else systems & moved_systems)
        _request_own_work(
            session, config.options, differs("notify"), differs("retention_days") or bool(applied.changed)
        )
        return applied


def _store_basins(session: Session, config: Config) -> tuple[Applied, set[str]]:
    """Also returns the systems whose scenarios or risks a changed or retired basin affects."""
    rows = {row.id: row for row in session.scalars(select(BasinRow))}
    applied, systems = Applied([], [], [], []), set()
    for basin in (one.basin for one in config.basins):
        settings = basin.model_dump(mode="json", exclude_unset=True)
        row = rows.pop(basin.id, None) or BasinRow(id=basin.id)
        if row.active and row.settings == settings:
            continue
        (applied.changed if row.active else applied.added).append(basin.id)
        if row.system:
            systems |= {row.system, basin.system_id}
        row.name, row.system, row.active, row.settings = basin.title, basin.system_id, True, settings
        session.add(row)
    for row in rows.values():
        if row.active:
            row.active = False
            applied.retired.append(row.id)
            systems.add(row.system)
    if applied.retired:
        applied.warnings.append(f"no longer configured, though their data are kept: {', '.join(applied.retired)}")
    new_systems = {one.basin.system_id for one in config.basins} - set(session.scalars(select(SystemRow.id)))
    session.add_all(SystemRow(id=system) for system in new_systems)
    session.flush()
    return applied, systems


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


def _request_own_work(session: Session, options: Options, new_targets: bool, new_upkeep: bool) -> None:
    names = [target.name for target in options.notify]
    jobs.keep_only(session, "notify", names)
    jobs.request(session, "notify", names if new_targets else [])
    jobs.request(session, "upkeep", ["all"] if new_upkeep else [])


def _feed(source: Source) -> Feed:
    settings = {"kind": source.kind, **source.model_dump(mode="json", exclude_defaults=True)}
    return Feed(source.label, settings, source.shared, source.watched)
