"""A spreadsheet to try, for someone who has none at hand. Its river is simulated."""

import numpy as np

from db.database import now
from service.wording import Words

YEARS = 35
# From October, as in a Mediterranean mountain basin.
MEAN_RAIN_MM = (70, 90, 100, 90, 80, 75, 70, 55, 25, 8, 10, 40)
MEAN_LOSS_MM = (35, 20, 12, 12, 18, 30, 40, 50, 60, 60, 55, 45)
# The share of the ground's water that drains each month, and the m³/s that a mm a month gives.
DRAINING, M3S_PER_MM = 0.3, 0.12


def example_table(words: Words) -> tuple[str, str]:
    """Its name and its text, up to the last March. It leaves the flow's unit unsaid, as real files often do."""
    today, rng = now().date(), np.random.default_rng(11)
    last = np.datetime64(f"{today.year - (today.month < 4)}-03")
    count = 12 * YEARS + 6
    wetness = np.repeat(rng.gamma(14, 1 / 14, YEARS + 1), 12)[:count]
    rains = rng.gamma(2.5, np.resize(MEAN_RAIN_MM, count) * wetness / 2.5)
    lines, ground_mm = (
        [words("Simulated river"), ";".join((words("Month"), words("Flow"), words("Rain") + " (mm)"))],
        30.0,
    )
    for month, rain, loss in zip(
        np.arange(last - count + 1, last + 1), rains, np.resize(MEAN_LOSS_MM, count), strict=True
    ):
        ground_mm += max(rain - loss, 0.1 * rain)
        runoff_mm = DRAINING * ground_mm
        ground_mm -= runoff_mm
        lines.append(
            f"{month};{words.number(runoff_mm * M3S_PER_MM * rng.lognormal(0, 0.08), 2)};{words.number(rain, 1)}"
        )
    return words("example") + ".csv", "\ufeff" + "\r\n".join(lines) + "\r\n"
