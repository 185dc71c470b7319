"""What ``ar2`` and ``neural`` share: log scores, two lags, and normal innovations correlated between sites.

Ochoa-Rivera, García-Bartual and Andreu (2002), Hydrology and Earth System Sciences 6(4), 641-654.
"""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Self

import numpy as np
import pandas as pd

from caudal.core.frozen import Array, Frozen
from caudal.stats.covariance import ConditionalNormal, shrink_cross_covariance
from caudal.synthetic.generator import Generator, Sampler, Streams, white_noise
from caudal.synthetic.system_record import SystemRecord, calendar_months

LEAST_SKEW = 0.2
# Logs of a river with dry months spread so widely that their tail needs a bound, in multiples of the site's record.
CEILING = 5
CROSS_COVARIANCE_KEPT = 0.98


def skew_coefficient(skew: np.ndarray) -> np.ndarray:
    """The paper's ``c = 0.35 / skew²``, which needs a limit as the skew falls to zero."""
    return 0.35 / np.maximum(skew, LEAST_SKEW) ** 2


class LogScores(Frozen):
    """``Y = (log10(Q + shift) − mean) / deviation``, with arrays of 12 × sites from January on."""

    shift_hm3: Array
    mean: Array
    deviation: Array
    ceiling_hm3: Array

    @classmethod
    def fit(cls, system: SystemRecord) -> Self:
        years = system.by_year(1)
        mean, deviation = np.nanmean(years, 0), np.nanstd(years, 0)
        skew = np.nanmean(((years - mean) / np.where(deviation > 0, deviation, 1)) ** 3, 0)
        shift = np.where(mean > 0, skew_coefficient(skew) * mean, 1)
        logs = np.log10(years + shift)
        return cls(
            shift_hm3=shift,
            mean=np.nanmean(logs, 0),
            deviation=np.where(np.nanmax(years, 0) > np.nanmin(years, 0), np.nanstd(logs, 0), 0),
            ceiling_hm3=CEILING * np.nanmax(years, (0, 1)),
        )

    def scores(self, flows_hm3: np.ndarray, start: pd.Period) -> np.ndarray:
        """For … × months × sites. A calendar month that never varies tells nothing, so its score is missing."""
        month = calendar_months(start, flows_hm3.shape[-2])
        deviation = np.where(self.deviation > 0, self.deviation, np.nan)
        return (np.log10(flows_hm3 + self.shift_hm3[month]) - self.mean[month]) / deviation[month]

    def flows_hm3(self, scores: np.ndarray, start: pd.Period) -> np.ndarray:
        """For series × months × sites."""
        month = calendar_months(start, scores.shape[1])
        flows = np.exp(np.log(10) * (scores * self.deviation[month] + self.mean[month])) - self.shift_hm3[month]
        return np.clip(flows, 0, self.ceiling_hm3, out=flows)


class TwoLagGenerator(Generator):
    """``Y_t = expected(Y_t−1, Y_t−2) + loading · ξ_t``; the paper's Θ or B is the ``loading``, sites × sites."""

    warm_up_months = 48
    values_per_batch = 2_000_000

    transform: LogScores
    loading: Array

    @abstractmethod
    def expected(self, last: np.ndarray, before_last: np.ndarray) -> np.ndarray:
        """This month's mean scores from those of the two months before, each series × sites."""

    def run(self, streams: Streams, steps: int, seen: Sequence[np.ndarray]) -> np.ndarray:
        """Steps × series × sites of scores, which keep those ``seen`` (sites, or series × sites) in the first ones."""
        covariance = shrink_cross_covariance(self.loading @ self.loading.T, len(self.sites), CROSS_COVARIANCE_KEPT)
        scores = white_noise(streams, steps, len(self.sites)) @ self.loading.T
        last = before_last = np.zeros(scores.shape[1:])
        for step, now in enumerate(scores):
            now += self.expected(last, before_last)
            if step < len(seen):
                ConditionalNormal(seen[step], covariance).impose(now)
            last, before_last = now, last
        return scores

    def residuals(self, system: SystemRecord) -> np.ndarray:
        """``ε_t = Y_t − expected(Y_t−1, Y_t−2)`` as months × sites. A lag that is missing is taken at its mean, and
        leaves its own site without a residual."""
        scores, observed = self.transform.scores(system.flows_hm3, system.start), np.isfinite(system.flows_hm3)
        expected = self.expected(np.nan_to_num(scores[1:-1]), np.nan_to_num(scores[:-2]))
        return np.where(observed[1:-1] & observed[:-2], scores[2:] - expected, np.nan)

    def _sampler(self, start: pd.Period, months: int, past: SystemRecord | None) -> Sampler:
        lead, opening = self.warm_up_months, start - self.warm_up_months
        seen = np.empty(0) if past is None else self.transform.scores(past.window(opening, lead), opening)

        def draw(streams: Streams, opening_hm3: np.ndarray | None) -> np.ndarray:
            under_way = [] if opening_hm3 is None else [self.transform.scores(opening_hm3[:, None], start)[:, 0]]
            scores = self.run(streams, lead + months, [*seen, *under_way])
            return self.transform.flows_hm3(np.ascontiguousarray(scores[lead:].swapaxes(0, 1)), start)

        return draw
