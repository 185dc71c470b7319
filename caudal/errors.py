"""Errors whose message is written for the user: what is wrong, where, and what to do."""


class CaudalError(Exception):
    """Shown as one line, without a traceback."""


class NotEnoughData(CaudalError):
    """A method lacks what it needs (rain, daily data, years of record). The message is the reason."""
