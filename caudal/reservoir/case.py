"""A case to run: a network, its state at the start, and traces of inflow."""

import datetime as dt
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from caudal.core.months import months_into_year
from caudal.errors import CaudalError
from caudal.reservoir.description import EXTRA_DEMAND
from caudal.reservoir.network import Network
from caudal.text import Message

# Less than a litre is rounding, not a deficit.
NEGLIGIBLE_HM3 = 1e-9


@dataclass(frozen=True, eq=False)
class Case:
    """It opens once ``days_gone`` days of ``start`` have passed, and its first month is what is left of that one.

    Storages have one row, or one a trace. Rules that look back read ``month_start_hm3``, the storage as ``start``
    opened; ``past_inflows_hm3``, which end where the traces begin; and ``sent_this_year_hm3``.
    """

    network: Network
    start: pd.Period
    inflows_hm3: np.ndarray  # traces × months × basins
    storage_hm3: np.ndarray  # traces × basins
    wanted_hm3: np.ndarray  # months × uses
    month_start_hm3: np.ndarray  # traces × basins
    past_inflows_hm3: np.ndarray  # 12 months and the days gone × basins; zero where unknown
    sent_this_year_hm3: np.ndarray  # transfers
    days_gone: int = 0

    @classmethod
    def of(
        cls,
        network: Network,
        inflows_hm3: np.ndarray,
        start: pd.Period,
        storage_hm3: Mapping[str, float] | None = None,
        *,
        days_gone: int = 0,
    ) -> Self:
        """A reservoir whose storage is not given starts full. A negative inflow counts as zero, as in every model."""
        inflows = np.asarray(inflows_hm3, float)
        if inflows.shape[2:] != (len(network.basins),) or not inflows.size or not np.isfinite(inflows).all():
            raise CaudalError(
                Message("balance.inflows", "the inflows must be traces × months of hm³, with no missing value")
            )
        held = {name: one.capacity_hm3 for name, one in network.reservoirs.items()} | dict(storage_hm3 or {})
        for volume in held.values():
            check_volume(Message("balance.storage", "storage"), volume)
        storage = np.array([[held.get(name, 0.0) for name in network.basins]], float)
        wanted = network.wanted_hm3(start.ordinal + np.arange(inflows.shape[1]))
        wanted[0] *= 1 - days_gone / start.days_in_month
        past, sent = np.zeros((13, len(network.basins))), np.zeros(len(network.system.transfer))
        return cls(network, start, np.maximum(inflows, 0), storage, wanted, storage, past, sent, days_gone)

    def with_extra_demand(self, monthly_hm3: float, intakes: tuple[str, ...] | None = None) -> Self:
        """With one more demand, served last. By default it draws on every basin."""
        check_volume(EXTRA_DEMAND, monthly_hm3)
        network = replace(self.network, extra_demand_at=intakes or self.network.basins)
        wanted = np.column_stack([self.wanted_hm3, monthly_hm3 * self.month_shares])
        return replace(self, network=network, wanted_hm3=wanted)

    @cached_property
    def ordinals(self) -> np.ndarray:
        return self.start.ordinal + np.arange(self.inflows_hm3.shape[1])

    @cached_property
    def month_shares(self) -> np.ndarray:
        """How much of each month is still to come."""
        return np.append(1 - self.days_gone / self.start.days_in_month, np.ones(len(self.ordinals) - 1))

    @cached_property
    def reaches_year_end(self) -> bool:
        return len(self.ordinals) >= 12 - months_into_year(self.start, self.network.year_start)

    @cached_property
    def year_months(self) -> int:
        """The months to the end of the hydrological year, or of the traces if they stop before it."""
        return min(12 - months_into_year(self.start, self.network.year_start), len(self.ordinals))

    @property
    def as_of(self) -> dt.date:
        """The day at whose end it opens."""
        return dt.date(self.start.year, self.start.month, 1) + dt.timedelta(self.days_gone - 1)

    @property
    def year_end(self) -> pd.Period:
        return self.start + (self.year_months - 1)


def check_volume(name: str, volume_hm3: float) -> None:
    if not 0 <= volume_hm3 < math.inf:
        raise CaudalError(
            Message(
                "balance.volume",
                "the {name} must be a volume of zero or more hm³, not {volume}",
                name=name,
                volume=str(volume_hm3),
            )
        )
