"""The gamma method's distribution of the year's inflow, before and after it is conditioned on the months observed."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator
from scipy.special import gammainc, gammaincinv

from service.charts.plot import CENTRAL, NORMAL, SIZES, Axis, Plot, Series
from service.wording import Words

POINTS_A_TICK = 20


def gamma_plot(words: Words, details: Mapping[str, Any]) -> Plot:
    """The two cumulative distributions, from the details of a ``gamma`` forecast."""
    beta_hm3, fitted, conditioned = (
        details["distribution"]["beta_hm3"],
        details["distribution"]["alpha"],
        details["conditioned_alpha"],
    )
    ticks = np.asarray(
        MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(0, beta_hm3 * gammaincinv(max(fitted, conditioned), 0.99))
    )
    volumes = np.linspace(0, ticks[-1], POINTS_A_TICK * (len(ticks) - 1) + 1)
    labels = {POINTS_A_TICK * at: words.number(tick) if tick else "0" for at, tick in enumerate(ticks)}
    curves = [
        Series(words("Given this year so far"), CENTRAL, 100 * gammainc(conditioned, volumes / beta_hm3)),
        Series(words("Any year"), NORMAL, 100 * gammainc(fitted, volumes / beta_hm3)),
    ]
    axis = Axis([words.volume(volume) for volume in volumes], dict.fromkeys(SIZES, labels))
    return Plot(words("% chance that the year brings less, by hm³"), axis, curves, top=102)
