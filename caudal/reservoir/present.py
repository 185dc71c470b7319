"""A system as it stands today: its basins' forecasts joined, and its storages brought to one day."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from caudal.core.months import first_day, months_into_year
from caudal.core.setting_types import for_months
from caudal.errors import NotEnoughData
from caudal.forecast.joint import JointTraces, join_traces
from caudal.forecast.result import Forecast
from caudal.record import Record
from caudal.record.reference import window
from caudal.reservoir.balance import basins_read, operate, storage_thresholds_hm3
from caudal.reservoir.case import Case
from caudal.reservoir.network import Network
from caudal.reservoir.own_inflow import about_basin
from caudal.reservoir.storage import Opening, known_storages
from caudal.reservoir.system import Transfer
from caudal.reservoir.system_risk import SystemRisk, assess_system
from caudal.reservoir.what_if import AS_PLANNED, WhatIf
from caudal.synthetic import Scenarios
from caudal.text import Message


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
        ahead = Case.of(
            case.network, _still_to_come(flows, self.openings, case.start), case.start, days_gone=case.days_gone
        )
        storage, month_start = (
            one[np.arange(len(flows)) % len(one)] for one in (case.storage_hm3, case.month_start_hm3)
        )
        case = replace(case, inflows_hm3=ahead.inflows_hm3, wanted_hm3=ahead.wanted_hm3)
        return replace(self, case=replace(case, storage_hm3=storage, month_start_hm3=month_start))


def present_state(
    network: Network, records: Mapping[str, Record], forecasts: Mapping[str, Forecast], *, seed: int = 0
) -> Present:
    """The records hold each basin's own inflow, and nothing that was not known when its forecast was issued.

    Where the reservoirs share nothing, one that lacks a forecast or a storage is left out. Otherwise that is an error.
    """
    network, notes = _usable(network, records, forecasts)
    joint = join_traces(records, {name: forecasts[name] for name in network.basins}, seed=seed)
    start, known = joint.start, {name: _known(network, name, records[name], joint) for name in network.reservoirs}
    shared_days = set.intersection(*({one.days_gone for one in found} for found in known.values()), set(range(32)))
    latest = {name: max(one.days_gone for one in found) for name, found in known.items()}
    # With no dam the days gone need no storage, and with no day in common each dam has its own.
    days_gone = max(shared_days) if shared_days and known else min(latest.values(), default=0)
    openings = {
        name: next(one for one in found if one.days_gone == (days_gone if shared_days else latest[name]))
        for name, found in known.items()
    }
    if max(latest.values(), default=0) > days_gone:
        notes.append(
            Message(
                "system.storage_day",
                "Some storages are later than others. The demands are counted from the storages of {day:date}.",
                day=(first_day(start) + days_gone - 1).item(),
            )
        )
    river = Opening(storage_hm3=0)
    openings = {name: openings.get(name) or river.after(days_gone, records[name], start) for name in network.basins}
    placed, inflows = list(openings.values()), _still_to_come(joint.flows_hm3, openings, start)
    case = Case.of(
        network, inflows, start, {name: one.storage_hm3 for name, one in openings.items()}, days_gone=days_gone
    )
    month_start = np.array(
        [[one.storage_hm3 if one.month_start_hm3 is None else one.month_start_hm3 for one in placed]]
    )
    case = with_past(replace(case, month_start_hm3=month_start), records, [one.flowed_hm3 for one in placed])
    if bridged := [name for name, one in openings.items() if one is _BRIDGED]:
        is_bridged, carried = np.isin(network.basins, bridged), _bridge(network, records, joint, openings)
        storage, month_start = (np.where(is_bridged, carried, one) for one in (case.storage_hm3, month_start))
        case = replace(case, storage_hm3=storage, month_start_hm3=month_start)
        for name, median in zip(network.basins, np.median(carried, 0), strict=True):
            if name in bridged:
                openings[name] = _BRIDGED.model_copy(update={"storage_hm3": float(median)})
    notes += [*joint.notes, *(about_basin(name, one.note) for name, one in openings.items() if one.note)]
    return Present(case, openings, (*notes, *_caveats(case)))


def with_past(case: Case, records: Mapping[str, Record], flowed_hm3: list[float] | None = None) -> Case:
    """With what the transfers' rules read of the months before it. A missing inflow counts as its month's mean."""
    network = case.network
    if not network.system.transfer:
        return case
    past = np.zeros((13, len(network.basins)))
    for at, record in enumerate(records[name] for name in network.basins):
        recent, years = window(record, case.start - 12, 12), record.years(record.flow_hm3, case.start.month)[0]
        means = np.nansum(years, 0) / np.maximum(np.isfinite(years).sum(0), 1)
        past[:, at] = [*np.where(np.isnan(recent), means, recent), flowed_hm3[at] if flowed_hm3 else 0]
    if flowed_hm3 is None:
        return replace(case, past_inflows_hm3=past)
    sent = np.array([_most_sent_this_year(case, records, transfer) for transfer in network.system.transfer])
    return replace(case, past_inflows_hm3=past, sent_this_year_hm3=sent)


_BRIDGED = Opening(
    storage_hm3=0,
    known_how="estimated",
    note=Message("storage.bridged", "Its present storage is estimated from its last one and its forecast."),
)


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


def _known(network: Network, name: str, record: Record, joint: JointTraces) -> list[Opening]:
    return _storages(network, name, record, joint.start, pd.Period(joint.lagging.get(name, joint.start), "M"))


def _storages(network: Network, name: str, record: Record, start: pd.Period, issue: pd.Period) -> list[Opening]:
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
        storage = operate(with_past(step, records)).storage_hm3[:, 0]
    return storage


def _most_sent_this_year(case: Case, records: Mapping[str, Record], transfer: Transfer) -> float:
    """No record holds the transfers, so each month gone is taken to have sent all that its levels allowed."""
    network = case.network
    gone = months_into_year(case.start, network.year_start)
    first, ordinals = case.start - gone, case.start.ordinal + np.arange(-gone, 1)
    read = [name for name, is_read in zip(network.basins, basins_read(network, transfer), strict=True) if is_read]
    dams = [name for name in read if name in network.reservoirs]
    storage = sum(window(records[name], first - 1, gone + 1, "storage_hm3") for name in dams)
    inflow = np.sum([window(records[name], first - 12, gone + 12) for name in read], 0)
    recent, most = np.convolve(inflow, np.ones(12), "valid"), for_months(transfer.most_hm3, ordinals)
    for level, below in zip(transfer.level, storage_thresholds_hm3(transfer, ordinals), strict=True):
        is_dry = True if level.inflow_below_hm3 is None else recent < level.inflow_below_hm3
        most = np.where(is_dry & (level.below_hm3 is None or storage < below), np.minimum(most, level.most_hm3), most)
    return float(most.sum() - most[-1] * case.month_shares[0])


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
