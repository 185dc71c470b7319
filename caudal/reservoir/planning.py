"""A system over many years: how reliably each use is served, its worst deficits, and the firm yield."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from caudal.core.frozen import Frozen
from caudal.core.months import MonthLike, as_month, month_at, months_into_year, year_opening
from caudal.errors import NotEnoughData
from caudal.record import Record
from caudal.record.reference import window
from caudal.reservoir.balance import Operation, Operator
from caudal.reservoir.case import NEGLIGIBLE_HM3, Case
from caudal.reservoir.look_back import with_past_inflows
from caudal.reservoir.network import Network
from caudal.synthetic import DEFAULT_GENERATOR, SystemRecord
from caudal.synthetic.catalogue import generator_named
from caudal.text import Message, Text

# The most that Spanish planning lets irrigation lack in so many consecutive years, as a share of its annual demand.
IRRIGATION_LIMITS = {1: 0.5, 2: 0.75, 10: 1.0}
HALVINGS = 30


class Reliability(Frozen):
    """``by_time`` is the share of the months with a demand that were served in full, and ``by_volume`` the share of
    the demand that was served.

    ``worst_deficits`` has, for 1, 2 and 10 consecutive hydrological years, the largest total deficit as a share of
    the annual demand: the median among the series, and ``None`` if they are shorter than that.
    ``within_irrigation_limits`` is the share of the series that keep them.
    """

    use: Text
    annual_demand_hm3: float
    by_time: float
    by_volume: float
    worst_deficits: dict[int, float | None]
    within_irrigation_limits: float


def record_case(
    network: Network,
    records: Mapping[str, Record],
    first: MonthLike | None = None,
    last: MonthLike | None = None,
) -> Case:
    """The months given; an end that is left open goes as far as no basin's inflow is missing.

    With both open, it is the longest such run of months.
    """
    origin = min(records[name].start for name in network.basins)
    length = max(records[name].ordinals[-1] for name in network.basins) + 1 - origin.ordinal
    flows = np.column_stack([window(records[name], origin, length) for name in network.basins])
    edges = np.diff(np.isfinite(flows).all(1).astype(int), prepend=0, append=0)
    opens, closes = (origin.ordinal + np.flatnonzero(edges == sign) for sign in (1, -1))
    runs = [(int(begin), int(end) - 1) for begin, end in zip(opens, closes, strict=True)]
    asked = [as_month(month).ordinal for month in (first, last) if month is not None]
    if asked != sorted(asked):
        raise NotEnoughData(Message("simulate.backwards", "the first month is after the last"))
    if not runs:
        raise NotEnoughData(Message("simulate.no_overlap", "there is no month in which every basin has an inflow"))
    longest = max(runs, key=lambda run: (run[1] - run[0], run[0]))
    holding = [run for run in runs if asked and run[0] <= asked[0] and asked[-1] <= run[1]]
    if asked and not holding:
        raise NotEnoughData(_gap(network, records, asked, longest))
    begin, end = holding[0] if asked else longest
    begin, end = asked[0] if first is not None else begin, asked[-1] if last is not None else end
    inflows = flows[None, begin - origin.ordinal : end + 1 - origin.ordinal]
    return with_past_inflows(Case.of(network, inflows, month_at(begin)), records)


def synthetic_case(
    network: Network,
    records: Mapping[str, Record],
    *,
    series: int,
    years: int | None = None,
    model: str = DEFAULT_GENERATOR,
    seed: int = 0,
) -> Case:
    """Series generated for all its basins together; by default as long as the record, and dated from its first year."""
    table = pd.DataFrame({name: records[name].monthly()["inflow_hm3"] for name in network.basins})
    observed = SystemRecord.from_table(table, network.year_start)
    start = year_opening(observed.start, network.year_start)
    flows = (
        generator_named(model).fit(observed).sample(start, 12 * (years or len(observed.by_year())), series, seed=seed)
    )
    return with_past_inflows(Case.of(network, flows, start), records)


def reliabilities(case: Case, run: Operation) -> list[Reliability]:
    found, lead = [], months_into_year(case.start, case.network.year_start)
    annual = case.network.wanted_hm3(np.arange(48)).sum(0) / 4
    for at, use in enumerate(case.network.uses):
        if not (wanted := case.wanted_hm3[:, at]).any():
            continue
        deficit = wanted - run.supply_hm3[..., at]
        yearly = np.pad(deficit, ((0, 0), (lead, -(lead + len(wanted)) % 12))).reshape(len(deficit), -1, 12).sum(2)
        worst = {span: worst_deficit(yearly, span) / annual[at] for span in IRRIGATION_LIMITS}
        within = np.all([worst[span] <= most + 1e-9 for span, most in IRRIGATION_LIMITS.items()], 0)
        found.append(
            Reliability(
                use=use.name,
                annual_demand_hm3=annual[at],
                by_time=(deficit[:, wanted > 0] <= NEGLIGIBLE_HM3).mean(),
                by_volume=1 - deficit.sum(1).mean() / wanted.sum(),
                worst_deficits={
                    span: np.median(shares) if span <= yearly.shape[1] else None for span, shares in worst.items()
                },
                within_irrigation_limits=within.mean(),
            )
        )
    return found


def worst_deficit(yearly_hm3: np.ndarray, span: int) -> np.ndarray:
    """From series × years: each one's largest total over so many consecutive years, or over all if it has fewer."""
    windows = np.lib.stride_tricks.sliding_window_view(yearly_hm3, min(span, yearly_hm3.shape[1]), 1)
    return windows.sum(2).max(1)


def firm_yield_hm3(case: Case) -> np.ndarray:
    """For each series, the largest annual demand that never falls short and takes nothing from a river's flow.

    It is shared and spread as the demands are, or evenly if there are none. No restriction applies.
    """
    system = case.network.system.model_copy(update={"restriction": ()})
    case = replace(case, network=replace(case.network, system=system))
    annual = sum(sum(demand.monthly_hm3) for demand in case.network.demands)
    if not annual:
        case, annual = case.with_extra_demand(1), 12
    network, operator = case.network, Operator(case)
    demands = case.wanted_hm3 * [bool(use.demand) for use in network.uses]
    rivers = case.wanted_hm3 - demands
    owed = operator.run(rivers[None]).supply_hm3
    consumed = demands.sum(0) @ [1 - use.demand.return_share if use.demand else 0 for use in network.uses]
    if not consumed:
        return np.full(len(owed), np.nan)
    least, most = np.zeros(len(owed)), (case.storage_hm3.sum(1) + case.inflows_hm3.sum((1, 2))) / consumed
    for _ in range(HALVINGS):
        middle = (least + most) / 2
        asked = middle[:, None, None] * demands
        holds = (operator.run(rivers + asked).supply_hm3 >= owed + asked - NEGLIGIBLE_HM3).all((1, 2))
        least, most = np.where(holds, middle, least), np.where(holds, most, middle)
    return least * annual


def operation_table(case: Case, run: Operation, series: int = 0) -> pd.DataFrame:
    """One series as ``date``, ``quantity``, ``name`` and ``hm3``.

    A transfer bears the id of the basin that sends it. An environmental flow is part of its basin's release, and
    what it lacks is a deficit under that basin's id.
    """
    network, columns = case.network, {}
    for at, name in enumerate(network.basins):
        if name in network.reservoirs:
            columns["storage", name] = run.storage_hm3[series, :, at]
        columns["release", name], columns["spill", name] = run.release_hm3[series, :, at], run.spill_hm3[series, :, at]
    for at, use in enumerate(network.uses):
        supply = run.supply_hm3[series, :, at]
        if use.demand:
            columns["supply", use.name] = supply
        key = "deficit", use.name if use.demand else use.intakes[0]
        columns[key] = columns.get(key, 0) + case.wanted_hm3[:, at] - supply
    for at, transfer in enumerate(network.system.transfer):
        key = "transfer", transfer.source
        columns[key] = columns.get(key, 0) + run.transfer_hm3[series, :, at]
    dates = case.ordinals.astype("datetime64[M]").astype(str).repeat(len(columns))
    quantities, names = (np.tile(labels, len(case.ordinals)) for labels in zip(*columns, strict=True))
    volumes = np.column_stack(list(columns.values())).ravel()
    return pd.DataFrame({"date": dates, "quantity": quantities, "name": names, "hm3": volumes})


def _gap(network: Network, records: Mapping[str, Record], asked: list[int], longest: tuple[int, int]) -> Message:
    first, months = month_at(asked[0]), asked[-1] + 1 - asked[0]
    missing = np.isnan([window(records[name], first, months) for name in network.basins]).T
    month, basin = np.argwhere(missing)[0]
    return Message(
        "simulate.gap",
        'the inflow of "{basin}" is missing in {month}, or a release above it is; '
        "the longest unbroken record of the system is from {first} to {last}",
        basin=network.basins[basin],
        month=first + int(month),
        first=month_at(longest[0]),
        last=month_at(longest[1]),
    )
