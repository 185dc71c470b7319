"""Would it have worked? Promise from what was known then, operate on what came, and count the promises kept."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from caudal.errors import NotEnoughData
from caudal.forecast.forecaster import Forecaster
from caudal.record import Record
from caudal.record.reference import window
from caudal.reservoir.balance import Operator, operate
from caudal.reservoir.case import Case
from caudal.reservoir.network import Network
from caudal.reservoir.own_inflow import about_basin
from caudal.reservoir.planning import record_case
from caudal.reservoir.present import present_state
from caudal.reservoir.promises import MONTHS_GUARDED, RELIABILITIES, Promise, make_promises
from caudal.reservoir.storage import present_storage
from caudal.text import Message

# A promise is found by bisection, to about a millionth of the demand.
TOLERANCE = 1e-5


class Replay:
    """``records`` hold each basin's own inflow, and ``models`` those that it may issue.

    A year starts from the storages observed then. With ``simulated_storage``, or where a record has none at all,
    it starts from those of a run of the whole record.
    """

    def __init__(
        self,
        network: Network,
        records: Mapping[str, Record],
        models: Mapping[str, Sequence[str]],
        *,
        simulated_storage: bool = False,
        seed: int = 0,
    ) -> None:
        unstated = {"storage_hm3": None, "storage_date": None}
        dams = {name: one.model_copy(update=unstated) for name, one in network.reservoirs.items()}
        self.network, self.models, self.seed = replace(network, nodes={**network.nodes, **dams}), models, seed
        self.simulated_storage = simulated_storage or not all(records[name].has("storage_hm3") for name in dams)
        self.records = self._with_simulated_storage(records) if self.simulated_storage else records
        self._forecasters = {name: Forecaster(records[name], seed=seed, check_values=False) for name in network.basins}

    def issue(self, month: pd.Period) -> pd.DataFrame:
        """A row for each method, use and reliability: ``promised_hm3``, ``delivered_hm3`` and whether it was ``kept``.

        It is kept if the use got it all, the reserve held, and the uses ahead were served for twelve months.
        A record too short for a climatology has no rows of that method.
        """
        cases = {"forecast": self._case(month, None)}
        with suppress(NotEnoughData):
            cases["climatology"] = self._case(month, ["climatology"])
        happened = Operator(self._as_it_came(cases["forecast"]))
        promises = {method: make_promises(Operator(case)) for method, case in cases.items()}
        promises["foresight"] = make_promises(happened)
        possible = {promise.use: promise.volume_hm3 for promise in promises["foresight"]}
        rows = []
        for method, reliability in ((method, one) for method in promises for one in RELIABILITIES):
            made = [promise for promise in promises[method] if promise.reliability == reliability]
            for promise, delivered in zip(made, _delivered_hm3(happened, made), strict=True):
                kept = min(delivered, possible[promise.use]) >= promise.volume_hm3 - TOLERANCE * promise.demand_hm3
                rows.append(
                    {"issue": str(month), "method": method, "use": promise.use, "reliability": reliability}
                    | {"storage_hm3": happened.case.storage_hm3.sum(), "demand_hm3": promise.demand_hm3}
                    | {"promised_hm3": promise.volume_hm3, "delivered_hm3": delivered, "kept": kept}
                )
        return pd.DataFrame(rows)

    def _case(self, month: pd.Period, models: Sequence[str] | None) -> Case:
        known, forecasts = {name: self.records[name].before(month) for name in self.network.basins}, {}
        for name, forecaster in self._forecasters.items():
            try:
                if name in self.network.reservoirs:
                    present_storage(self.network.reservoirs[name], known[name], month)
                forecasts[name] = forecaster.issue(month, models or self.models[name], known_days=0).issued
            except NotEnoughData as reason:
                raise NotEnoughData(about_basin(name, reason)) from None
        return present_state(self.network, known, forecasts, seed=self.seed).case

    def _as_it_came(self, case: Case) -> Case:
        months = min(len(case.ordinals), MONTHS_GUARDED)
        flows = np.column_stack([window(self.records[name], case.start, months) for name in self.network.basins])
        if np.isnan(flows).any():
            raise NotEnoughData(Message("replay.incomplete", "the twelve months that followed are not all observed"))
        return replace(case, inflows_hm3=flows[None], wanted_hm3=case.wanted_hm3[:months])

    def _with_simulated_storage(self, records: Mapping[str, Record]) -> dict[str, Record]:
        case = record_case(self.network, records)
        storage, changed = operate(case).storage_hm3[0], {}
        for at, name in enumerate(self.network.basins):
            record = records[name]
            values = np.full(len(record), np.nan)
            values[case.ordinals - record.start.ordinal] = storage[:, at]
            by_day = {variable: days for variable, days in record.by_day.items() if variable != "storage_hm3"}
            changed[name] = replace(record, by_month={**record.by_month, "storage_hm3": values}, by_day=by_day)
        return changed


def summarise_replay(rows: pd.DataFrame) -> pd.DataFrame:
    """By use, reliability and method. A promise of nothing cannot be broken, so it is not among ``promises``."""
    made = rows.promised_hm3 > TOLERANCE * rows.demand_hm3
    possible = rows.promised_hm3.where(rows.method == "foresight").groupby([rows.issue, rows.use]).transform("max")
    counted = rows.assign(years=1, promises=made, kept=made & rows.kept, possible_hm3=possible)
    columns = ["years", "promises", "kept", "promised_hm3", "delivered_hm3", "possible_hm3"]
    table = counted.groupby(["use", "reliability", "method"], sort=False)[columns].sum()
    shares = {"share_kept": table.kept / table.promises, "share_of_foresight": table.promised_hm3 / table.possible_hm3}
    return table.assign(**shares).replace(np.inf, np.nan).reset_index()


def _delivered_hm3(happened: Operator, promises: Sequence[Promise]) -> Iterator[float]:
    """Every use takes its promise, all together. One that a restriction cuts makes up for it in its other months."""
    case, year = happened.case, happened.case.year_months
    ranks = [at for at, use in enumerate(case.network.uses) if use.demand]
    volumes, shares = (
        np.array([one.volume_hm3 for one in promises]),
        np.array([one.share_of_demand or 0 for one in promises]),
    )
    wanted = case.wanted_hm3[None, :year].copy()
    for _ in range(40 if case.network.restrictions else 1):
        wanted[0][:, ranks] = case.wanted_hm3[:year, ranks] * shares
        run = happened.run(wanted)
        allowed = np.array([happened.allowed_hm3(run, wanted, rank).sum() for rank in ranks])
        shares = np.minimum(shares * np.divide(volumes, allowed, out=np.ones(len(ranks)), where=allowed > 0), 1)
    return map(float, np.minimum(run.supply_hm3[0][:, ranks].sum(0), volumes))
