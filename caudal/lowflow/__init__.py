"""The dry-season recession forecast, from daily flows (European Water 57, 2017)."""

from caudal.lowflow.estimation import Estimator, Spread
from caudal.lowflow.recession import forecast_recession, no_recession
from caudal.lowflow.result import Crossing, RecessionForecast
from caudal.lowflow.seasons import recession_inputs
from caudal.lowflow.settings import RecessionSettings

__all__ = [
    "Crossing",
    "Estimator",
    "RecessionForecast",
    "RecessionSettings",
    "Spread",
    "forecast_recession",
    "no_recession",
    "recession_inputs",
]
