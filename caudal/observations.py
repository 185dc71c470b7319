"""Observations as sources deliver them."""

from dataclasses import dataclass

import numpy as np

from caudal.core.units import Step


@dataclass(frozen=True, eq=False)
class Observations:
    """One variable at one step, in Caudal's units.

    ``variable`` is a key of ``caudal.core.units.VARIABLES`` or a climate index. ``dates`` are unique ``datetime64[D]``,
    the first of the month for monthly values. Missing values are left out, so ``values`` are finite; only in a
    user's corrections does NaN appear, to exclude a value.
    """

    variable: str
    step: Step
    dates: np.ndarray
    values: np.ndarray

    def __len__(self) -> int:
        return len(self.dates)
