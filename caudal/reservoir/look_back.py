"""What a transfer's rules read of the months before a case: the inflow, and the volume sent this year."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from caudal.core.months import months_into_year
from caudal.core.setting_types import for_months
from caudal.record import Record
from caudal.record.reference import window
from caudal.reservoir.balance import basins_read, storage_thresholds_hm3
from caudal.reservoir.case import Case
from caudal.reservoir.system import Transfer


def with_past_inflows(case: Case, records: Mapping[str, Record], flowed_hm3: Sequence[float] | None = None) -> Case:
    """``flowed_hm3`` is each basin's inflow in the days gone. A missing month counts as its calendar month's mean."""
    if not case.network.system.transfer:
        return case
    past = np.zeros((13, len(case.network.basins)))
    for at, record in enumerate(records[name] for name in case.network.basins):
        recent, years = window(record, case.start - 12, 12), record.years(record.flow_hm3, case.start.month)[0]
        means = np.nansum(years, 0) / np.maximum(np.isfinite(years).sum(0), 1)
        past[:, at] = [*np.where(np.isnan(recent), means, recent), flowed_hm3[at] if flowed_hm3 else 0]
    return replace(case, past_inflows_hm3=past)


def with_past_transfers(case: Case, records: Mapping[str, Record]) -> Case:
    """No record holds the transfers, so each month gone is taken to have sent all that its levels allowed."""
    sent = [_most_sent_this_year(case, records, transfer) for transfer in case.network.system.transfer]
    return replace(case, sent_this_year_hm3=np.array(sent))


def _most_sent_this_year(case: Case, records: Mapping[str, Record], transfer: Transfer) -> float:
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
