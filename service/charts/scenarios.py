"""The coming years, as running twelve-month totals: the seasons cancel, and long droughts show."""

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from caudal.record import Record
from caudal.record.reference import window
from service.charts.inflow import BAND_PERCENTILES, normal_hm3
from service.charts.plot import EXAMPLE, NORMAL, OBSERVED_THIN, Axis, Plot, Series, bands
from service.wording import Words

MONTHS_BEHIND = 120
EXAMPLES = 3


def scenario_plot(words: Words, record: Record, start: pd.Period, flows_hm3: np.ndarray) -> Plot:
    """``flows_hm3`` is scenarios × months."""
    behind = min(MONTHS_BEHIND, max(start.ordinal - record.start.ordinal - 11, 1))
    past = window(record, start - (behind + 11), behind + 11)
    observed, count = _running(past), behind + flows_hm3.shape[1]
    totals = _running(np.hstack([np.tile(past[-11:], (len(flows_hm3), 1)), flows_hm3]))
    table = pd.DataFrame({f"p{level}": np.percentile(totals, level, axis=0) for level in BAND_PERCENTILES})
    series = [
        Series(words("Observed"), OBSERVED_THIN, observed),
        Series(words("Normal"), NORMAL, np.full(count, normal_hm3(record, start, 12))),
        *bands(table, behind, words, observed[-1], central=words("Middle scenario")),
        *(Series(words("Examples"), EXAMPLE, one, behind, in_readout=False) for one in totals[:EXAMPLES]),
    ]
    return Plot(words("hm³ in the last 12 months"), Axis.of_months(start - behind, count, words), series)


def _running(months: np.ndarray) -> np.ndarray:
    return sliding_window_view(months, 12, axis=-1).sum(-1)
