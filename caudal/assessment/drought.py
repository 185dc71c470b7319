"""Drought state: the standardised streamflow index, and the state index of the Spanish drought plans."""

from typing import Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator
from scipy.special import gammainc, ndtri

from caudal.core.frozen import Frozen
from caudal.core.setting_types import ByMonth, Years
from caudal.errors import NotEnoughData
from caudal.record import Record
from caudal.record.reference import earlier_windows, window
from caudal.text import Message, Text

State = Literal["normal", "pre-alert", "alert", "emergency"]
STATES: tuple[State, ...] = ("normal", "pre-alert", "alert", "emergency")
# Moderate, severe and extreme drought.
SSI_LIMITS = (-1.0, -1.5, -2.0)
SSI_BOUND = 3.0


class DroughtSettings(Frozen):
    """``thresholds`` are the indices under which pre-alert, alert and emergency begin. ``levels_hm3`` are a plan's
    own values of the indicator at those three points."""

    ssi_months: int = Field(3, ge=1, le=12)
    indicator: Literal["inflow", "storage"] = "inflow"
    months: int = Field(6, ge=1, le=12)
    centre: Literal["mean", "median"] = "mean"
    thresholds: tuple[float, float, float] = (0.5, 0.3, 0.15)
    levels_hm3: tuple[ByMonth, ByMonth, ByMonth] | None = None
    reference: Years | None = None

    @model_validator(mode="after")
    def _falling(self) -> Self:
        if not 1 > self.thresholds[0] > self.thresholds[1] > self.thresholds[2] > 0:
            raise ValueError("thresholds must fall, between 1 and 0, such as [0.5, 0.3, 0.15]")
        if self.levels_hm3:
            levels = np.array([np.resize(level, 12) for level in self.levels_hm3])
            if (np.diff(levels, axis=0) >= 0).any() or (levels <= 0).any():
                raise ValueError("levels_hm3 must be positive and fall from pre-alert to emergency in every month")
        return self


class DroughtMonth(Frozen):
    """At the end of a month: the chance of each of ``STATES``, and of an SSI under each of ``SSI_LIMITS``."""

    month: str
    states: tuple[float, ...] | None
    ssi_below: tuple[float, ...] | None


class Drought(Frozen):
    """The state at the end of the last observed month. What cannot be known is ``None``, with a note."""

    month: str
    ssi: float | None
    state_index: float | None
    state: State | None
    forecast: tuple[DroughtMonth, ...]
    notes: tuple[Text, ...]


def standardised_index(values: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """The normal score of each value under a gamma (Thom's estimate) with a point mass at zero.

    A zero takes the middle of that mass (Stagge and others, 2015). Where the river is dry in most years, a zero is
    normal and scores no lower than 0.
    """
    flowing = reference[reference > 0]
    dry_share = 1 - len(flowing) / len(reference)
    spread = np.log(flowing.mean()) - np.log(flowing).mean() if len(flowing) > 2 else 0
    if spread > 1e-9:
        shape = (1 + np.sqrt(1 + 4 * spread / 3)) / (4 * spread)
        below = gammainc(shape, values * shape / flowing.mean())
    else:
        usual = flowing.mean() if len(flowing) else 0.0
        below = np.where(np.isclose(values, usual, rtol=1e-5, atol=0), 0.5, values > usual)
    at_zero = 0.5 if dry_share > 0.5 else dry_share / 2
    level = np.where(values > 0, dry_share + (1 - dry_share) * below, at_zero)
    return np.clip(ndtri(level), -SSI_BOUND, SSI_BOUND)


def state_index(values: np.ndarray, reference: np.ndarray, centre: str = "mean") -> np.ndarray:
    """Linear from 0 at the reference's least value, through 0.5 at its centre, to 1 at its greatest.

    Where the reference is mostly zeros, a zero is the usual state and scores 0.5.
    """
    middle = (
        0.0 if np.median(reference) == 0 else float(np.mean(reference) if centre == "mean" else np.median(reference))
    )
    # The floor keeps a constant record, and rounding in stored traces, at the centre.
    least_reach = 1e-3 * middle or np.finfo(float).tiny ** 0.5
    reach = np.maximum(np.where(values < middle, middle - reference.min(), reference.max() - middle), least_reach)
    return np.clip(0.5 + 0.5 * (values - middle) / reach, 0, 1).round(3)


def assess_drought(
    record: Record,
    issue: pd.Period,
    traces_hm3: np.ndarray,
    settings: DroughtSettings,
    storage_hm3: np.ndarray | None = None,
) -> Drought:
    """Both indices now, and their chances along inflow traces (and storage traces, if that is the indicator)."""
    past = record.before(issue)
    notes: dict[str, str] = {}

    def indicator(lead: int, months: int, variable: str, traces: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """Totals over the months that end ``lead`` months on, by trace, and the same in earlier years."""
        first = issue + (lead - months)
        values = window(past, first, max(months - lead, 0), variable).sum(keepdims=True)
        if np.isnan(values).any():
            raise NotEnoughData(
                Message(
                    "drought.gap",
                    "needs {variable} in each of the last {months} month(s)",
                    variable=variable,
                    months=months,
                )
            )
        if lead:
            if traces is None:
                raise NotEnoughData(Message("drought.no_reservoir", "needs a reservoir to be forecast"))
            values = values + traces[:, max(lead - months, 0) : lead].sum(1)
        return values, earlier_windows(past, first, months, settings.reference, variable).sum(1)

    def ssi(lead: int) -> np.ndarray | None:
        try:
            return standardised_index(*indicator(lead, settings.ssi_months, "inflow_hm3", traces_hm3))
        except NotEnoughData as reason:
            notes.setdefault("ssi", Message("drought.no_ssi", "The streamflow index {reason}.", reason=str(reason)))
            return None

    def index(lead: int) -> np.ndarray | None:
        try:
            if settings.indicator == "storage":
                values, reference = indicator(lead, 1, "storage_hm3", storage_hm3)
            else:
                values, reference = indicator(lead, settings.months, "inflow_hm3", traces_hm3)
        except NotEnoughData as reason:
            notes.setdefault("index", Message("drought.no_index", "The state index {reason}.", reason=str(reason)))
            return None
        if not settings.levels_hm3:
            return state_index(values, reference, settings.centre)
        levels = [level[(issue.ordinal + lead - 1) % len(level)] for level in reversed(settings.levels_hm3)]
        top = max(reference.max(), 1.001 * levels[-1])
        return np.interp(values, [0, *levels, top], [0, *reversed(settings.thresholds), 1])

    def states(indices: np.ndarray) -> np.ndarray:
        # A value on a threshold belongs to the better state.
        return (indices[:, None] < settings.thresholds).sum(1)

    ssi_now, index_now = ssi(0), index(0)
    ahead = []
    for lead in range(1, traces_hm3.shape[1] + 1):
        scores, indices = ssi(lead), index(lead)
        ahead.append(
            DroughtMonth(
                month=str(issue + (lead - 1)),
                states=None if indices is None else (np.bincount(states(indices), minlength=4) / len(indices)).tolist(),
                ssi_below=None if scores is None else (scores[:, None] < SSI_LIMITS).mean(0).tolist(),
            )
        )
    return Drought(
        month=str(issue - 1),
        ssi=None if ssi_now is None else float(ssi_now[0]),
        state_index=None if index_now is None else float(index_now[0]),
        state=None if index_now is None else STATES[states(index_now)[0]],
        forecast=tuple(ahead),
        notes=tuple(notes.values()),
    )
