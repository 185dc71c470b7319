"""The rain of past years, and the rain that a worded outlook means."""

import numpy as np

from caudal.errors import NotEnoughData
from caudal.forecast.conditioning import EXCEEDANCE_BANDS, RainOutlook
from caudal.forecast.past_years.predictors import LEAST_YEARS
from caudal.record import Record
from caudal.text import Message


def require_rain(record: Record) -> None:
    """Raise unless every calendar month has both rain and inflow in enough years."""
    if not record.has("precip_mm"):
        raise NotEnoughData(Message("needs.rain", "needs rain; this record has none"))
    both = record.years(record.values("precip_mm") + record.flow_hm3)[0]
    fewest = int(np.isfinite(both).sum(0).min())
    if fewest < LEAST_YEARS:
        raise NotEnoughData(
            Message(
                "needs.rain_each_month",
                "needs each calendar month's rain and inflow in {least} years; one has only {fewest}",
                least=LEAST_YEARS,
                fewest=fewest,
            )
        )


def outlook_rain_mm(month_rain_mm: np.ndarray, wording: RainOutlook, shares: np.ndarray) -> np.ndarray:
    """The rain at these shares, 0 to 1, of the way through the wording's exceedance band in that month's record."""
    wettest, driest = EXCEEDANCE_BANDS[wording]
    return np.quantile(month_rain_mm[np.isfinite(month_rain_mm)], 1 - driest + shares * (driest - wettest))
