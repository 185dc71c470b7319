"""Generate a system's scenarios and run them through its reservoirs; and, once a year, validate its generators."""

import datetime as dt
import logging
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from caudal.core.digests import digest_of
from caudal.core.months import year_opening
from caudal.errors import NotEnoughData
from caudal.record import Record
from caudal.reservoir import Risk, assess_risk, present_storage
from caudal.synthetic import Scenarios, system_scenarios, validate_generators
from db import jobs
from db.assessments import Member, amend_assessment, members_of
from db.basins import active_basins, basin_of
from db.database import Database, now
from db.options import stored_options
from db.runs import load_forecast
from db.scenarios import amend_system, row_with_digest, scenario_row, scenarios_of, store_scenarios
from db.tables import ScenarioRow, SystemRow
from workers.app.attempt import Attempt
from workers.app.logs import add_to_context

log = logging.getLogger("caudal")

# How long a system waits for the rest of its basins, after one of them was forecast.
WAIT_FOR_BASINS = dt.timedelta(seconds=30)


class _Made(NamedTuple):
    row: ScenarioRow
    scenarios: Scenarios
    computed: bool


def generate(attempt: Attempt) -> None:
    system = attempt.subject
    add_to_context(system=system)
    with attempt.database.read() as session:
        rows = active_basins(session, system)
        basins, linked = [basin_of(row) for row in rows], {row.id for row in rows if (row.links or {}).get("linked")}
        busy = jobs.waits_for(session, "forecast", [basin.id for basin in basins])
        waiting = bool(busy) and now() - attempt.claim.wanted_at < WAIT_FOR_BASINS
        members = {} if waiting else members_of(session, basins)
        state = session.get_one(SystemRow, system)
    if not members:
        attempt.postpone() if waiting else attempt.finish("unchanged")
        return
    try:
        made, note = _scenarios(attempt.database, system, members), None
    except NotEnoughData as reason:
        made, note = None, str(reason)
    risks = {site: made and _risk(member, made.scenarios) for site, member in members.items() if site not in linked}
    with attempt.finishing("stored" if made and made.computed else "unchanged") as session:
        if state.settings or state.assessed_at or any(basin.reservoir for basin in basins):
            attempt.request(session, "operate", [system])
        if state.validation_digest != _validation_inputs(members)[0]:
            attempt.request(session, "validate", [system])
        if made:
            store_scenarios(session, made.row, made.computed, daily=any(m.run.known_days for m in members.values()))
        else:
            amend_system(session, system, scenario_id=None, scenario_note=note)
        for site, risk in risks.items():
            if risk or members[site].had_risk:
                amend_assessment(session, site, scenario_risk=risk)
    if made and made.computed:
        log.info("generated %s scenarios of %s months from %s", made.row.count, made.row.months, made.row.start)


def validate(attempt: Attempt) -> None:
    system = attempt.subject
    add_to_context(system=system)
    with attempt.database.read() as session:
        members = members_of(session, [basin_of(row) for row in active_basins(session, system)])
        validated = session.get_one(SystemRow, system).validation_digest
    digest, records = _validation_inputs(members)
    if digest == validated or not records:
        attempt.finish("unchanged")
        return
    try:
        report, note = validate_generators(records), None
    except NotEnoughData as reason:
        report, note = None, str(reason)
    with attempt.finishing("stored") as session:
        amend_system(session, system, validation_digest=digest, validation=report, validation_note=note)


def _scenarios(database: Database, system: str, members: Mapping[str, Member]) -> _Made:
    """Those stored for these runs, or else new ones."""
    with database.read() as session:
        options = stored_options(session).scenarios
        digest = digest_of({site: member.run.digest for site, member in members.items()}, options.model_dump())
        row = row_with_digest(session, system, digest)
        if row and (stored := scenarios_of(row)):
            return _Made(row, stored, False)
        issued = {site: found for site, member in members.items() if (found := load_forecast(session, member.run))}
    scenarios = system_scenarios({site: m.record for site, m in members.items()}, issued, **options.model_dump())
    fresh = scenario_row(system, digest, options.seed, scenarios, {site: m.run.id for site, m in members.items()})
    if row:
        fresh.id = row.id
    return _Made(fresh, scenarios, True)


def _validation_inputs(members: Mapping[str, Member]) -> tuple[str, dict[str, Record]]:
    """Whole hydrological years, so that the report is renewed once a year or when they are revised."""
    records = {
        site: replace(member.record, by_day={}).before(year_opening(member.record.issue, member.basin.year_start))
        for site, member in members.items()
    }
    return digest_of({site: record.digest for site, record in records.items()}), records


def _risk(member: Member, scenarios: Scenarios) -> Risk | None:
    basin = member.basin
    if not basin.reservoir or basin.id not in scenarios.sites:
        return None
    try:
        opening = present_storage(basin.reservoir, member.record, scenarios.start)
    except NotEnoughData:
        return None
    flows = scenarios.flows_hm3[:, :, scenarios.sites.index(basin.id)]
    return assess_risk(basin.reservoir, flows, scenarios.start, opening, year_start=basin.year_start)
