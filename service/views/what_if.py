"""A reservoir's risk under a demand that it does not have, at a cost that no request can raise."""

from typing import Literal

import numpy as np

from caudal.core.months import as_month
from caudal.errors import CaudalError, NotEnoughData
from caudal.reservoir import Risk, assess_risk, present_storage
from db.assessments import assessed_record
from db.basins import basin_of, basin_row
from db.database import Database
from service.views.finding import NotFound
from service.views.forecasts import stored_forecast
from service.views.scenarios import stored_scenarios

Ensemble = Literal["forecast", "scenarios"]

MOST_EXTRA_DEMAND_HM3 = 1e6
# Traces × months. Every forecast and the default scenarios are within it; of a larger set, the first ones are used.
MOST_VALUES = 120_000


def what_if_risk(database: Database, basin_id: str, extra_demand_hm3: float, ensemble: Ensemble = "forecast") -> Risk:
    """With that much more demand each month, served last. It opens its own session, and computes outside it."""
    if not 0 <= extra_demand_hm3 <= MOST_EXTRA_DEMAND_HM3:
        raise CaudalError(f"the extra demand must be from 0 to {MOST_EXTRA_DEMAND_HM3:.0f} hm³ a month")
    inflows: np.ndarray
    with database.read() as session:
        basin = basin_of(basin_row(session, basin_id))
        if basin.reservoir is None:
            raise NotFound(f'"{basin_id}" has no reservoir; add a [basin.reservoir] table')
        if ensemble == "forecast":
            run, forecast = stored_forecast(session, basin_id)
            start, inflows = as_month(run.issue), forecast.traces_hm3
        else:
            _, scenarios = stored_scenarios(session, basin_id)
            start, inflows = scenarios.start, scenarios.flows_hm3[:, :, scenarios.sites.index(basin_id)]
        record = assessed_record(session, basin)
    assert record is not None
    try:
        storage_hm3, _ = present_storage(basin.reservoir, record, start)
    except NotEnoughData as reason:
        raise NotFound(f"no reservoir risk: {reason}") from None
    inflows = inflows[: MOST_VALUES // inflows.shape[1]]
    return assess_risk(
        basin.reservoir, inflows, start, storage_hm3, year_start=basin.year_start, extra_demand_hm3=extra_demand_hm3
    )
