"""Each issue's forecast of its hydrological year, closing in on the outcome."""

from collections.abc import Sequence
from dataclasses import asdict, replace

import pandas as pd

from service.charts.plot import BARS, CENTRAL, INK, Axis, Look, Plot, Series
from service.views.movement import YearTotal
from service.wording import Words


def movement_plot(words: Words, totals: Sequence[YearTotal]) -> Plot:
    table = pd.DataFrame(map(asdict, totals), pd.PeriodIndex([total.issue for total in totals], freq="M"))
    spare = max(6 - (table.index[-1] - table.index[0]).n, 0) // 2
    months = pd.period_range(table.index[0] - spare, table.index[-1] + spare)
    series = []
    for _, issues in table.groupby("year"):
        own = issues.reindex(months)
        series += [
            Series(words("Central forecast"), replace(CENTRAL, width=1.6, marker=2.8), own["p50_hm3"]),
            Series(words("8 in 10 chance"), BARS, own["p90_hm3"], low=own["p10_hm3"]),
            Series(words("What came"), Look(INK, shape="step"), own["outcome_hm3"]),
        ]
    return Plot(words("hm³ in the whole year"), Axis.of_months(months[0], len(months), words), series)
