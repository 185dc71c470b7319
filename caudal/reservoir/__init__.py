"""The water balance of reservoirs and their systems under many possible inflows, and the risks that follow."""

from caudal.reservoir.allocation import Allocation
from caudal.reservoir.balance import Operation, operate
from caudal.reservoir.case import Case
from caudal.reservoir.description import Demand, Reservoir, River
from caudal.reservoir.network import Network, check_systems, linked_basins, upstream_of
from caudal.reservoir.own_inflow import own_inflow
from caudal.reservoir.promises import Promise
from caudal.reservoir.risk import Deficit, Risk
from caudal.reservoir.single import Balance, assess_risk, simulate
from caudal.reservoir.storage import Opening, present_storage, with_latest_storage
from caudal.reservoir.system import System
from caudal.reservoir.system_risk import SystemRisk, assess_system
from caudal.reservoir.what_if import WhatIf

__all__ = [
    "Allocation",
    "Balance",
    "Case",
    "Deficit",
    "Demand",
    "Network",
    "Opening",
    "Operation",
    "Promise",
    "Reservoir",
    "Risk",
    "River",
    "System",
    "SystemRisk",
    "WhatIf",
    "assess_risk",
    "assess_system",
    "check_systems",
    "linked_basins",
    "operate",
    "own_inflow",
    "present_storage",
    "simulate",
    "upstream_of",
    "with_latest_storage",
]
