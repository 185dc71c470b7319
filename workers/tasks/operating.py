"""Run a system's reservoirs on its basins' joint forecasts: its risk, promises and alerts go in one transaction."""

import logging
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field

from sqlalchemy.orm import Session

from caudal.alerts.reading import Reading
from caudal.alerts.system import read_storage_rules, read_system_rules
from caudal.errors import NotEnoughData
from caudal.forecast.result import Forecast
from caudal.reservoir import Network, SystemRisk
from caudal.reservoir import operate as run_balance
from caudal.reservoir.present import present_state
from caudal.synthetic import Scenarios
from db import jobs, systems
from db.assessments import Member, amend_assessment, members_of
from db.database import now
from db.options import stored_options
from db.runs import load_forecast, standing_runs
from db.scenarios import present_row, scenarios_of
from db.system_alerts import review_storage, review_system
from db.tables import RunRow
from workers.app.attempt import Attempt
from workers.app.logs import add_to_context
from workers.tasks.generating import WAIT_FOR_BASINS

log = logging.getLogger("caudal")


@dataclass(frozen=True)
class _Inputs:
    """``last_month`` holds the forecasts of the month before, if no risk is stored for it."""

    members: Mapping[str, Member]
    forecasts: Mapping[str, Forecast]
    scenarios: Scenarios | None
    last_month: Mapping[str, Forecast]


@dataclass(frozen=True)
class _Outcome:
    """``note`` says why there is no risk. ``readings`` are those of each linked reservoir's rules."""

    note: str | None = None
    risk: SystemRisk | None = None
    case: bytes | None = None
    scenario_risk: SystemRisk | None = None
    joint_readings: list[Reading] = field(default_factory=list)
    readings: dict[str, list[Reading]] = field(default_factory=dict)


def operate(attempt: Attempt) -> None:
    add_to_context(system=attempt.subject)
    with attempt.database.read() as session:
        system, basins = systems.system_and_basins(session, attempt.subject)
        busy = jobs.waits_for(session, "forecast", [basin.id for basin in basins])
        waiting = bool(busy) and now() - attempt.claim.wanted_at < WAIT_FOR_BASINS
        network = Network.of(system, basins) if basins and not waiting else None
        if network:
            inputs = _load(session, network, members_of(session, [one for one in basins if one.id in network.basins]))
    if network is None:
        attempt.postpone() if waiting else attempt.finish("unchanged")
        return
    outcome, last_month = _assess(network, inputs), _last_months_risk(network, inputs)
    with attempt.finishing("stored") as session:
        if last_month:
            systems.keep_month(session, last_month)
        attempt.request(session, "notify", _publish(session, network, inputs.members, outcome))
    if outcome.risk:
        log.info("promised from %s", outcome.risk.as_of)


def _load(session: Session, network: Network, members: Mapping[str, Member]) -> _Inputs:
    """A basin that is still replaying its past has no forecast yet."""
    forecasts = _forecasts(session, {name: one.run for name, one in members.items() if not one.run.replayed})
    row = present_row(session, network.system.id) if network.is_linked else None
    before, earlier = max(one.issue for one in forecasts.values()) - 1 if forecasts else None, {}
    if before and not systems.risk_of_month(session, network.system.id, before):
        ids = {name: standing_runs(session, name).get(str(before)) for name in network.basins}
        earlier = _forecasts(session, {name: session.get_one(RunRow, run) for name, run in ids.items() if run})
    return _Inputs(members, forecasts, scenarios_of(row) if row else None, earlier)


def _forecasts(session: Session, runs: Mapping[str, RunRow]) -> dict[str, Forecast]:
    return {name: forecast for name, run in runs.items() if (forecast := load_forecast(session, run))}


def _assess(network: Network, inputs: _Inputs) -> _Outcome:
    members = inputs.members
    if not network.reservoirs and not network.demands:
        return _Outcome()
    try:
        present = present_state(network, {name: one.record for name, one in members.items()}, inputs.forecasts)
    except NotEnoughData as reason:
        return _Outcome(note=str(reason))
    case, later = present.case, inputs.scenarios and present.under(inputs.scenarios)
    storage = run_balance(case).storage_hm3
    readings = {
        name: read_storage_rules(members[name].basin, members[name].record, case.start, storage[..., at])
        for at, name in enumerate(case.network.basins)
        if network.is_linked and name in network.reservoirs
    }
    joint = read_system_rules(network.system.rules, case.start, storage.sum(2))
    return _Outcome(None, present.risk(), systems.pack_case(case), later.risk() if later else None, joint, readings)


def _last_months_risk(network: Network, inputs: _Inputs) -> SystemRisk | None:
    """So that the first bulletin of a new system can say what changed."""
    if inputs.last_month.keys() == set(network.basins):
        known = {name: inputs.members[name].record.before(one.issue) for name, one in inputs.last_month.items()}
        with suppress(NotEnoughData):
            return present_state(network, known, inputs.last_month).risk()
    return None


def _publish(session: Session, network: Network, members: Mapping[str, Member], outcome: _Outcome) -> set[str]:
    """Returns the targets that are told of an alert."""
    system, targets_for = network.system, stored_options(session).targets_for
    systems.store_risk(session, system.id, outcome.risk, outcome.case, outcome.note)
    for name in sorted(network.reservoirs) if network.is_linked else ():
        risk, later = (one and one.reservoirs[name] for one in (outcome.risk, outcome.scenario_risk))
        amend_assessment(session, name, risk=risk, scenario_risk=later)
    told = set(review_system(session, system.id, system.title, network.basins, outcome.joint_readings, targets_for))
    for name, readings in outcome.readings.items():
        if review_storage(session, members[name].basin, readings, targets_for(name), network.basins):
            told.update(targets_for(name))
    return told
