"""What is normal: the same months in earlier years."""

import numpy as np
import pandas as pd

from caudal.errors import NotEnoughData
from caudal.record import Record

REFERENCE_YEARS = 30
LEAST_YEARS = 8

# First and last calendar year, both included. None stands for the latest thirty years with data.
ReferencePeriod = tuple[int, int] | None


def window(record: Record, first: pd.Period, months: int, variable: str = "inflow_hm3") -> np.ndarray:
    """The values of some months, with NaN outside the record."""
    return _at(record, variable, first.ordinal + np.arange(months))


def earlier_windows(
    record: Record, first: pd.Period, months: int, period: ReferencePeriod = None, variable: str = "inflow_hm3"
) -> np.ndarray:
    """The same months in earlier years, as years × months, oldest first. Years with a gap are left out."""
    openings = np.arange(first.ordinal - 12, record.start.ordinal - 1, -12)[::-1]
    if period:
        years = 1970 + openings // 12
        openings = openings[(years >= period[0]) & (years <= period[1])]
    rows = _at(record, variable, openings[:, None] + np.arange(months))
    rows = rows[np.isfinite(rows).all(1)]
    if len(rows) < LEAST_YEARS:
        within = f" within {period[0]}-{period[1]}" if period else ""
        raise NotEnoughData(f"needs these months in {LEAST_YEARS} earlier years{within}; the record has {len(rows)}")
    return rows if period else rows[-REFERENCE_YEARS:]


def _at(record: Record, variable: str, ordinals: np.ndarray) -> np.ndarray:
    values = np.append(record.flow_hm3 if variable == "inflow_hm3" else record.values(variable), np.nan)
    at = ordinals - record.start.ordinal
    return values[np.where((at >= 0) & (at < len(record)), at, -1)]
