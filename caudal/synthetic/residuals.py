"""Whether a generator's residuals are the white, normal noise that it assumes (Salas and others, 1980)."""

import numpy as np
from pydantic import Field

from caudal.core.frozen import Frozen
from caudal.stats.arma import ljung_box
from caudal.stats.covariance import pairwise_correlation, standard_scores
from caudal.synthetic.statistics import LAGS


class ResidualChecks(Frozen):
    """At one site, in standard log flows. Each test is at the 5% level."""

    months: int
    mean: float
    deviation: float
    skew: float
    lag1: float
    ljung_box_p: float
    zero_mean: bool = Field(description="The mean is within 1.96 standard errors of zero")
    normal: bool = Field(description="The skew is within 1.96 √(6 / months) of zero")
    independent: bool = Field(description="The Ljung-Box test passes over 24 lags")


def check_residuals(residuals: np.ndarray) -> ResidualChecks | None:
    """From one site's months, with gaps; None if they are too few, or never vary."""
    known, scores = residuals[np.isfinite(residuals)], standard_scores(residuals[:, None])
    if len(known) <= 2 * LAGS or np.isnan(scores).all():
        return None
    skew, whiteness = np.nanmean(scores**3), ljung_box(residuals, LAGS, 2)
    return ResidualChecks(
        months=len(known),
        mean=known.mean(),
        deviation=known.std(),
        skew=skew,
        lag1=pairwise_correlation(scores[1:], scores[:-1]).item(),
        ljung_box_p=whiteness,
        zero_mean=bool(abs(known.mean()) <= 1.96 * known.std() / np.sqrt(len(known))),
        normal=bool(abs(skew) <= 1.96 * np.sqrt(6 / len(known))),
        independent=whiteness >= 0.05,
    )
