"""A change to the plan: more or less for some uses, another reserve, or another storage."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from caudal.core.frozen import Frozen
from caudal.errors import CaudalError
from caudal.reservoir.case import Case
from caudal.reservoir.network import Network
from caudal.text import Message

LARGEST = 1e6
# The name under which the joint storage is changed.
JOINT = ""

_NUMBER = r"(\d+(?:[.,]\d*)?|[.,]\d+)"


class UseChange(Frozen):
    """``share`` of the use's demand and ``hm3`` are added to it, so a cut is negative.

    The volume is that to the end of the hydrological year, spread as the demand is. Later months change in proportion.
    """

    share: float = 0
    hm3: float = 0


class WhatIf(Frozen):
    """``reserve_hm3`` is the system's joint reserve, or a lone reservoir's own."""

    uses: dict[str, UseChange] = {}  # noqa: RUF012
    reserve_hm3: float | None = None
    storage_hm3: dict[str, float] = {}  # noqa: RUF012

    @classmethod
    def read(cls, uses: Iterable[str] = (), reserve_hm3: float | None = None, storage: Iterable[str] = ()) -> Self:
        """From texts such as ``farms=-20%`` or ``town=+1.5``, and ``upper=40`` or, for the joint storage, ``40``."""
        changes = {}
        for text in uses:
            name, _, change = text.rpartition("=")
            # A plus sign in an address arrives as a space.
            match = re.fullmatch(rf"([-−+]?)\s*{_NUMBER}\s*(%|hm[3³])?", change.strip())
            if not match or not name.strip():
                raise CaudalError(
                    Message(
                        "what_if.change",
                        '"{text}" is not a change; write it as farms=-20% or, in hm³ to the end of the year, town=+1.5',
                        text=text,
                    )
                )
            amount = _number(match[2]) * (1 if match[1] in ("", "+") else -1)
            changes[name.strip()] = UseChange(share=amount / 100) if match[3] == "%" else UseChange(hm3=amount)
        storages = {}
        for text in storage:
            name, _, volume = text.rpartition("=")
            storages[name.strip()] = read_volume(volume)
        return cls(uses=changes, reserve_hm3=reserve_hm3, storage_hm3=storages)

    def __bool__(self) -> bool:
        return bool(self.uses or self.storage_hm3) or self.reserve_hm3 is not None

    def applied(self, case: Case) -> Case:
        if not self:
            return case
        storage = self._storage(case)
        # The month's restriction is read on the storage at its start, which moves as much.
        month_start = np.maximum(case.month_start_hm3 + storage - case.storage_hm3, 0)
        network, wanted = self._network(case.network), self._wanted(case)
        return replace(case, network=network, wanted_hm3=wanted, storage_hm3=storage, month_start_hm3=month_start)

    def _wanted(self, case: Case) -> np.ndarray:
        wanted, names = case.wanted_hm3.copy(), [use.name for use in case.network.uses]
        for name, change in self.uses.items():
            monthly = wanted[:, _place(name, names)]
            total = monthly[: case.year_months].sum()
            if not -1e-9 <= total * (1 + change.share) + change.hm3 <= LARGEST or not -1 <= change.share <= LARGEST:
                raise CaudalError(
                    Message(
                        "what_if.out_of_range",
                        "“{use}” asks for {demand} hm³ to the end of the year, and cannot be changed by that much",
                        use=name,
                        demand=total,
                    )
                )
            if total:
                monthly *= max(1 + change.share + change.hm3 / total, 0)
            else:
                shares = case.month_shares[: case.year_months]
                monthly *= 1 + change.share
                monthly[: case.year_months] = change.hm3 * shares / (shares.sum() or 1)
        return wanted

    def _network(self, network: Network) -> Network:
        if self.reserve_hm3 is None:
            return network
        _check_fits(self.reserve_hm3, network.capacity_hm3)
        reserve = {"reserve_hm3": self.reserve_hm3}
        if len(network.reservoirs) == 1 and network.system.reserve_hm3 is None:
            own = {name: one.model_copy(update=reserve) for name, one in network.reservoirs.items()}
            return replace(network, nodes={**network.nodes, **own})
        return replace(network, system=network.system.model_copy(update=reserve))

    def _storage(self, case: Case) -> np.ndarray:
        network, storage = case.network, case.storage_hm3.copy()
        capacity = np.array([getattr(node, "capacity_hm3", 0.0) for node in network.nodes.values()])
        for name, volume in sorted(self.storage_hm3.items()):
            if name == JOINT:
                # Each reservoir loses the same share of its water, or fills the same share of its room.
                _check_fits(volume, capacity.sum())
                held = storage.sum(1, keepdims=True)
                filled = storage + (capacity - storage) * (volume - held) / np.maximum(capacity.sum() - held, 1e-12)
                storage = np.where(volume < held, storage * volume / np.maximum(held, 1e-12), filled)
            else:
                _place(name, list(network.reservoirs))
                _check_fits(volume, network.reservoirs[name].capacity_hm3)
                storage[:, network.basins.index(name)] = volume
        return storage


AS_PLANNED = WhatIf()


def read_volume(text: str) -> float:
    if not re.fullmatch(_NUMBER, text.strip()):
        raise CaudalError(Message("what_if.volume", '"{text}" is not a volume in hm³, such as 2.5', text=text))
    return _number(text)


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def _place(name: str, names: Sequence[str]) -> int:
    if name not in names:
        raise CaudalError(
            Message("what_if.unknown", 'there is no "{name}"; choose among {names}', name=name, names=names)
        )
    return names.index(name)


def _check_fits(volume_hm3: float, capacity_hm3: float) -> None:
    if not 0 <= volume_hm3 <= capacity_hm3:
        raise CaudalError(
            Message(
                "what_if.capacity",
                "a storage or a reserve must be from 0 to the capacity, {capacity:exact} hm³, not {volume}",
                capacity=capacity_hm3,
                volume=volume_hm3,
            )
        )
