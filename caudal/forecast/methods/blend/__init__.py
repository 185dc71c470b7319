"""The issued forecast: a calibrated blend of members, which carries its own past skill."""

from caudal.forecast.methods.blend.model import Blend

__all__ = ["Blend"]
