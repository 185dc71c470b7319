"""Numbers in the sentences of a model's notes."""

import numpy as np


def volume(hm3: float) -> str:
    """Three significant digits and the unit, never in exponent form: a creek's month is a few thousandths."""
    return f"{np.format_float_positional(hm3, 3, fractional=False, trim='-')} hm³"
