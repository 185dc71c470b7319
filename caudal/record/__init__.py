"""A basin's record: its assembly from observations, its quality, and its reference years."""

from caudal.record.record import Record

__all__ = ["Record"]
