"""The one interface of generators: ``fit(system)`` gives an immutable fit, and its ``sample`` gives series."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from caudal.core.frozen import Frozen
from caudal.errors import CaudalError
from caudal.synthetic.system_record import SystemRecord
from caudal.text import Message

Streams = Sequence[np.random.Generator]
Sampler = Callable[[Streams, np.ndarray | None], np.ndarray]

LEAST_BATCH = 16


class Generator(Frozen):
    """A subclass is a method, and an instance is a fit of it."""

    name: ClassVar[str]
    # How many months are run, and then dropped, before a series starts.
    warm_up_months: ClassVar[int]
    # How much is made at once: enough to be worth the loop over time, and little enough to stay in the cache.
    values_per_batch: ClassVar[int]

    sites: tuple[str, ...]

    @classmethod
    @abstractmethod
    def fit(cls, system: SystemRecord) -> Self:
        """Learn from the whole record given. Deterministic. Raises ``NotEnoughData`` with a reason."""

    def sample(
        self, start: pd.Period, months: int, series: int | range, *, seed: int = 0, past: SystemRecord | None = None
    ) -> np.ndarray:
        """Series × months × sites in hm³, from ``start`` on.

        They run free, or continue what ``past`` holds before ``start`` and in that month's days. Each series has its
        own random stream, so ``series=range(100, 200)`` gives the second hundred of ``series=200``.
        """
        numbers = series if isinstance(series, range) else range(series)
        if months < 1 or not numbers or seed < 0:
            raise CaudalError(
                Message("generator.size", "ask for at least one series of at least one month, with a seed of 0 or more")
            )
        if past is not None and past.sites != self.sites:
            raise CaudalError(
                Message("generator.other_sites", "this generator was fitted to other sites: {sites}", sites=self.sites)
            )
        draw, flows = self._sampler(start, months, past), np.empty((len(numbers), months, len(self.sites)))
        size = max(self.values_per_batch // ((months + self.warm_up_months) * len(self.sites)), LEAST_BATCH)
        for first in range(0, len(numbers), size):
            batch = slice(first, first + size)
            flows[batch] = draw(_streams(numbers[batch], seed), None)
            if past is not None and past.so_far and past.issue == start:
                # The same noise is run again, so that the other sites and the later months follow from that month.
                opening = past.finish_month(flows[batch, 0])
                flows[batch] = draw(_streams(numbers[batch], seed), opening)
                np.copyto(flows[batch, 0], opening, where=np.isfinite(opening))
        return flows

    @abstractmethod
    def _sampler(self, start: pd.Period, months: int, past: SystemRecord | None) -> Sampler:
        """A function that makes one series from each random stream, given series × sites of its first month, if any."""


def _streams(numbers: range, seed: int) -> Streams:
    return [np.random.default_rng((number, seed)) for number in numbers]


def white_noise(streams: Streams, steps: int, width: int) -> np.ndarray:
    """Standard normal values as steps × series × width."""
    return np.stack([stream.standard_normal((steps, width)) for stream in streams], 1)
