"""A reservoir's water balance under many possible inflows, and the risks that follow from it."""

from caudal.reservoir.allocation import Allocation
from caudal.reservoir.balance import Balance, simulate
from caudal.reservoir.description import Demand, Reservoir, present_storage
from caudal.reservoir.risk import Deficit, Risk, assess_risk

__all__ = [
    "Allocation",
    "Balance",
    "Deficit",
    "Demand",
    "Reservoir",
    "Risk",
    "assess_risk",
    "present_storage",
    "simulate",
]
