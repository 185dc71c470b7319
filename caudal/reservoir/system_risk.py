"""What joint traces mean for a system: its joint storage, promises and restrictions, and each reservoir's part."""

from collections.abc import Mapping, Sequence

import numpy as np

from caudal.core.frozen import Frozen
from caudal.reservoir.allocation import Allocation
from caudal.reservoir.balance import Operation, Operator
from caudal.reservoir.case import Case
from caudal.reservoir.promises import USUAL_RELIABILITY, Promise, make_promises, under_reserve
from caudal.reservoir.risk import Risk, StorageRisk, storage_figures
from caudal.reservoir.storage import Opening
from caudal.text import Message, Text


class RestrictionChance(Frozen):
    """``by_month`` is the chance that it is the one in force; ``probability``, that it or a harsher one is at some
    time before the year ends."""

    name: Text
    below_hm3: tuple[float, ...]
    supply: dict[str, float]
    by_month: tuple[float, ...]
    probability: float


class TransferVolume(Frozen):
    """To the end of the year."""

    source: str
    to: str | None
    p10_hm3: float
    p50_hm3: float
    p90_hm3: float


class SystemRisk(StorageRisk):
    """Its storages are joint, and its inflow is that of all its basins from ``as_of`` to the end of the year.

    ``reserve_hm3`` is the joint reserve or, if that is more, the sum of the reservoirs' own; ``reserve_probability``
    is the chance that any of them is broken.
    """

    system: str
    inflow_p10_hm3: float
    inflow_p50_hm3: float
    inflow_p90_hm3: float
    restrictions: tuple[RestrictionChance, ...]
    transfers: tuple[TransferVolume, ...]
    reservoirs: dict[str, Risk]
    notes: tuple[Text, ...] = ()

    @property
    def restriction_probability(self) -> float | None:
        """The chance of any restriction before the year ends; ``None`` if the system has none."""
        return self.restrictions[0].probability if self.restrictions else None


def assess_system(case: Case, openings: Mapping[str, Opening] | None = None, notes: Sequence[str] = ()) -> SystemRisk:
    operator, network, year = Operator(case), case.network, case.year_months
    run, promises = operator.run(), make_promises(operator)
    own = [one.reserve_hm3 for one in network.reservoirs.values() if one.reserve_hm3 is not None]
    reserve = max(network.system.reserve_hm3 or 0, sum(own)) if own else network.system.reserve_hm3
    inflow = np.percentile(case.inflows_hm3[:, :year].sum((1, 2)), (10, 50, 90))
    sent = np.percentile(run.transfer_hm3[:, :year].sum(1), (10, 50, 90), axis=0).T
    return SystemRisk(
        **storage_figures(case, run, network.basins, range(len(network.uses)), promises),
        reserve_hm3=reserve,
        reserve_probability=None if reserve is None else _reserve_probability(case, run),
        system=network.system.id,
        inflow_p10_hm3=inflow[0],
        inflow_p50_hm3=inflow[1],
        inflow_p90_hm3=inflow[2],
        restrictions=restriction_chances(case, run),
        transfers=tuple(
            TransferVolume(source=one.source, to=one.to, p10_hm3=low, p50_hm3=middle, p90_hm3=high)
            for one, (low, middle, high) in zip(network.system.transfer, sent, strict=True)
        ),
        reservoirs={name: _part(case, run, promises, name, (openings or {}).get(name)) for name in network.reservoirs},
        notes=tuple(notes),
    )


def restriction_chances(case: Case, run: Operation) -> tuple[RestrictionChance, ...]:
    return tuple(
        RestrictionChance(
            name=one.name or Message("restriction.level", "level {number}", number=level + 1),
            below_hm3=one.below_hm3,
            supply=one.supply,
            by_month=(run.restriction == level).mean(0).tolist(),
            probability=(run.restriction[:, : case.year_months] >= level).any(1).mean(),
        )
        for level, one in enumerate(case.network.restrictions)
    )


def _part(case: Case, run: Operation, promises: Sequence[Promise], name: str, opening: Opening | None) -> Risk:
    network = case.network
    reserve = network.reservoirs[name].reserve_hm3
    # A demand with several intakes is counted once, at the first reservoir among them.
    first_dams = [next((one for one in use.intakes if one in network.reservoirs), None) for use in network.uses]
    figures = storage_figures(case, run, [name], [at for at, dam in enumerate(first_dams) if dam == name], promises)
    usual = [promise for promise in figures["promised"] if promise.reliability == USUAL_RELIABILITY]
    return Risk(
        **figures,
        reserve_hm3=reserve,
        reserve_probability=None if reserve is None else _reserve_probability(case, run, name),
        extra_demand_hm3=0,
        allocation=Allocation(
            reliability=USUAL_RELIABILITY,
            volume_hm3=sum(promise.volume_hm3 for promise in usual),
            without_reserve_hm3=None,
            demand_hm3=sum(promise.demand_hm3 for promise in usual),
        ),
        opening=opening,
        system=network.system.id,
    )


def _reserve_probability(case: Case, run: Operation, only: str | None = None) -> float | None:
    closing = run.storage_hm3[:, case.year_months - 1]
    return float(under_reserve(case.network, closing, only).mean()) if case.reaches_year_end else None
