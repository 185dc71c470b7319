"""Scores of forecasts. Each is a stateless function of the forecast, then the observation.

``caudal.verification.hindcast`` makes past forecasts, and ``caudal.verification.report`` scores them.
"""

from caudal.verification.ensemble import brier, coverage, crps, rank_histogram, rank_interval, share_below, skill
from caudal.verification.point import (
    correlation,
    index_of_agreement,
    kge,
    mae,
    mape,
    nse,
    r2,
    rmse,
    volume_error_percent,
)

__all__ = [
    "brier",
    "correlation",
    "coverage",
    "crps",
    "index_of_agreement",
    "kge",
    "mae",
    "mape",
    "nse",
    "r2",
    "rank_histogram",
    "rank_interval",
    "rmse",
    "share_below",
    "skill",
    "volume_error_percent",
]
