"""The storage of a reservoir, or the joint storage of a system, at the end of each month."""

import numpy as np

from caudal.record import Record
from caudal.record.reference import window
from caudal.record.suspect import OVER_CAPACITY
from caudal.reservoir import Risk, SystemRisk
from caudal.reservoir.risk import StorageRisk
from service.charts.plot import CAPACITY, LIMITS, NORMAL, OBSERVED, Axis, Look, Plot, Series, bands
from service.wording import Words

MONTHS_BEHIND = 6
RESTRICTIONS = tuple(Look("#8b3a9e", 1.4, dash, layer=9) for dash in ((8, 3), (2, 3), (10, 3, 2, 3)))


def storage_plot(words: Words, record: Record, risk: Risk, without: Risk | None = None) -> Plot:
    """``without`` is the plan, where ``risk`` is a what-if."""
    observed = window(record, risk.months[0] - MONTHS_BEHIND, MONTHS_BEHIND, "storage_hm3")
    return _plot(words, np.where(observed <= OVER_CAPACITY * risk.capacity_hm3, observed, np.nan), risk, without)


def joint_storage_plot(words: Words, observed: np.ndarray, risk: SystemRisk, without: SystemRisk | None = None) -> Plot:
    """``observed`` ends with the month before the risk's first."""
    return _plot(words, observed.copy(), risk, without)


def _plot(words: Words, observed: np.ndarray, risk: StorageRisk, without: StorageRisk | None) -> Plot:
    start = risk.months[0]
    in_mid_month = risk.as_of is not None and risk.as_of >= start.start_time.date()
    if not in_mid_month or np.isnan(observed[-1]):
        observed[-1] = (without or risk).initial_storage_hm3
    observed = observed[np.isfinite(observed).argmax() :]
    behind, count = len(observed), len(observed) + len(risk.months)
    series = [Series(words("In store"), OBSERVED, observed), *bands(risk.storage(), behind, words, observed[-1])]
    if without:
        series.append(Series(words("As planned"), NORMAL, without.storage_p50_hm3, behind, opening=observed[-1]))
    series.append(Series(words("Capacity"), CAPACITY, np.full(count, risk.capacity_hm3)))
    if risk.reserve_hm3:
        series.append(Series(words("Reserve"), LIMITS[0], np.full(count, risk.reserve_hm3)))
    # A month's restriction is read on the storage at the end of the month before.
    following = (start.ordinal - behind + 1 + np.arange(count)) % 12
    for level, one in enumerate(risk.restrictions if isinstance(risk, SystemRisk) else ()):
        name = words("Restriction: {name}", name=words.reason(one.name))
        series.append(Series(name, RESTRICTIONS[level % len(RESTRICTIONS)], np.take(one.below_hm3, following)))
    return Plot(words("hm³ at the end of the month"), Axis.of_months(start - behind, count, words), series)
