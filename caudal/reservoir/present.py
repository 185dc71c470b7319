"""A system as it stands today: its basins' forecasts joined, and its storages brought to one day."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from caudal.errors import NotEnoughData
from caudal.forecast.joint import JointTraces, join_traces
from caudal.forecast.result import Forecast
from caudal.record import Record
from caudal.record.reference import window
from caudal.reservoir.balance import operate
from caudal.reservoir.case import Case
from caudal.reservoir.look_back import with_past_inflows, with_past_transfers
from caudal.reservoir.network import Network
from caudal.reservoir.own_inflow import about_basin
from caudal.reservoir.storage import Opening, known_storages
from caudal.reservoir.system_risk import SystemRisk, assess_system
from caudal.reservoir.what_if import AS_PLANNED, WhatIf
from caudal.synthetic import Scenarios
from caudal.text import Message

_BRIDGED = Opening(
    storage_hm3=0,
    known_how="estimated",
    note=Message("storage.bridged", "Its present storage is estimated from its last one and its forecast."),
)


@dataclass(frozen=True, eq=False)
class Present:
    """``openings`` has every basin; that of a river holds no storage."""

    case: Case
    openings: Mapping[str, Opening]
    notes: tuple[str, ...]

    def risk(self, what_if: WhatIf = AS_PLANNED) -> SystemRisk:
        return assess_system(what_if.applied(self.case), self.openings, self.notes)

    def under(self, scenarios: Scenarios) -> "Present | None":
        """With scenarios in place of the forecasts; ``None`` unless they have all its basins and start with it."""
        case, basins = self.case, self.case.network.basins
        if scenarios.start != case.start or set(basins) - set(scenarios.sites):
            return None
        flows = scenarios.flows_hm3[..., [scenarios.sites.index(name) for name in basins]]
        inflows = _still_to_come(flows, self.openings, case.start)
        longer = Case.of(case.network, inflows, case.start, days_gone=case.days_gone)
        traces = np.arange(len(flows)) % len(case.storage_hm3)
        case = replace(case, storage_hm3=case.storage_hm3[traces], month_start_hm3=case.month_start_hm3[traces])
        return replace(self, case=replace(case, inflows_hm3=longer.inflows_hm3, wanted_hm3=longer.wanted_hm3))


def present_state(
    network: Network, records: Mapping[str, Record], forecasts: Mapping[str, Forecast], *, seed: int = 0
) -> Present:
    """The records hold each basin's own inflow, and nothing that was not known when its forecast was issued.

    Where the reservoirs share nothing, one that lacks a forecast or a storage is left out. Otherwise that is an error.
    """
    network, notes = _usable(network, records, forecasts)
    joint = join_traces(records, {name: forecasts[name] for name in network.basins}, seed=seed)
    known = {
        name: _storages(network, name, records[name], joint.start, forecasts[name].issue) for name in network.reservoirs
    }
    days_gone, dams = _on_one_day(known)
    river = Opening(storage_hm3=0)
    openings = {name: dams.get(name) or river.after(days_gone, records[name], joint.start) for name in network.basins}
    case = _opened(network, joint, openings, days_gone)
    case = with_past_inflows(case, records, [one.flowed_hm3 for one in openings.values()])
    case = with_past_transfers(case, records)
    if _BRIDGED in openings.values():
        case, openings = _with_bridged_storages(case, openings, _bridge(network, records, joint, openings))
    if any(one.days_gone > days_gone for found in known.values() for one in found):
        notes.append(
            Message(
                "system.storage_day",
                "Some storages are later than others. The demands are counted from the storages of {day:date}.",
                day=case.as_of,
            )
        )
    notes += [*joint.notes, *(about_basin(name, one.note) for name, one in openings.items() if one.note)]
    return Present(case, openings, (*notes, *_caveats(case)))


def _on_one_day(known: Mapping[str, Sequence[Opening]]) -> tuple[int, dict[str, Opening]]:
    """The days gone at the last day on which every reservoir has a storage, and those storages.

    With no such day each has its latest, and the demands are counted from the earliest of them.
    """
    days = {name: {one.days_gone for one in found} for name, found in known.items()}
    shared = set.intersection(*days.values()) if days else set()
    chosen = {name: max(shared or own) for name, own in days.items()}
    openings = {name: next(one for one in known[name] if one.days_gone == day) for name, day in chosen.items()}
    return min(chosen.values(), default=0), openings


def _opened(network: Network, joint: JointTraces, openings: Mapping[str, Opening], days_gone: int) -> Case:
    inflows = _still_to_come(joint.flows_hm3, openings, joint.start)
    storage = {name: one.storage_hm3 for name, one in openings.items()}
    month_start = [one.storage_hm3 if one.month_start_hm3 is None else one.month_start_hm3 for one in openings.values()]
    case = Case.of(network, inflows, joint.start, storage, days_gone=days_gone)
    return replace(case, month_start_hm3=np.array([month_start]))


def _with_bridged_storages(
    case: Case, openings: Mapping[str, Opening], carried_hm3: np.ndarray
) -> tuple[Case, dict[str, Opening]]:
    """Each trace starts from its own; the openings show the medians."""
    is_bridged = [one is _BRIDGED for one in openings.values()]
    storage, month_start = (np.where(is_bridged, carried_hm3, one) for one in (case.storage_hm3, case.month_start_hm3))
    medians = dict(zip(openings, np.median(storage, 0).tolist(), strict=True))
    shown = {name: one.model_copy(update={"storage_hm3": medians[name]}) for name, one in openings.items()}
    return replace(case, storage_hm3=storage, month_start_hm3=month_start), shown


def _still_to_come(flows_hm3: np.ndarray, openings: Mapping[str, Opening], start: pd.Period) -> np.ndarray:
    return np.stack([one.still_to_come(flows_hm3[..., at], start) for at, one in enumerate(openings.values())], -1)


def _usable(
    network: Network, records: Mapping[str, Record], forecasts: Mapping[str, Forecast]
) -> tuple[Network, list[str]]:
    if not network.reservoirs and not network.demands:
        raise NotEnoughData(Message("system.nothing_to_run", "it has no reservoir and no demand"))
    issued = {name: forecasts[name] for name in network.basins if name in forecasts}
    start, lacking = max((one.issue for one in issued.values()), default=None), {}
    for name in network.basins:
        try:
            if start is None or name not in issued:
                raise NotEnoughData(Message("system.no_forecast", "it has no forecast yet"))
            if issued[name].months[-1] < start:
                raise NotEnoughData(Message("system.too_old", "its data end too long before the others'"))
            if name in network.reservoirs:
                _storages(network, name, records[name], start, issued[name].issue)
        except NotEnoughData as reason:
            lacking[name] = about_basin(name, reason)
    if lacking and (network.is_linked or not network.reservoirs.keys() - lacking.keys()):
        raise NotEnoughData(next(iter(lacking.values())))
    notes: list[str] = [Message("system.left_out", "Left out, {reason}.", reason=why) for why in lacking.values()]
    return network.only(network.nodes.keys() - lacking.keys()), notes


def _storages(network: Network, name: str, record: Record, start: pd.Period, issue: pd.Period) -> list[Opening]:
    """A reservoir whose forecast is of an earlier ``issue`` may do with the storage of that time."""
    try:
        return known_storages(network.reservoirs[name], record, start)
    except NotEnoughData:
        if issue == start:
            raise
    known_storages(network.reservoirs[name], record, issue)
    return [_BRIDGED]


def _bridge(
    network: Network, records: Mapping[str, Record], joint: JointTraces, openings: Mapping[str, Opening]
) -> np.ndarray:
    """Traces × basins: the storage as the traces begin, by running the system through the months that some lack.

    Each month opens with the storages that are known then, and with the run's own for the rest.
    """
    first, traces = pd.Period(min(joint.lagging.values()), "M"), len(joint.flows_hm3)
    storage = np.tile([one.storage_hm3 for one in openings.values()], (traces, 1))
    for month in pd.period_range(first, joint.start - 1):
        inflows, ahead = np.empty((traces, 1, len(network.basins))), joint.start.ordinal - month.ordinal
        for at, name in enumerate(network.basins):
            forecast = joint.bridge_hm3.get(name, np.empty((traces, 0)))
            observed = np.nan_to_num(window(records[name], month, 1)[0])
            inflows[:, 0, at] = forecast[:, -ahead] if ahead <= forecast.shape[1] else observed
            if name in network.reservoirs and ahead >= forecast.shape[1]:
                try:
                    known = known_storages(network.reservoirs[name], records[name].before(month), month)
                except NotEnoughData:
                    continue
                storage[:, at] = min(known, key=lambda one: one.days_gone).storage_hm3
        step = replace(Case.of(network, inflows, month), storage_hm3=storage, month_start_hm3=storage)
        storage = operate(with_past_inflows(step, records)).storage_hm3[:, 0]
    return storage


def _caveats(case: Case) -> list[str]:
    notes = []
    if len(case.ordinals) < 12:
        notes.append(
            Message(
                "system.short_traces",
                "The forecasts reach only {month:month}, so nothing later is guarded.",
                month=case.start + (len(case.ordinals) - 1),
            )
        )
    for transfer, sent in zip(case.network.system.transfer, case.sent_this_year_hm3, strict=True):
        if transfer.most_yearly_hm3 is not None and sent:
            notes.append(
                Message(
                    "system.sent",
                    "The transfer from {basin} is taken to have sent {volume} hm³ this year, the most that it could.",
                    basin=transfer.source,
                    volume=min(sent, transfer.most_yearly_hm3),
                )
            )
    return list(notes)
