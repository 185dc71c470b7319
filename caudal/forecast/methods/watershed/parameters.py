"""The watershed model's parameters, under their Stanford names where they have one."""

import numpy as np

# Least and greatest value, in the order in which the kernel reads them. Depths are mm and rates are per day.
RANGES = {
    "snow_c": (-4.0, 8.0),  # temperature at the gauge below which the middle of the catchment gets snow
    "relief_c": (0.3, 9.0),  # how much colder the highest part is, and how much warmer the lowest
    "melt": (0.7, 10.0),  # mm a degree-day
    "evaporation": (0.25, 2.5),  # multiplies potential evaporation, and so absorbs a biased rain gauge
    "impervious": (0.0005, 0.2),  # share of the area that sheds all its rain
    "UZSN": (1.0, 120.0),  # nominal storage of the upper zone
    "LZSN": (20.0, 1200.0),  # nominal storage of the lower zone
    "CB": (1.0, 400.0),  # mean infiltration capacity when the lower zone is at its nominal storage
    "CC": (0.1, 20.0),  # interflow capacity, relative to infiltration
    "K3": (0.2, 4.0),  # ease of evaporation from the lower zone
    "surface": (0.1, 1.0),  # share of the channel store that leaves each day
    "interflow": (0.02, 0.5),  # 1 − IRC
    "groundwater": (0.002, 0.1),  # 1 − KK24
    "KV": (0.0002, 0.2),  # groundwater drains faster when high, per mm
    "deep_share": (0.02, 0.95),  # share of recharge that reaches a second, slower aquifer
    "deep": (0.0005, 0.015),  # 1 − its recession constant
    "K24L": (0.01, 0.8),  # share of recharge that leaves the catchment unseen
    "riparian": (0.00005, 0.05),  # share of the area that evaporates from the stream, and can dry it
}
# Where each lay in its range, on average over half of the reference basins: the search starts there, and leans on it.
USUAL = np.array([37, 65, 48, 59, 58, 65, 44, 36, 39, 58, 60, 45, 66, 55, 51, 41, 58, 47]) / 100


def from_unit(unit: np.ndarray) -> np.ndarray:
    """Parameters × sets, from sets × coordinates between 0 and 1. Positive ranges are spanned on a log scale."""
    rows = [
        low * (high / low) ** column if low > 0 else low + (high - low) * column
        for (low, high), column in zip(RANGES.values(), unit.T, strict=True)
    ]
    return np.array(rows)
