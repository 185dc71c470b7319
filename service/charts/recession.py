"""The dry season's falling flow."""

import numpy as np
import pandas as pd

from service.charts.plot import NORMAL, OBSERVED_THIN, Axis, Plot, Series, bands, limit
from service.views.recession import Recession
from service.wording import Words

# Storms may leave the chart, so that they do not flatten the curve.
HEADROOM = 1.7


def recession_plot(words: Words, recession: Recession) -> Plot:
    days = pd.DataFrame([day.model_dump() for day in recession.days]).set_index("date").astype(float)
    days.columns = days.columns.str.removesuffix("_m3s")
    band, opening = days, 0
    if latest := recession.latest:
        band = pd.DataFrame({"p10": latest.p10_m3s, "p50": latest.p50_m3s, "p90": latest.p90_m3s})
        opening = len(days) - len(band)
    series = [
        Series(words("Observed"), OBSERVED_THIN, days["observed"]),
        Series(words("Recession curve"), NORMAL, days["fitted"]),
        *bands(band, opening, words, central=words("Lowest flow so far")),
        *(
            limit(crossing.rule, np.full(len(days), crossing.threshold_m3s), 0, number, words)
            for number, crossing in enumerate(recession.crossings)
        ),
    ]
    highest = max(band["p90"].max(), recession.q0_m3s, *(crossing.threshold_m3s for crossing in recession.crossings))
    top = min(HEADROOM * highest, 1.08 * max(highest, days["observed"].max()))
    return Plot("m³/s", Axis.of_days(list(days.index), words), series, top)
