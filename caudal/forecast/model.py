"""The one interface of forecast models: ``fit(record)`` gives an immutable fit, and its ``sample`` gives traces."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from caudal.core.frozen import Frozen
from caudal.forecast.conditioning import NEUTRAL, Conditioning
from caudal.record import Record

HORIZON_MONTHS = 12
TRACES = 500


@dataclass(frozen=True, eq=False)
class Sample:
    """Equally likely traces, as traces × months from the issue month on, and what the model has to say about them.

    ``details`` is plain JSON. Its ``notes``, if any, are sentences for the user.
    """

    traces_hm3: np.ndarray
    details: Mapping[str, Any] = field(default_factory=dict)


class Model(Frozen):
    """A subclass is a method, and an instance is a fit of it. Both steps raise ``NotEnoughData`` with a reason.

    A method made of other models subclasses ``caudal.forecast.schedule.Composite``, to share their fits and samples.
    """

    name: ClassVar[str]
    # The fit is renewed at the opening of every hydrological year whose number is a multiple of this.
    refit_years: ClassVar[int] = 1
    # Whether it reads the days of the issue month and the weather forecasts. The others are monthly by nature.
    updates_daily: ClassVar[bool] = False

    @classmethod
    @abstractmethod
    def fit(cls, record: Record) -> Self:
        """Learn from the whole record given. Deterministic."""

    @abstractmethod
    def sample(
        self, record: Record, issue: pd.Period, rng: np.random.Generator, conditioning: Conditioning = NEUTRAL
    ) -> Sample:
        """Traces from the issue month on, using only ``record.before(issue)``.

        A method that updates daily uses ``record.at_issue(issue)``, and its first month includes what has flowed.
        """
