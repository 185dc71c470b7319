"""A reservoir's or a system's risk if the plan changed, at a cost that no request can raise."""

from typing import Literal

import numpy as np

from caudal.basin import Basin
from caudal.core.months import as_month
from caudal.errors import CaudalError, NotEnoughData
from caudal.reservoir import Risk, SystemRisk, WhatIf, assess_risk, assess_system, linked_basins, present_storage
from caudal.reservoir.present import Present
from caudal.text import Message
from db.assessments import assessed_record
from db.basins import basin_of, basin_row
from db.database import Database
from db.systems import load_present, system_and_basins
from db.tables import AssessmentRow
from service.views.finding import NotFound, because
from service.views.forecasts import stored_forecast
from service.views.scenarios import stored_scenarios
from service.views.systems import system_risk

Ensemble = Literal["forecast", "scenarios"]

MOST_EXTRA_DEMAND_HM3 = 1e6
# Traces × months. Every forecast and the default scenarios are within it; of a larger set, the first ones are used.
MOST_VALUES = 120_000
NO_RISK = Message("what_if.no_risk", "no reservoir risk")


def what_if_risk(database: Database, basin_id: str, extra_demand_hm3: float, ensemble: Ensemble = "forecast") -> Risk:
    """With that much more demand each month, served last. It opens its own session, and computes outside it."""
    if not 0 <= extra_demand_hm3 <= MOST_EXTRA_DEMAND_HM3:
        raise CaudalError(
            Message(
                "what_if.extra",
                "the extra demand must be from 0 to {most} hm³ a month",
                most=int(MOST_EXTRA_DEMAND_HM3),
            )
        )
    inflows: np.ndarray
    with database.read() as session:
        basin = basin_of(basin_row(session, basin_id))
        if basin.reservoir is None:
            raise NotFound(
                Message(
                    "what_if.no_reservoir", '"{basin}" has no reservoir; add a [basin.reservoir] table', basin=basin_id
                )
            )
        linked = basin_id in linked_basins(*system_and_basins(session, basin.system_id))
    if linked:
        return _part_of_system(database, basin, extra_demand_hm3, ensemble)
    with database.read() as session:
        if ensemble == "forecast":
            run, forecast = stored_forecast(session, basin_id)
            start, inflows = as_month(run.issue), forecast.traces_hm3
        else:
            _, scenarios = stored_scenarios(session, basin_id)
            start, inflows = scenarios.start, scenarios.flows_hm3[:, :, scenarios.sites.index(basin_id)]
        record = assessed_record(session, basin)
    assert record is not None
    try:
        opening = present_storage(basin.reservoir, record, start)
    except NotEnoughData as reason:
        raise because(NO_RISK, str(reason)) from None
    inflows = inflows[: MOST_VALUES // inflows.shape[1]]
    return assess_risk(
        basin.reservoir, inflows, start, opening, year_start=basin.year_start, extra_demand_hm3=extra_demand_hm3
    )


def system_what_if(database: Database, system_id: str, what_if: WhatIf) -> SystemRisk:
    """On the joint traces of its stored risk. It opens its own session, and computes outside it."""
    return _present(database, system_id).risk(what_if)


def _present(database: Database, system_id: str) -> Present:
    with database.read() as session:
        present = load_present(session, system_id, system_risk(session, system_id))
    if present is None:
        raise because(NO_RISK, Message("what_if.changing", "its settings have changed; try again in a moment"))
    return present


def _part_of_system(database: Database, basin: Basin, extra_demand_hm3: float, ensemble: Ensemble) -> Risk:
    if extra_demand_hm3 and ensemble == "forecast":
        present = _present(database, basin.system_id)
        case = present.case.with_extra_demand(extra_demand_hm3, (basin.id,))
        risk = assess_system(case, present.openings).reservoirs[basin.id]
        return risk.model_copy(update={"extra_demand_hm3": extra_demand_hm3})
    if extra_demand_hm3:
        raise CaudalError(
            Message("what_if.linked", "a reservoir that shares its water takes an extra demand only on the forecast")
        )
    with database.read() as session:
        system_risk(session, basin.system_id)
        assessed = session.get_one(AssessmentRow, basin.id)
        if (stored := assessed.risk if ensemble == "forecast" else assessed.scenario_risk) is None:
            raise NotFound(NO_RISK)
    return Risk.model_validate(stored)
