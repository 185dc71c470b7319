"""A reservoir's storage at the end of each month."""

import numpy as np

from caudal.record import Record
from caudal.record.reference import window
from caudal.reservoir import Risk
from service.charts.plot import CAPACITY, LIMITS, NORMAL, OBSERVED, Axis, Plot, Series, bands
from service.wording import Words

MONTHS_BEHIND = 6


def storage_plot(words: Words, record: Record, risk: Risk, without: Risk | None = None) -> Plot:
    """``without`` is the same reservoir without the what-if demand of ``risk``."""
    start = risk.months[0]
    observed = window(record, start - MONTHS_BEHIND, MONTHS_BEHIND, "storage_hm3")
    observed[-1] = risk.initial_storage_hm3
    observed = observed[np.isfinite(observed).argmax() :]
    behind, count = len(observed), len(observed) + len(risk.months)
    series = [Series(words("In store"), OBSERVED, observed), *bands(risk.storage(), behind, words, observed[-1])]
    if without:
        series.append(Series(words("No extra demand"), NORMAL, without.storage_p50_hm3, behind, opening=observed[-1]))
    series.append(Series(words("Capacity"), CAPACITY, np.full(count, risk.capacity_hm3)))
    if risk.reserve_hm3:
        series.append(Series(words("Reserve"), LIMITS[0], np.full(count, risk.reserve_hm3)))
    return Plot(words("hm³ at the end of the month"), Axis.of_months(start - behind, count, words), series)
