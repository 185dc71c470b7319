"""Probabilistic inflow forecasts, low flows, synthetic series and reservoir risk. Tables in and out are pandas."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from caudal.errors import CaudalError as CaudalError
from caudal.errors import NotEnoughData as NotEnoughData
from caudal.version import __version__ as __version__

if TYPE_CHECKING:
    from caudal.forecast.conditioning import Conditioning as Conditioning
    from caudal.forecast.forecaster import Forecaster as Forecaster
    from caudal.forecast.result import Forecast as Forecast
    from caudal.library import forecast_inflow as forecast_inflow
    from caudal.library import forecast_low_flow as forecast_low_flow
    from caudal.library import generate as generate
    from caudal.library import hindcast_scores as hindcast_scores
    from caudal.library import reservoir_risk as reservoir_risk
    from caudal.library import season_total as season_total
    from caudal.library import simulate_system as simulate_system
    from caudal.library import system_risk as system_risk
    from caudal.lowflow import RecessionForecast as RecessionForecast
    from caudal.lowflow import RecessionSettings as RecessionSettings
    from caudal.record import Record as Record
    from caudal.record.assembly import make_record as make_record
    from caudal.reservoir import Demand as Demand
    from caudal.reservoir import Reservoir as Reservoir
    from caudal.reservoir import Risk as Risk
    from caudal.reservoir import River as River
    from caudal.reservoir import System as System
    from caudal.reservoir import SystemRisk as SystemRisk
    from caudal.reservoir import WhatIf as WhatIf
    from caudal.reservoir import own_inflow as own_inflow

# Imported on first use, so that a command pays only for what it needs.
_HOMES = {
    "Conditioning": "forecast.conditioning",
    "Demand": "reservoir",
    "Forecast": "forecast.result",
    "Forecaster": "forecast.forecaster",
    "RecessionForecast": "lowflow",
    "RecessionSettings": "lowflow",
    "Record": "record",
    "Reservoir": "reservoir",
    "Risk": "reservoir",
    "River": "reservoir",
    "System": "reservoir",
    "SystemRisk": "reservoir",
    "WhatIf": "reservoir",
    "forecast_inflow": "library",
    "forecast_low_flow": "library",
    "generate": "library",
    "hindcast_scores": "library",
    "make_record": "record.assembly",
    "own_inflow": "reservoir",
    "reservoir_risk": "library",
    "season_total": "library",
    "simulate_system": "library",
    "system_risk": "library",
}

__all__ = ["CaudalError", "NotEnoughData", "__version__", *_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'caudal' has no attribute {name!r}")
    return getattr(import_module(f"caudal.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
