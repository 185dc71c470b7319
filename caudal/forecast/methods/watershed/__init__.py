"""A Stanford-type watershed model with snow, calibrated on the record and driven on by past years' weather."""

from caudal.forecast.methods.watershed.model import Watershed

__all__ = ["Watershed"]
