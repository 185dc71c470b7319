"""Variables and units. Inside Caudal, volumes are hm³ for the step (day or month) and depths are mm."""

from typing import Literal

Step = Literal["day", "month"]

HM3_PER_M3S_DAY = 0.0864
M3S_PER_CFS = 0.028316846592

# How a month is made from its days.
VARIABLES: dict[str, Literal["sum", "mean", "last"]] = {
    "inflow_hm3": "sum",
    "precip_mm": "sum",
    "temp_c": "mean",
    "pet_mm": "sum",
    "storage_hm3": "last",
    "release_hm3": "sum",
    "swe_mm": "last",
}

# A climate index is a monthly variable named "index_soi", "index_nao" and so on.
INDEX_PREFIX = "index_"


def hm3_per_mm(area_km2: float) -> float:
    """The volume of one millimetre of water over an area."""
    return area_km2 / 1000
