"""Probabilistic inflow forecasts, low flows, synthetic series and reservoir risk."""

from caudal.assembly import make_record
from caudal.errors import CaudalError, NotEnoughData
from caudal.record import Record
from caudal.version import __version__

__all__ = ["CaudalError", "NotEnoughData", "Record", "__version__", "make_record"]
